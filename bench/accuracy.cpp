// Calibrates simulated rigs and prints the error against the truth, and how often the covariance holds it.

#include <fmt/format.h>

#include <CLI/CLI.hpp>

#include "rigfuse/base/statistics.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/sim/board_simulation.h"
#include "rigfuse/solve/linear_model.h"

namespace rigfuse {
namespace {

struct Trial {
  std::vector<std::string> presets = board_preset_names();
  int first_seed = 1;
  int seeds = 10;
  int shots = 0;
  double drift_mm = 0;
  double wobble_deg = 0;
  std::vector<std::string> pair;
  bool refine_sensors = false;
  bool verbose = false;
};

struct Errors {
  std::vector<double> millimetres;
  std::vector<double> degrees;
  std::vector<double> chi_squared;

  void add(const Vector6& error) {
    millimetres.push_back(1e3 * error.head<3>().norm());
    degrees.push_back(rigfuse::degrees(error.tail<3>().norm()));
  }
  [[nodiscard]] std::string summary() const {
    return fmt::format("median {:.2f} mm {:.4f} deg, worst {:.2f} mm {:.4f} deg", median(millimetres),
                       median(degrees), quantile(millimetres, 1), quantile(degrees, 1));
  }
};

Pose between(const Rig& rig, const std::vector<std::string>& pair) {
  return rig.reference_from(rig.index_of(pair[0])).inverse() * rig.reference_from(rig.index_of(pair[1]));
}

void run_preset(const Trial& trial, const std::string& preset) {
  std::map<std::string, Errors> errors;
  Errors of_pair;
  int alarms = 0;
  int refusals = 0;
  for (int seed = trial.first_seed; seed < trial.first_seed + trial.seeds; ++seed) {
    BoardSimulation simulation = board_preset(preset, seed);
    if (trial.shots > 0) simulation.shots = trial.shots;
    simulation.board_drift = 1e-3 * trial.drift_mm;
    simulation.board_wobble = radians(trial.wobble_deg);
    Recording recording = simulate(simulation);
    // One shot fits as well with the board turned round.
    const Calibration result =
        calibrate(simulation.shots == 1 ? recording.truth : recording.rig, recording.sources,
                  {.keep_previews = false, .refine_sensors = trial.refine_sensors});
    alarms += result.warnings.empty() ? 0 : 1;
    refusals += result.determined ? 0 : 1;
    for (const Warning& warning : trial.verbose ? result.warnings : std::vector<Warning>())
      fmt::print("  seed {}: {}\n", seed, warning.message);
    if (!trial.pair.empty())
      of_pair.add(pose_change(between(result.rig, trial.pair), between(recording.truth, trial.pair)));
    for (size_t s = 1; s < result.sensors.size(); ++s) {
      const SensorResult& sensor = result.sensors[s];
      const Vector6 error =
          pose_change(sensor.reference_from_sensor.value_or(Pose()), recording.truth.reference_from(s));
      Errors& list = errors[result.rig.sensors[s].name];
      list.add(error);
      list.chi_squared.push_back(
          sensor.reference_from_sensor ? error.dot(Matrix6(inverse_of(sensor.covariance)) * error) : 1e9);
      if (!trial.verbose) continue;
      fmt::print("  seed {}: {:.2f} mm, {:.4f} deg, chi2 {:.1f}, {} of {} shots, {:.3f} px\n", seed,
                 list.millimetres.back(), list.degrees.back(), list.chi_squared.back(), sensor.shots_used,
                 sensor.shots_total, sensor.rms_px.value_or(0));
    }
  }
  for (const auto& [name, list] : errors) {
    fmt::print(
        "{:<18}{:<8} {}, truth in the 95% region {} of {} (median chi2 {:.1f}), runs with warnings {}, "
        "refused {}\n",
        preset, name, list.summary(),
        std::ranges::count_if(list.chi_squared, [](double value) { return value <= 12.59; }), trial.seeds,
        median(list.chi_squared), alarms, refusals);
  }
  if (!trial.pair.empty())
    fmt::print("{:<18}{} to {}: {}\n", preset, trial.pair[0], trial.pair[1], of_pair.summary());
  std::fflush(stdout);
}

}  // namespace
}  // namespace rigfuse

int main(int argc, char** argv) try {
  rigfuse::Trial trial;
  CLI::App app("Accuracy and honesty of calibrate on simulated rigs");
  app.add_option("PRESET", trial.presets);
  app.add_option("--first-seed", trial.first_seed);
  app.add_option("--seeds", trial.seeds);
  app.add_option("--shots", trial.shots);
  app.add_option("--drift-mm", trial.drift_mm, "Sigma of the board's shift between scan and image, per axis");
  app.add_option("--wobble-deg", trial.wobble_deg, "Likewise of its turn");
  app.add_option("--pair", trial.pair, "Also the error between these two sensors")->expected(2);
  app.add_flag("--refine-sensors", trial.refine_sensors);
  app.add_flag("-v,--verbose", trial.verbose);
  CLI11_PARSE(app, argc, argv);
  for (const std::string& preset : trial.presets) rigfuse::run_preset(trial, preset);
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
