// Times projection, colouring and colorize against their peers. With arguments, prints a time for the
// Python benchmarks: of the voxel filter for CLOUD VOXEL, and of colouring from memory for RIG.
#include <fmt/format.h>
#include <tbb/global_control.h>

#include <cstring>
#include <opencv2/calib3d.hpp>

#include <tbb/concurrent_vector.h>
#include "rigfuse/base/heap.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/fuse/color/coloring.h"
#include "rigfuse/fuse/voxel_filter.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/recording/memory_source.h"
#include "rigfuse/pipeline/colorize.h"
#include "rigfuse/sim/random.h"
#include "timing.h"

namespace rigfuse::bench {
namespace {

std::function<void()> with_threads(size_t threads, const std::function<void()>& work) {
  return [=] {
    const tbb::global_control limit(tbb::global_control::max_allowed_parallelism, threads);
    work();
  };
}

std::function<void()> opencv_projection(const PointArrays& points, const Intrinsics& lens,
                                        const Pose& camera_from_points) {
  std::vector<cv::Point3f> input;
  for (size_t i = 0; i < points.size(); ++i) input.emplace_back(points.x[i], points.y[i], points.z[i]);
  const Vector3 turn = log_rotation(camera_from_points.rotation);
  return [=, pixels = std::vector<cv::Point2f>()]() mutable {
    cv::projectPoints(input, cv::Vec3d(turn.data()), cv::Vec3d(camera_from_points.translation.data()),
                      cv::Matx33d(lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1), lens.distortion,
                      pixels);
  };
}

void projection() {
  PointArrays points(262'144);
  Random random(1);
  for (size_t i = 0; i < points.size(); ++i)
    points.set(i, (random.around({8, 6, 5}) + Vector3(0, 0, 15)).cast<float>());
  const Intrinsics lens{
      CameraModel::opencv, 1280, 960, 900, 902, 644, 476, {-0.12, 0.05, 0.001, -0.002, 0.01}};
  const Pose pose = moved({}, Vector6::Constant(0.05));
  const kernels::Projector projector = make_projector(Camera(lens), pose);
  PointArrays out(points.size());
  const auto ours = [&] {
    kernels::project(projector, {points.x.data(), points.y.data(), points.z.data()},
                     {out.x.data(), out.y.data(), nullptr}, points.size());
  };
  const std::vector<double> times =
      cpu_race(50, {ours, [&] { out = points; }, opencv_projection(points, lens, pose)}, 3);
  fmt::print(
      "projection of 262,144 points: {:.3f} CPU ms; {:.0f} times as fast as cv::projectPoints; {:.2f} times "
      "a "
      "memcpy\n",
      1e3 * times[0], times[2] / times[0], times[0] / times[1]);
}

void one_scan(const Rig& rig, const RigData& data) {
  const PointCloud cloud = data.sources[0]->cloud(0);
  const Camera camera(rig.intrinsics_of(1));
  const std::array photos = {Photo{&camera, rig.reference_from(1), data.sources[1]->image(0)}};
  const auto ours = [&] {
    const std::array scans = {Scan{PointArrays(cloud), PointArrays()}};
    color_scans(scans, photos);
  };
  const std::vector<double> times = cpu_race(
      50, {ours, opencv_projection(PointArrays(cloud), camera.intrinsics(), rig.reference_from(1).inverse())},
      3);
  fmt::print("colouring a KITTI scan in memory: {:.2f} CPU ms; {:.2f} times cv::projectPoints\n",
             1e3 * times[0], times[0] / times[1]);
}

/// The drive's frames, many times over.
class Repeated final : public FrameSource {
 public:
  Repeated(std::shared_ptr<const FrameSource> source, size_t times) : source_(std::move(source)) {
    for (size_t round = 0; round < times; ++round)
      frames_.insert(frames_.end(), source_->frames().begin(), source_->frames().end());
    for (size_t i = 0; i < frames_.size(); ++i) frames_[i].stamp = *frames_[i].stamp + Stamp(i);
  }
  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return source_->cloud(frame % source_->frames().size());
  }
  [[nodiscard]] Image image(size_t frame) const override {
    return source_->image(frame % source_->frames().size());
  }

 private:
  std::shared_ptr<const FrameSource> source_;
  std::vector<FrameInfo> frames_;
};

void files_to_files(const Rig& rig, RigData data) {
  const ScratchFolder scratch;
  data.sources[0] = std::make_shared<Repeated>(data.sources[0], 8);
  const auto save = [&](size_t /*sensor*/, const FrameInfo& frame, PointCloud cloud) {
    const std::filesystem::path file = scratch.path / (format_stamp(*frame.stamp) + ".ply");
    write_cloud(std::move(cloud), file);
    std::filesystem::remove(file);
  };
  const auto ours = [&] { colorize(rig, data, {.frames = {.tolerance = 0.05}}, save); };
  const auto input_and_output = [&] {
    parallel_for(data.sources[0]->frames().size(), [&](size_t frame) {
      PointCloud cloud = data.sources[0]->cloud(frame);
      for (const size_t camera : rig.cameras())
        static_cast<void>(data.sources[camera]->image(frame % data.sources[camera]->frames().size()));
      for (const char* name : {"red", "green", "blue", "camera"})
        cloud.set(name, std::vector<uint8_t>(cloud.size()));
      save(0, data.sources[0]->frames()[frame], std::move(cloud));
    });
  };
  const std::vector<double> times =
      race(5, {with_threads(2, ours), with_threads(2, input_and_output), with_threads(1, ours)});
  fmt::print(
      "colorize, 64 KITTI scans with two cameras and motion: {:.2f} s; {:.2f} times decoding and writing "
      "alone; two threads {:.2f} times as fast as one\n",
      times[0], times[0] / times[1], times[2] / times[0]);
}

void from_memory(const Rig& rig) {
  RigData data = open_rig_data(rig);
  for (size_t sensor = 0; sensor < rig.sensors.size(); ++sensor) {
    auto memory = std::make_shared<MemorySource>();
    const FrameSource& files = *data.sources[sensor];
    for (size_t i = 0; i < 10; ++i) {
      if (rig.sensors[sensor].type == SensorType::camera)
        memory->add(files.frames()[i], files.image(i));
      else
        memory->add(files.frames()[i], files.cloud(i));
    }
    data.sources[sensor] = memory;
  }
  const auto ours = [&] {
    tbb::concurrent_vector<PointCloud> scans;
    colorize(rig, data, {},
             [&](size_t, const FrameInfo&, PointCloud cloud) { scans.push_back(std::move(cloud)); });
  };
  fmt::print("{}\n", race(10, {ours})[0]);
}

}  // namespace
}  // namespace rigfuse::bench

int main(int argc, char** argv) {
  using namespace rigfuse;
  return bench::run_benchmark([&] {
    if (argc == 3) {
      const PointArrays points(read_cloud(argv[1]));
      return fmt::print("{}\n", bench::cpu_race(30, {[&] { voxel_filter(points, std::stof(argv[2])); }})[0]);
    }
    if (argc == 2) return bench::from_memory(read_rig(argv[1]));
    bench::projection();
    Rig rig = kitti_rig(bench::data_folder() / "kitti").value();
    rig.sensors[0].sweep->period = 0.1033;
    bench::one_scan(rig, open_rig_data(rig));
    keep_freed_memory();
    bench::files_to_files(rig, open_rig_data(rig));
  });
}
