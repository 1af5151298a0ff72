#include "rigfuse/refine/refinement.h"

#include <fmt/format.h>

#include "rigfuse/refine/explanation.h"
#include "rigfuse/refine/refined_sensors.h"

namespace rigfuse {
namespace {

/// A LiDAR that turned by more had the rig's motion taken out of its scans under a pose that was too wrong.
constexpr double kTurnForSecondPass = radians(2);

struct MountRefinement {
  size_t mount = 0;
  /// Empty where every axis is fixed.
  std::optional<Assessment> found;
  std::vector<BeforeAndAfter> overlays;
};

/// Each mount that is known then serves for those after it.
std::vector<MountRefinement> fit_mounts(const Rig& rig, Scenes& scenes, const RefineOptions& options,
                                        const DrawOverlay& draw) {
  std::vector<MountRefinement> fits;
  ProgressCounter counter(options.progress, "Refining", scenes.mounts().size());
  for (const size_t mount : scenes.mounts()) {
    FreeAxes free{};
    std::ranges::transform(rig.sensors[mount].fixed, free.begin(), std::logical_not());
    free[6] = options.time_offset;
    MountRefinement fit{mount};
    if (free != FreeAxes())
      fit.found = with_priors(scenes.assess_mount(mount, free, false), rig.sensors[mount]);
    const Change change = fit.found.value_or(Assessment()).accepted_change();
    if (options.keep_previews) fit.overlays = scenes.overlays(mount, change, draw);
    if (!fit.found || fit.found->has_fit()) scenes.accept(mount, change);
    fits.push_back(std::move(fit));
    counter.step();
  }
  return fits;
}

std::vector<RefinedSensor> sensors_after(const Rig& rig, const std::vector<MountRefinement>& fits,
                                         bool wants_time) {
  std::vector<RefinedSensor> sensors;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const auto fit = std::ranges::find(fits, rig.mount_of(s), &MountRefinement::mount);
    sensors.push_back(
        fit != fits.end() && fit->found
            ? moved_with_mount(rig, s, *fit->found, wants_time)
            : RefinedSensor{{.reference_from_sensor = rig.reference_from(s)}, rig.sensors[s].time_offset});
  }
  return recentered_on_reference(rig, std::move(sensors));
}

Calibration refine_once(const Rig& rig, const RigData& data, const RefineOptions& options,
                        const DrawOverlay& draw) {
  Scenes scenes(rig, data, options.frames, options.progress);
  const std::vector<MountRefinement> fits = fit_mounts(rig, scenes, options, draw);
  const std::vector<RefinedSensor> sensors = sensors_after(rig, fits, options.time_offset);
  Calibration calibration{.method = Method::scenes, .rig = rig, .warnings = scenes.warnings()};
  for (size_t s = 0; s < sensors.size(); ++s) {
    SensorResult& result = calibration.sensors.emplace_back(sensors[s].result);
    result.shots_used = scenes.count(s);
    result.shots_total = data.sources[s]->frames().size();
    calibration.rig.sensors[s].time_offset = sensors[s].time_offset;
    if (s != rig.reference) calibration.rig.sensors[s].reference_from_sensor = result.reference_from_sensor;
  }
  for (const MountRefinement& fit : fits) {
    std::ranges::copy(fit.overlays, std::back_inserter(calibration.overlays));
    if (!fit.found) continue;
    std::ranges::move(explain_mount(rig.sensors[fit.mount].name, *fit.found, options.time_offset),
                      std::back_inserter(calibration.warnings));
    if (!fit.found->has_fit() || (options.time_offset && fit.found->holds_time))
      calibration.determined = false;
    // A LiDAR on a flat road is useful with its heading held. A camera that is turned by degrees colours
    // nothing rightly.
    const Sensor& sensor = rig.sensors[fit.mount];
    if (sensor.is_camera() && fit.found->has_fit() && fit.found->leaves_turn_open())
      calibration.refuse(
          WarningCode::too_uncertain,
          fmt::format("The scenes leave the turn of '{}' uncertain by a degree or more. Record more of them, "
                      "or run 'rigfuse calibrate' on a drive with some turns.",
                      sensor.name),
          sensor.name);
  }
  calibration.verdict = refinement_verdict(calibration);
  return calibration;
}

/// The second pass, told from the start of the first.
Calibration both_passes(const Rig& rig, const Calibration& first, Calibration second) {
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    std::optional<SceneResult>& scenes = second.sensors[s].scenes;
    if (!scenes || first.sensors[s].scenes->kept_start) continue;
    *scenes = {first.sensors[s].scenes->start_fit,
               scenes->result_fit,
               first.sensors[s].scenes->gain,
               pose_change(rig.reference_from(s), second.rig.reference_from(s)),
               false,
               scenes->held,
               scenes->time_offset_sigma};
    std::erase_if(second.warnings, [&](const Warning& warning) {
      return warning.kind() == WarningCode::start_kept && warning.sensor == rig.sensors[s].name;
    });
  }
  for (size_t i = 0; i < std::min(first.overlays.size(), second.overlays.size()); ++i)
    second.overlays[i].before = first.overlays[i].before;
  second.verdict = refinement_verdict(second);
  return second;
}

}  // namespace

Calibration refine_rig(const Rig& rig, const RigData& data, const RefineOptions& options,
                       const DrawOverlay& draw) {
  Calibration first = refine_once(rig, data, options, draw);
  const auto has_turned = [&](size_t s) {
    return angle_between(first.rig.reference_from(s).rotation, rig.reference_from(s).rotation) >
           kTurnForSecondPass;
  };
  if (!data.trajectory || !first.determined || std::ranges::none_of(rig.ranging_sensors(), has_turned))
    return first;
  return both_passes(rig, first, refine_once(first.rig, data, options, draw));
}

}  // namespace rigfuse
