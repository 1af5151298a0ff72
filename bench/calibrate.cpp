// Times all of calibrate against OpenCV's corner finder alone.

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <opencv2/calib3d.hpp>

#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/sensor/opencv_image.h"

#include "timing.h"

namespace rigfuse::bench {
namespace {

void calibrate_files(const std::filesystem::path& rig, const std::filesystem::path& scratch) {
  save_calibration(calibrate(read_rig(rig)), scratch / "out");
}

void against_opencv(const std::filesystem::path& scratch) {
  const std::filesystem::path file = data_folder() / "board-vlp16/rig.yaml";
  calibrate_files(file, scratch);
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);

  const FrameSources sources = open_sources(read_rig(file));
  std::vector<cv::Mat> images;
  for (size_t frame = 0; frame < sources[1]->frames().size(); ++frame)
    images.push_back(grey_mat(sources[1]->image(frame)).clone());
  const auto find_corners = [&] {
    std::vector<cv::Point2f> corners;
    for (const cv::Mat& image : images) cv::findChessboardCornersSB(image, {7, 5}, corners);
  };
  const std::vector<double> times = race(3, {[&] { calibrate_files(file, scratch); }, find_corners});
  fmt::print(
      "calibrate on board-vlp16, files to report: {:.2f} s in {} MB\nfindChessboardCornersSB on its decoded "
      "images: {:.2f} s\nratio: {:.2f}\n",
      times[0], usage.ru_maxrss / 1024, times[1], times[0] / times[1]);
}

}  // namespace
}  // namespace rigfuse::bench

int main() {
  return rigfuse::bench::run_benchmark([] {
    const rigfuse::bench::ScratchFolder scratch;
    rigfuse::bench::against_opencv(scratch.path);
  });
}
