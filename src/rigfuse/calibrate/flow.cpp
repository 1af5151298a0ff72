#include "rigfuse/calibrate/flow.h"

#include "rigfuse/calibrate/diagnosis/diagnosis.h"
#include "rigfuse/calibrate/diagnosis/judge.h"
#include "rigfuse/calibrate/shots/target_looker.h"

namespace rigfuse {
namespace {

/// The written rig file gets the size that the poses rest on.
Calibration with_size_reported(Calibration calibration, const TargetKind& stated, const SizedTarget& sized) {
  const bool is_measured = calibration.sensors[calibration.rig.reference].shots_used > 0 &&
                           !calibration.rig.ranging_sensors().empty();
  if (const std::optional<std::string> wrong_unit = stated.describe_unit(calibration.target, is_measured)) {
    std::erase_if(calibration.warnings,
                  [](const Warning& warning) { return warning.kind() == WarningCode::target_scale; });
    calibration.warn(WarningCode::target_scale, *wrong_unit);
    calibration.verdict = verdict_for(calibration);
  }
  if (sized.completes_rig || calibration.has_warning(WarningCode::target_scale))
    calibration.rig.target = with_plate(calibration.target, plate_of(sized.kind->target()));
  return calibration;
}

}  // namespace

void check_request(const Rig& rig, const TargetKind& kind, const CalibrateOptions& options) {
  if (rig.sensors.size() < 2)
    throw Error(rig.label(), "there is only one sensor", "List the sensors to calibrate to each other");
  for (const size_t camera : rig.cameras()) static_cast<void>(rig.intrinsics_of(camera));
  for (const Sensor& sensor : rig.sensors) {
    if (options.method != Method::joint &&
        ((sensor.type == SensorType::laser2d && kind.facts().has_orientation) || sensor.is_constrained())) {
      throw Error(rig.label(),
                  fmt::format("the {} method cannot handle '{}', as it knows no fixed axes, priors, or 2D "
                              "lasers with a flat target",
                              name_of(options.method), sensor.name),
                  "Use the joint method");
    }
    naming_file(rig.label(), [&] { kind.check_sensor(sensor); });
  }
}

Calibration calibrate_with(const Rig& rig, const TargetKind& stated, const FrameSources& sources,
                           const CalibrateOptions& options) {
  Diagnosis said{warnings_of(sources)};
  const SizedTarget target = stated.measure(rig, sources, options);
  const TargetKind& kind = *target.kind;
  said.add(target.diagnosis);

  const ShotFrames shots = TargetLooker(rig, target.kind).pick(sources, options.progress);
  said.add({shots.shots.warnings});

  Looks looks = look_at_shots(rig, kind, shots, options);
  said.add(looks.diagnosis);

  Start start = find_start(rig, kind, std::move(looks), options);
  said.add(start.diagnosis);

  ProgressCounter solving(options.progress, "Solving", 1);
  TargetFit fit = fit_target(rig, target, start, options);
  Calibration calibration =
      judge_fit(rig, kind, std::move(fit), std::move(start.results), options.method, said);
  solving.step();
  return with_size_reported(std::move(calibration), stated, target);
}

}  // namespace rigfuse
