// Each target's detector on a 64-beam scan and a 2 MP image, against decoding the same frame.

#include <fmt/format.h>
#include <tbb/global_control.h>

#include <opencv2/core.hpp>

#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sim/board_simulation.h"
#include "rigfuse/targets/kinds.h"
#include "timing.h"

namespace rigfuse {
namespace {

void time_detectors(const std::string& preset) {
  BoardSimulation simulation = board_preset(preset, 1);
  simulation.sensors = board_preset("64-beams", 1).sensors;
  simulation.sensors[1].lens = {CameraModel::opencv, 1920, 1080, 1300, 1300, 960, 540, {-0.1, 0.03, 0, 0, 0}};
  simulation.shots = 1;
  const Recording recording = simulate(simulation);
  const PointCloud scan = recording.sources[0]->cloud(0);
  const Image image = recording.sources[1]->image(0);
  const std::string png = encode_png(image);
  const std::shared_ptr<const TargetKind> kind = kind_of(simulation.target());
  const Look look = kind->look(recording.rig);
  const auto count_in = [&](size_t sensor) {
    size_t count = 0;
    for (const Finding& finding : look({sensor, *recording.sources[sensor], 0, [&] { return Image(image); },
                                        [&] { return rays_of(scan); }})
                                      .findings)
      count += finding.sightings.empty() ? 0 : 1;
    return count;
  };
  std::array<size_t, 2> found{};
  const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);
  const std::vector<double> seconds =
      bench::race(5, {[&] { found[0] = count_in(0); }, [&] { found[1] = count_in(1); },
                      [&] { static_cast<void>(decode_png(png)); }});
  fmt::print(
      "{:<17} scan {:3.0f} ms ({} found), image {:3.0f} ms ({} found), which is {:.1f} times decoding its "
      "PNG\n",
      preset, 1e3 * seconds[0], found[0], 1e3 * seconds[1], found[1], seconds[1] / seconds[2]);
}

}  // namespace
}  // namespace rigfuse

int main() {
  cv::setNumThreads(1);
  return rigfuse::bench::run_benchmark([] {
    for (const char* preset : {"64-beams", "64-beams-charuco", "ball", "markers", "triangles"})
      rigfuse::time_detectors(preset);
  });
}
