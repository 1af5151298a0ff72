#include "rigfuse/calibrate/diagnosis/diagnosis.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/text.h"
#include "rigfuse/calibrate/diagnosis/weak_direction.h"

namespace rigfuse {
namespace {

using Outcome = ViewResult::Outcome;

size_t count_outcomes(const Calibration& calibration, size_t sensor, Outcome outcome) {
  return std::ranges::count(calibration.shots, outcome,
                            [&](const ShotResult& shot) { return shot.views[sensor].outcome; });
}

Diagnosis check_connection(const Calibration& calibration, const TargetFacts& facts,
                           const StartingPoses& start, size_t sensor) {
  const Rig& rig = calibration.rig;
  const std::string& name = rig.sensors[sensor].name;
  const SensorResult& result = calibration.sensors[sensor];
  Diagnosis diagnosis;

  if (const int shift = start.better_shift[sensor]; shift != 0) {
    diagnosis.refuse(
        WarningCode::frames_mispaired,
        fmt::format(
            "The frames of '{}' agree with the other sensors only when taken {} {}. Check the file names, "
            "the times, and whether one sensor dropped a frame.",
            name, counted(std::abs(shift), "shot"), shift > 0 ? "later" : "earlier"),
        name);
  } else if (!result.reference_from_sensor) {
    diagnosis.refuse(
        WarningCode::unconnected_sensor,
        fmt::format("Nothing connects '{0}' to the reference '{1}'. Record at least {2} shots in which it "
                    "and a connected sensor both see the whole {3}, each with the {3} in a new place.",
                    name, rig.sensors[rig.reference].name,
                    std::array{"three", "four", "five", "six"}.at(facts.least_shots - 3),
                    noun_of(calibration.target)),
        name);
  } else if (start.ambiguous[sensor]) {
    diagnosis.refuse(
        WarningCode::ambiguous_pose,
        fmt::format("Two very different poses of '{}' fit the shots equally well. Record the {} in more "
                    "places, not all on one line, or give a rough 'reference_from_sensor' in the rig file.",
                    name, noun_of(calibration.target)),
        name);
  }
  return diagnosis;
}

Diagnosis check_agreement(const Calibration& calibration, const TargetFacts& facts, size_t sensor) {
  Diagnosis diagnosis;
  const std::string& name = calibration.rig.sensors[sensor].name;
  const SensorResult& result = calibration.sensors[sensor];
  const size_t rejected = count_outcomes(calibration, sensor, Outcome::rejected);
  if (rejected > 0 && rejected >= result.shots_used && result.reference_from_sensor) {
    diagnosis.refuse(
        WarningCode::inconsistent_shots,
        fmt::format(
            "'{}' contradicts the other sensors in {} and agrees in only {}. Check that the frames of a shot "
            "belong together, and that no sensor moved during the recording.",
            name, counted(rejected, "shot"), result.shots_used),
        name);
  }
  // With a wrong lens the shots must disagree, and that has been said.
  const double limit = facts.agreement_limit * extent_of(calibration.target).norm();
  if (result.held_out && result.held_out->distance() > limit &&
      !calibration.has_warning(WarningCode::intrinsics_mismatch)) {
    diagnosis.refuse(WarningCode::inconsistent_shots,
                     fmt::format("The shots of '{}' disagree with each other by "
                                 "{:.0f} mm. Hold the target still in each shot, and "
                                 "check that the frames of a shot belong together.",
                                 name, 1e3 * result.held_out->distance()),
                     name);
  }
  return diagnosis;
}

}  // namespace

std::string verdict_for(const Calibration& calibration) {
  if (!calibration.determined)
    return "Undetermined. These shots give no calibration that can be trusted; the warnings say why and what "
           "to record next.";
  double miss = 0;
  double error = 0;
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    const SensorResult& result = calibration.sensors[s];
    if (result.held_out) miss = std::max(miss, result.held_out->distance());
    error = std::max(error, result.error_at(20, calibration.rig.sensors[s].is_camera()));
  }
  const std::string evidence =
      (miss > 0 ? fmt::format("On shots that the fit did not use, the sensors place the {} within {:.1f} "
                              "mm of each other",
                              noun_of(calibration.target), 1e3 * miss)
                : "There are too few shots to test the fit on some that it did not use") +
      fmt::format("; expect an error of about {:.1f} cm at 20 m.", 1e2 * error);
  for (const WarningCode doubt : {WarningCode::intrinsics_mismatch, WarningCode::target_scale}) {
    if (calibration.has_warning(doubt))
      return "Doubtful: the rig file does not match the shots, so mend it first. " + evidence;
  }
  if (calibration.has_warning(WarningCode::weak_direction) || miss == 0)
    return "Weak: usable as a rough pose. " + evidence;
  // A LiDAR's beam is some 3 mrad wide, or 6 cm at 20 m: half of that, and twice it.
  constexpr double kVeryGoodError = 0.03;
  constexpr double kGoodError = 0.12;
  // On the target: below, and about, a LiDAR's range noise.
  constexpr double kVeryGoodMiss = 0.01;
  constexpr double kGoodMiss = 0.02;
  if (error < kVeryGoodError && miss < kVeryGoodMiss)
    return "Very good: the error is below the width of a LiDAR's beam. " + evidence;
  if (error < kGoodError && miss < kGoodMiss) return "Good: fit for colouring and fusion. " + evidence;
  return "Fair: more shots, held still, would improve it. " + evidence;
}

Diagnosis diagnose_fit(FitStatus status) {
  Diagnosis diagnosis;
  if (status == FitStatus::failed) {
    diagnosis.refuse(WarningCode::fit_failed,
                     "The fit failed: its cost has no value at the start that the shots gave. Check the "
                     "intrinsics and the target's size.");
  } else if (status == FitStatus::out_of_steps) {
    diagnosis.refuse(WarningCode::not_converged,
                     "The fit was still moving when its steps ran out. Check the intrinsics and the target's "
                     "size, and record the target in more places.");
  }
  return diagnosis;
}

Diagnosis diagnose(const Calibration& calibration, const TargetFacts& facts, const StartingPoses& start) {
  Diagnosis diagnosis;
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    diagnosis.add(check_connection(calibration, facts, start, s));
    diagnosis.add(check_agreement(calibration, facts, s));
    diagnosis.add(check_weak_directions(calibration, facts, s));
  }
  for (const ShotResult& shot : calibration.shots) {
    for (size_t s = 0; s < shot.views.size(); ++s) {
      const ViewResult& view = shot.views[s];
      const bool is_lost = !calibration.sensors[s].reference_from_sensor;
      if (view.outcome == Outcome::rejected && !is_lost) {
        diagnosis.warn(WarningCode::shot_rejected,
                       fmt::format("Shot '{}' was rejected for '{}' at {}.", shot.name,
                                   calibration.rig.sensors[s].name, view.reason),
                       calibration.rig.sensors[s].name);
      }
    }
  }
  return diagnosis;
}

}  // namespace rigfuse
