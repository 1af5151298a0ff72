// Times all of calibrate against OpenCV's corner finding alone, in CPU seconds on one thread.

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <opencv2/calib3d.hpp>
#include <opencv2/imgproc.hpp>

#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/sensor/opencv_image.h"

#include "timing.h"

namespace rigfuse::bench {
namespace {

void calibrate_files(const std::filesystem::path& rig, const std::filesystem::path& scratch) {
  save_calibration(calibrate(read_rig(rig)), scratch / "out");
}

/// OpenCV at its fastest: the classic finder at half size, then refinement at full size.
bool find_with_opencv(const cv::Mat& image) {
  cv::Mat half;
  cv::resize(image, half, {}, 0.5, 0.5, cv::INTER_AREA);
  std::vector<cv::Point2f> corners;
  if (!cv::findChessboardCorners(half, {7, 5}, corners)) return false;
  for (cv::Point2f& corner : corners) corner = 2 * corner + cv::Point2f(0.5, 0.5);
  cv::cornerSubPix(image, corners, {5, 5}, {-1, -1},
                   {cv::TermCriteria::COUNT | cv::TermCriteria::EPS, 30, 0.001});
  return true;
}

void against_opencv(const std::filesystem::path& scratch) {
  const std::filesystem::path file = data_folder() / "board-vlp16/rig.yaml";
  calibrate_files(file, scratch);
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);

  const FrameSources sources = open_sources(read_rig(file));
  std::vector<cv::Mat> images(sources[1]->frames().size());
  const auto decode = [&] {
    for (size_t frame = 0; frame < images.size(); ++frame)
      images[frame] = grey_mat(sources[1]->image(frame)).clone();
  };
  std::ptrdiff_t found = 0;
  const auto find_corners = [&] { found = std::ranges::count_if(images, find_with_opencv); };
  const std::vector<double> times =
      cpu_race(3, {[&] { calibrate_files(file, scratch); }, decode, find_corners});
  fmt::print(
      "calibrate on board-vlp16, files to report: {:.2f} CPU s in {} MB, of which decoding the images "
      "{:.2f}\n"
      "OpenCV on the decoded images: {} of {} boards in {:.2f} CPU s\nratio: {:.1f}, or {:.1f} if OpenCV too "
      "pays for the decoding\n",
      times[0], usage.ru_maxrss / 1024, times[1], found, images.size(), times[2], times[0] / times[2],
      times[0] / (times[1] + times[2]));
}

}  // namespace
}  // namespace rigfuse::bench

int main() {
  return rigfuse::bench::run_benchmark([] {
    const rigfuse::bench::ScratchFolder scratch;
    rigfuse::bench::against_opencv(scratch.path);
  });
}
