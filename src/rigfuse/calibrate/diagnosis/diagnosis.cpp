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

bool needs_shots(const Rig& rig, size_t sensor) {
  return sensor != rig.reference && rig.mount_of(sensor) == sensor &&
         std::ranges::count(rig.sensors[sensor].fixed, true) < 6;
}

void check_connection(const StartingPoses& start, size_t sensor, Calibration& calibration) {
  const Rig& rig = calibration.rig;
  const std::string& name = rig.sensors[sensor].name;
  SensorResult& result = calibration.sensors[sensor];
  size_t group_shots = 0;
  for (size_t s = 0; s < rig.sensors.size(); ++s)
    group_shots += rig.mount_of(s) == sensor ? calibration.sensors[s].shots_used : 0;
  if (needs_shots(rig, sensor) && group_shots == 0) result.reference_from_sensor.reset();

  if (const int shift = start.better_shift[sensor]; shift != 0) {
    calibration.refuse(
        "frames_mispaired",
        fmt::format(
            "The frames of '{}' agree with the other sensors only when taken {} {}. Check the file names, "
            "the times, and whether one sensor dropped a frame.",
            name, counted(std::abs(shift), "shot"), shift > 0 ? "later" : "earlier"));
  } else if (!result.reference_from_sensor) {
    calibration.refuse(
        "unconnected_sensor",
        fmt::format("Nothing connects '{0}' to the reference '{1}'. Record at least {2} shots in which it "
                    "and a connected sensor both see the whole {3}, each with the {3} in a new place.",
                    name, rig.sensors[rig.reference].name,
                    std::holds_alternative<Sphere>(calibration.target) ? "six" : "three",
                    noun_of(calibration.target)));
  } else if (start.ambiguous[sensor]) {
    calibration.refuse(
        "ambiguous_pose",
        fmt::format("Two very different poses of '{}' fit the shots equally well. Record the {} in more "
                    "places, not all on one line, or give a rough 'reference_from_sensor' in the rig file.",
                    name, noun_of(calibration.target)));
  }
}

void check_agreement(size_t sensor, Calibration& calibration) {
  const std::string& name = calibration.rig.sensors[sensor].name;
  const SensorResult& result = calibration.sensors[sensor];
  const size_t rejected = count_outcomes(calibration, sensor, Outcome::rejected);
  if (rejected > 0 && rejected >= result.shots_used && result.reference_from_sensor) {
    calibration.refuse(
        "inconsistent_shots",
        fmt::format(
            "'{}' contradicts the other sensors in {} and agrees in only {}. Check that the frames of a shot "
            "belong together, and that no sensor moved during the recording.",
            name, counted(rejected, "shot"), result.shots_used));
  }
  // With a wrong lens the shots must disagree, and that has been said. One scan line tells little of a ball's
  // height.
  const double limit = (std::holds_alternative<Sphere>(calibration.target) ? 0.2 : 0.06) *
                       extent_of(calibration.target).norm();
  if (result.held_out && result.held_out->distance() > limit &&
      !calibration.has_warning("intrinsics_mismatch")) {
    calibration.refuse("inconsistent_shots", fmt::format("The shots of '{}' disagree with each other by "
                                                         "{:.0f} mm. Hold the target still in each shot, and "
                                                         "check that the frames of a shot belong together.",
                                                         name, 1e3 * result.held_out->distance()));
  }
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
  for (const char* doubt : {"intrinsics_mismatch", "target_scale"}) {
    if (calibration.has_warning(doubt))
      return "Doubtful: the rig file does not match the shots, so mend it first. " + evidence;
  }
  if (calibration.has_warning("weak_direction") || miss == 0)
    return "Weak: usable as a rough pose. " + evidence;
  // A LiDAR's beam is some 3 mrad wide, or 6 cm at 20 m.
  if (error < 0.03 && miss < 0.01)
    return "Very good: the error is below the width of a LiDAR's beam. " + evidence;
  if (error < 0.12 && miss < 0.02) return "Good: fit for colouring and fusion. " + evidence;
  return "Fair: more shots, held still, would improve it. " + evidence;
}

void diagnose(const StartingPoses& start, Calibration& calibration) {
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    check_connection(start, s, calibration);
    check_agreement(s, calibration);
    check_weak_directions(s, calibration);
  }
  for (const ShotResult& shot : calibration.shots) {
    for (size_t s = 0; s < shot.views.size(); ++s) {
      const ViewResult& view = shot.views[s];
      const bool is_lost = !calibration.sensors[s].reference_from_sensor;
      if (view.outcome == Outcome::rejected && !is_lost) {
        calibration.warn("shot_rejected", fmt::format("Shot '{}' was rejected for '{}' at {}.", shot.name,
                                                      calibration.rig.sensors[s].name, view.reason));
      }
    }
  }
  calibration.verdict = verdict_for(calibration);
}

}  // namespace rigfuse
