// Colours simulated streets and prints the shares of leaked, covered and wrongly coloured points.
#include <fmt/format.h>

#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/pipeline/map.h"
#include "rigfuse/sim/color_score.h"
#include "timing.h"

namespace rigfuse::bench {
namespace {

void score_streets(const std::string& title, int frames,
                   const std::function<void(StreetSimulation&)>& change) {
  constexpr int kSeeds = 6;
  ColorScore scans;
  ColorScore maps;
  double distance = 0;
  for (int seed = 1; seed <= kSeeds; ++seed) {
    StreetSimulation simulation = StreetSimulation::standard(seed);
    simulation.frames = frames;
    simulation.speed = frames > 1 ? 10 : 0;
    change(simulation);
    const StreetRecording street = simulate(simulation);
    for (size_t frame = 0; frame < street.points[0].size(); ++frame) {
      colorize(street.rig, street, {.frames = {frame, frame + 1}},
               [&](size_t /*sensor*/, const FrameInfo& /*info*/, const PointCloud& cloud) {
                 scans.add_scan(street, frame, cloud);
               });
    }
    if (frames == 1) continue;
    const ScratchFolder scratch;
    build_map(street.rig, street, scratch.path / "map.ply");
    distance += maps.add_map(street, read_cloud(scratch.path / "map.ply")) / kSeeds;
  }
  fmt::print("{:<34} hidden but coloured {:.2f}% of {}, visible and coloured {:.2f}% of {}, wrong {:.2f}%\n",
             title, scans.leaked(), scans.hidden, scans.covered(), scans.visible, scans.miscolored());
  if (frames > 1)
    fmt::print("its 5 cm map: median distance {:.1f} mm, wrong {:.2f}%\n", 1e3 * distance, maps.miscolored());
}

void run() {
  score_streets("64 beams, at rest", 1, [](StreetSimulation& /*simulation*/) {});
  score_streets("64 beams over 45 deg, 1024 columns", 1,
                [](StreetSimulation& simulation) { simulation.sensors[0].lidar = {}; });
  score_streets("16 beams", 1, [](StreetSimulation& simulation) {
    simulation.sensors[0].lidar = {16, 1800, radians(-15), radians(15)};
  });
  score_streets("scattered rays", 1,
                [](StreetSimulation& simulation) { simulation.sensors[0].lidar.scattered = true; });
  score_streets("camera above the LiDAR", 1, [](StreetSimulation& simulation) {
    simulation.sensors[1].world_from_sensor.translation.z() += 1;
  });
  score_streets("fisheye", 1, [](StreetSimulation& simulation) {
    simulation.sensors[1].lens = {CameraModel::fisheye, 1600, 1200, 480, 480, 800, 600, {-0.02, 0, 0, 0}};
  });
  score_streets("panorama", 1, [](StreetSimulation& simulation) {
    simulation.sensors[1].lens = {CameraModel::equirectangular, 3072, 1536};
  });
  score_streets("weaving at 10 m/s", 8, [](StreetSimulation& /*simulation*/) {});
}

}  // namespace
}  // namespace rigfuse::bench

int main() { return rigfuse::bench::run_benchmark(rigfuse::bench::run); }
