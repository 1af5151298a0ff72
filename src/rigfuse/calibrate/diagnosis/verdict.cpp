#include "rigfuse/calibrate/diagnosis/verdict.h"

#include <fmt/format.h>

#include "rigfuse/calibrate/diagnosis/guidance.h"

namespace rigfuse {
namespace {

/// What makes all else go wrong; the rig file's faults; what follows from those; and remarks.
int rank_of(const Warning& warning) {
  using enum WarningCode;
  switch (warning.kind()) {
    case cloud_units:
    case target_corners:
    case mirrored:
    case frames_mispaired:
      return 0;
    case target_scale:
    case target_shape:
    case intrinsics_mismatch:
    case range_offset:
    case ambiguous_cause:
    case target_too_small:
      return 1;
    case fit_failed:
    case not_converged:
    case unconnected_sensor:
    case ambiguous_pose:
    case inconsistent_shots:
    case weak_direction:
      return 2;
    case too_uncertain:
      return 3;
    default:
      return 4;
  }
}

std::string first_sentence(const std::string& message) {
  return message.substr(0, std::min(message.find(". "), message.size() - 1)) + ".";
}

/// The largest over the sensors; 0 if none has one.
double typical_miss(const std::vector<SensorResult>& sensors) {
  double miss = 0;
  for (const SensorResult& result : sensors)
    miss = std::max(miss, result.held_out.value_or(Miss()).distance());
  return miss;
}

std::string evidence_for(const Calibration& calibration) {
  const double miss = typical_miss(calibration.sensors);
  double worst = 0;
  for (const SensorResult& result : calibration.sensors)
    worst = std::max(worst, result.worst_miss.value_or(0));
  std::string text = miss > 0 ? fmt::format(
                                    "On shots that the fit did not use, the sensors place the {} {:.1f} mm "
                                    "apart in the median, and {:.1f} mm at worst",
                                    noun_of(calibration.target), 1e3 * miss, 1e3 * std::max(worst, miss))
                              : "There are too few shots to test the fit on some that it did not use";
  text +=
      fmt::format("; expect an error of about {:.1f} cm at 20 m.", 1e2 * largest_error_at(calibration, 20));
  if (!calibration.corrected) return text;
  const double corrected = typical_miss(calibration.corrected->sensors);
  return text +
         (corrected > 0 ? fmt::format(" With the lenses and ranges corrected, the median is {:.1f} mm.",
                                      1e3 * corrected)
                        : "") +
         " Use rig.yaml with software that takes your lenses and ranges as they are. Use rig.corrected.yaml "
         "with rigfuse, "
         "or wherever its intrinsics and range_offset are applied too.";
}

std::string grade_of(const Calibration& calibration) {
  // A LiDAR's beam is some 3 mrad wide, or 6 cm at 20 m: half of that, and twice it.
  constexpr double kVeryGoodError = 0.03;
  constexpr double kGoodError = 0.12;
  // On the target: below, and about, a LiDAR's range noise.
  constexpr double kVeryGoodMiss = 0.01;
  constexpr double kGoodMiss = 0.02;
  const double miss = typical_miss(calibration.sensors);
  const double error = largest_error_at(calibration, 20);
  const bool is_good = error < kGoodError && miss < kGoodMiss;
  const bool has_wrong_lens = calibration.has_warning(WarningCode::intrinsics_mismatch);
  // A lens error that leaves the pose good is no reason to doubt it.
  if (calibration.has_warning(WarningCode::target_scale) || (has_wrong_lens && !is_good))
    return "Doubtful: the rig file does not match the shots, so mend it first. " +
           first_sentence(calibration.warnings.front().message);
  if (calibration.has_warning(WarningCode::weak_direction) || miss == 0)
    return "Weak: usable as a rough pose.";
  if (error < kVeryGoodError && miss < kVeryGoodMiss && !has_wrong_lens)
    return "Very good: the error is below the width of a LiDAR's beam.";
  if (is_good) return "Good: fit for colouring and fusion.";
  return calibration.corrected ? "Fair: the sensors' own errors limit it."
                               : "Fair: more shots, held still, would improve it.";
}

}  // namespace

Calibration with_verdict(Calibration calibration) {
  std::vector<Warning>& warnings = calibration.warnings;
  std::ranges::stable_sort(warnings, {}, rank_of);
  // What follows from a cause that is known would only send the user elsewhere.
  if (!calibration.determined && !warnings.empty() && rank_of(warnings.front()) == 0) {
    const WarningCode cause = warnings.front().kind();
    std::erase_if(warnings, [&](const Warning& warning) {
      const bool is_own_cause = warning.kind() == cause || warning.kind() == WarningCode::cloud_units ||
                                warning.kind() == WarningCode::target_corners;
      return (rank_of(warning) < 4 && !is_own_cause) || warning.kind() == WarningCode::shot_rejected;
    });
  }
  if (calibration.determined) {
    calibration.verdict = grade_of(calibration) + " " + evidence_for(calibration);
  } else {
    calibration.corrected.reset();
    calibration.verdict = fmt::format(
        "Undetermined. {} These shots give no calibration that can be trusted; the warnings say what to do.",
        first_sentence(warnings.front().message));
  }
  return calibration;
}

}  // namespace rigfuse
