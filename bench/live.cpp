// A 128 x 1024 LiDAR at 10 Hz and two 2 MP cameras, played for a minute through `live`.
// The frames are already decoded: receiving and decoding them is not counted.

#include <fmt/format.h>

#include <fstream>

#include "rigfuse/base/statistics.h"
#include "rigfuse/io/ros/message_writer.h"
#include "rigfuse/live/live_coloring.h"
#include "rigfuse/sim/street.h"
#include "timing.h"

namespace rigfuse {
namespace {

/// One frame again and again, at 10 Hz.
class RepeatedSource final : public FrameSource {
 public:
  RepeatedSource(std::shared_ptr<const FrameSource> source, int count) : source_(std::move(source)) {
    for (int i = 0; i < count; ++i)
      frames_.push_back({std::to_string(i), source_->frames()[0].stamp.value() + from_seconds(0.1 * i)});
  }
  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t /*frame*/) const override { return source_->cloud(0); }
  [[nodiscard]] Image image(size_t /*frame*/) const override { return source_->image(0); }

 private:
  std::shared_ptr<const FrameSource> source_;
  std::vector<FrameInfo> frames_;
};

double resident_megabytes() {
  double size = 0;
  double resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * getpagesize() / 1e6;
}

void play(int seconds) {
  StreetSimulation simulation = StreetSimulation::standard(1);
  simulation.frames = 1;
  simulation.sensors[0].lidar = {.beams = 128};
  simulation.sensors[1].lens = {CameraModel::opencv, 1920, 1080, 1100, 1100, 960, 540, {-0.1, 0.02, 0, 0, 0}};
  simulation.sensors.push_back(simulation.sensors[1]);
  simulation.sensors[2].name = "rear";
  simulation.sensors[2].world_from_sensor =
      Pose{exp_rotation({0, 0, kPi})} * simulation.sensors[1].world_from_sensor;
  StreetRecording street = simulate(simulation);
  for (std::shared_ptr<const FrameSource>& source : street.sources)
    source = std::make_shared<RepeatedSource>(source, 10 * seconds);
  const TimedPose start = street.trajectory->samples().front();
  street.trajectory = Trajectory({start,
                                  {start.stamp + std::chrono::seconds(seconds + 1),
                                   moved(start.pose, 10.0 * (seconds + 1) * Vector6::UnitX())}});
  std::vector<double> memory;
  const LiveScanSink sink = [&](const LiveFrame& /*frame*/, PointCloud cloud) {
    static_cast<void>(encode_point_cloud2(std::move(cloud), {}, Wire::cdr));
    memory.push_back(resident_megabytes());
  };
  const LiveSummary summary =
      color_live(LiveRig(street.rig, street, 1), {}, sink, nullptr, [] { return false; });
  const std::vector<double> delays(summary.delays.begin(), summary.delays.end());
  fmt::print(
      "live, from decoded frames: {} scans coloured, {} dropped; half within {:.0f} ms, 99% within {:.0f} "
      "ms; {:.0f} MB after a "
      "sixth, {:.0f} MB at the end\n",
      summary.colored, summary.dropped, 1e3 * median(delays), 1e3 * quantile(delays, 0.99),
      memory[memory.size() / 6], memory.back());
}

}  // namespace
}  // namespace rigfuse

int main(int argc, char** argv) {
  return rigfuse::bench::run_benchmark([&] { rigfuse::play(argc > 1 ? std::stoi(argv[1]) : 60); });
}
