// Spoils the poses of KITTI and of simulated streets, and prints how near refine comes back and what check
// says.

#include "rigfuse/pipeline/refine.h"

#include <fmt/format.h>

#include <CLI/CLI.hpp>

#include "rigfuse/base/statistics.h"
#include "rigfuse/pipeline/check.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/sim/street.h"
#include "rigfuse/solve/linear_model.h"
#include "timing.h"

namespace rigfuse {
namespace {

Rig with_error(Rig rig, const Vector6& error) {
  for (const size_t s : rig.cameras())
    rig.sensors[s].reference_from_sensor = moved(rig.reference_from(s), error);
  return rig;
}

void try_starts(const std::string& name, const Rig& truth, const RigData& data, int starts, bool verbose) {
  Random random(1);
  std::array<std::vector<double>, 3> errors;
  for (int start = 0; start <= starts; ++start) {
    Vector6 error = Vector6::Zero();
    if (start > 0) error << 0.1 * random.normal3(1).normalized(), radians(2) * random.normal3(1).normalized();
    const Calibration result = refine(with_error(truth, error), data, {.keep_previews = false});
    const Vector6 left = pose_change(result.rig.reference_from(1), truth.reference_from(1));
    const SceneResult& scenes = result.sensors[1].scenes.value();
    if (verbose || start == 0) {
      fmt::print(
          "{}, {}: {:.3f} deg and {:.1f} cm off; fit {:.1f} then {:.1f}, gain {:.1f}, best change [{:.3f}], "
          "sigma [{:.3f}]\n",
          name, start == 0 ? "from its own pose" : "spoilt", degrees(left.tail<3>().norm()),
          1e2 * left.head<3>().norm(), scenes.start_fit, scenes.result_fit, scenes.gain,
          fmt::join(scenes.change, " "), fmt::join(result.sensors[1].sigmas(), " "));
    }
    if (start == 0) continue;
    errors[0].push_back(degrees(left.tail<3>().norm()));
    errors[1].push_back(1e2 * left.head<3>().norm());
    errors[2].push_back(left.dot(Matrix6(inverse_of(result.sensors[1].covariance)) * left));
  }
  fmt::print(
      "{}, {} starts 2 deg and 10 cm off: median {:.3f} deg and {:.1f} cm, worst {:.3f} deg and {:.1f} cm, "
      "median chi2 {:.1f}\n",
      name, starts, median(errors[0]), median(errors[1]), quantile(errors[0], 1), quantile(errors[1], 1),
      median(errors[2]));
}

void try_kitti(int starts, bool verbose) {
  const Rig both = open_rig(bench::data_folder() / "kitti");
  Rig rig = both;
  rig.sensors.resize(2);
  const RigData data = open_rig_data(rig);
  try_starts("kitti", rig, data, starts, verbose);
  for (int axis = 0; axis < 7; ++axis) {
    const SensorCheck found =
        check(with_error(rig, axis == 6 ? Vector6::Zero().eval()
                                        : radians(axis % 2 == 0 ? 1 : -1) * Vector6::Unit(3 + axis / 2)),
              data)
            .sensors.front();
    fmt::print("check, {}: {} (fit {:.1f}, gain {:.1f})\n",
               axis == 6 ? "as published" : fmt::format("1 deg of {}", kAxisNames[3 + axis / 2]),
               found.message, found.scenes.start_fit, found.scenes.gain);
  }
  const Rig spoilt = with_error(both, Vector6::Unit(5) * radians(2));
  const std::vector<double> seconds = bench::race(2, {[&] { refine(spoilt); }, [&] { check(both); }});
  fmt::print("kitti, both cameras, from the files: refine {:.1f} s, check {:.2f} s\n", seconds[0],
             seconds[1]);
}

void try_streets(int starts, bool verbose) {
  for (const double offset : {0.0, 0.023, 0.11}) {
    StreetSimulation simulation = StreetSimulation::standard(1 + std::lround(1e3 * offset));
    simulation.is_textured = true;
    simulation.time_offset = offset;
    simulation.frames = offset == 0 ? 10 : 20;
    const StreetRecording street = simulate(simulation);
    if (offset == 0) {
      try_starts("street", street.truth, street, starts, verbose);
      continue;
    }
    const Calibration result = refine(street.rig, street, {.time_offset = true, .keep_previews = false});
    fmt::print("street, offset {:.0f} ms: found {:.1f} +- {:.1f}\n", 1e3 * offset,
               1e3 * result.rig.sensors[1].time_offset,
               1e3 * result.sensors[1].scenes->time_offset_sigma.value_or(1));
  }
}

}  // namespace
}  // namespace rigfuse

int main(int argc, char** argv) try {
  std::string only;
  int starts = 20;
  bool verbose = false;
  CLI::App app("Accuracy and speed of refine and check");
  app.add_option("ONLY", only, "kitti or street");
  app.add_option("--starts", starts);
  app.add_flag("-v,--verbose", verbose);
  CLI11_PARSE(app, argc, argv);
  if (only != "street") rigfuse::try_kitti(starts, verbose);
  if (only != "kitti") rigfuse::try_streets(starts, verbose);
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
