// Calibration with no target, on simulated towns and walks with random mountings and clocks, and on hopeless
// recordings.

#include <fmt/format.h>

#include <CLI/CLI.hpp>

#include "rigfuse/base/statistics.h"
#include "rigfuse/io/recording/memory_source.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/sim/street.h"

namespace rigfuse {
namespace {

const std::vector<std::string> kKinds = {"sound", "no-intensity", "blank",
                                         "still", "other-drive",  "mirrored"};

StreetSimulation simulation_of(uint64_t seed, const std::string& kind) {
  const bool is_walk = seed % 2 == 1;
  StreetSimulation simulation = StreetSimulation::through(is_walk ? Place::walk : Place::town, seed);
  Random random(seed);
  simulation.frames = 70;
  simulation.set_beams(32);
  simulation.time_offset = random.around(0.1);
  simulation.sensors[0].lidar.has_intensity = kind != "no-intensity";
  simulation.is_textured = kind != "blank";
  // A walker who does not walk still sways, and only the street's rig comes to rest.
  if (kind == "still") std::tie(simulation.place, simulation.speed) = std::pair(Place::street, 0.0);
  SimulatedSensor& camera = simulation.sensors[1];
  camera.lens = {CameraModel::opencv, 640, 400, 400, 400, 321.2, 198.4, {-0.12, 0.03, 0, 0, 0}};
  // Any heading and any roll, but not into the carrier.
  const Vector3 angles = random.around({kPi, 0.2, is_walk ? 2 : kPi});
  camera.world_from_sensor.rotation = rotation_from_rpy(angles) * camera.world_from_sensor.rotation;
  return simulation;
}

StreetRecording recording_of(uint64_t seed, const std::string& kind) {
  StreetRecording recording = simulate(simulation_of(seed, kind), SimulatedFrames::on_demand);
  recording.rig.sensors[1].reference_from_sensor.reset();
  if (kind == "other-drive")
    recording.sources[1] = simulate(simulation_of(seed + 1000, kind), SimulatedFrames::on_demand).sources[1];
  hold_frames(recording);
  if (kind != "mirrored") return recording;
  const auto images = std::make_shared<MemorySource>();
  for (size_t frame = 0; frame < recording.sources[1]->frames().size(); ++frame) {
    const Image image = recording.sources[1]->image(frame);
    Image mirrored = Image::blank(image.width, image.height, 3);
    for (size_t i = 0; i < 3 * image.pixel_count(); ++i)
      mirrored.set_sample(i + 3 * (image.width - 1 - 2 * (i / 3 % image.width)), image.sample(i));
    images->add(recording.sources[1]->frames()[frame], std::move(mirrored));
  }
  recording.sources[1] = images;
  return recording;
}

void run_trials(const std::string& kind, int first, int seeds) {
  std::array<std::vector<double>, 3> errors;
  int wrong = 0;
  for (int seed = first; seed < first + seeds; ++seed) {
    const StreetRecording recording = recording_of(seed, kind);
    const Calibration found = calibrate(recording.rig, recording.sources, {.keep_previews = false});
    if (!found.determined) {
      fmt::print("  {} {}: refused, {}\n", kind, seed, found.warnings.back().message);
      continue;
    }
    const Vector6 miss = pose_change(found.rig.reference_from(1), recording.truth.reference_from(1));
    const double sigmas = miss.cwiseQuotient(found.sensors[1].sigmas()).cwiseAbs().maxCoeff();
    errors[0].push_back(degrees(miss.tail<3>().norm()));
    errors[1].push_back(1e3 * miss.head<3>().norm());
    errors[2].push_back(1e3 *
                        std::abs(found.rig.sensors[1].time_offset - recording.truth.sensors[1].time_offset));
    wrong += errors[0].back() > 1 || sigmas > 4 ? 1 : 0;
    fmt::print("  {} {}: {:.3f} deg, {:.1f} mm, {:.2f} ms, {:.1f} sigmas. {}\n", kind, seed, errors[0].back(),
               errors[1].back(), errors[2].back(), sigmas, found.verdict);
    std::fflush(stdout);
  }
  fmt::print("{}: {} of {} ok, {} of them wrong; medians {:.3f} deg, {:.1f} mm, {:.2f} ms\n", kind,
             errors[0].size(), seeds, wrong, median(errors[0]), median(errors[1]), median(errors[2]));
  std::fflush(stdout);
}

}  // namespace
}  // namespace rigfuse

int main(int argc, char** argv) try {
  CLI::App app("Calibration with no target, against the truth");
  std::vector<std::string> kinds = rigfuse::kKinds;
  int first = 0;
  int seeds = 20;
  app.add_option("KIND", kinds)->check(CLI::IsMember(rigfuse::kKinds));
  app.add_option("--first", first);
  app.add_option("--seeds", seeds, "Of each kind; even ones are towns, odd ones walks");
  CLI11_PARSE(app, argc, argv);
  for (const std::string& kind : kinds) rigfuse::run_trials(kind, first, seeds);
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
