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
        fmt::format("Two different poses of '{}' fit the shots equally well. Record the {} in more "
                    "places, not all on one line, or give a rough 'reference_from_sensor' and a board's "
                    "'size' in the rig file.",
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

/// One warning for all of a sensor's.
Diagnosis list_rejected_shots(const Calibration& calibration, size_t sensor) {
  const std::string& name = calibration.rig.sensors[sensor].name;
  std::vector<std::string> shots;
  std::string reason;
  for (const ShotResult& shot : calibration.shots) {
    if (shot.views[sensor].outcome != Outcome::rejected) continue;
    if (shots.empty()) reason = shot.views[sensor].reason;
    shots.push_back("'" + shot.name + "'");
  }
  Diagnosis diagnosis;
  if (shots.empty() || !calibration.sensors[sensor].reference_from_sensor) return diagnosis;
  diagnosis.warn(
      WarningCode::shot_rejected,
      shots.size() == 1
          ? fmt::format("Shot {} was rejected for '{}' at {}.", shots.front(), name, reason)
          : fmt::format("{} shots were rejected for '{}': {}. The first stopped at {}. The report has each.",
                        shots.size(), name, list_in_words(shots, 10), reason),
      name);
  return diagnosis;
}

Diagnosis check_usefulness(const Calibration& calibration, size_t sensor) {
  // At 20 m. That is 1.7 degrees, which a level and a protractor do better.
  constexpr double kUselessError = 0.6;
  const Sensor& entry = calibration.rig.sensors[sensor];
  const double error = calibration.sensors[sensor].error_at(20, entry.is_camera());
  Diagnosis diagnosis;
  // A 2D laser always leaves its tilt weak, and its pose is still of use within its plane.
  const bool has_laser = entry.type == SensorType::laser2d ||
                         calibration.rig.sensors[calibration.rig.reference].type == SensorType::laser2d;
  if (error <= kUselessError || has_laser) return diagnosis;
  diagnosis.refuse(WarningCode::too_uncertain,
                   fmt::format("The pose of '{}' may be off by {:.0f} cm at 20 m, which is of no use. Mend "
                               "what any other warning names, and record the {} "
                               "in more places: near and far, at both sides, and tilted.",
                               entry.name, 1e2 * error, noun_of(calibration.target)),
                   entry.name);
  return diagnosis;
}

}  // namespace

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
    diagnosis.add(list_rejected_shots(calibration, s));
  }
  for (size_t s = 0; s < calibration.sensors.size() && !diagnosis.refuses; ++s)
    diagnosis.add(check_usefulness(calibration, s));
  return diagnosis;
}

}  // namespace rigfuse
