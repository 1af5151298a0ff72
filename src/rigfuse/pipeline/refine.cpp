#include "rigfuse/pipeline/refine.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/refine/point_pairs.h"
#include "rigfuse/refine/scenes.h"

namespace rigfuse {
namespace {

void check_refinable(const Rig& rig, const RigData& data, const RefineOptions& options) {
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (!rig.has_pose(s)) {
      throw Error(
          rig.label(),
          fmt::format("sensor '{}' has no 'reference_from_sensor' to start from", rig.sensors[s].name),
          "Add a rough pose, give a few point pairs with --pairs, or run 'rigfuse calibrate'");
    }
  }
  if (options.time_offset && !data.trajectory)
    throw Error(rig.label(), "a time offset shows only in motion, and there is no 'trajectory' with times",
                "Add one, or leave out --time-offset");
}

void apply_priors(const Sensor& sensor, Assessment& found) {
  for (int axis = 0; axis < 6; ++axis) {
    if (!sensor.prior_sigma[axis] || sensor.fixed[axis]) continue;
    const Change gain =
        found.covariance.col(axis) / (found.covariance(axis, axis) + squared(*sensor.prior_sigma[axis]));
    found.change -= (gain * found.change[axis]).eval();
    found.covariance -= (gain * found.covariance.row(axis)).eval();
  }
}

void explain_refinement(const std::string& name, const Assessment& found, bool wants_time,
                        Calibration& calibration) {
  if (!found.has_fit()) {
    return calibration.refuse(
        "weak_scene",
        fmt::format("These scenes do not determine the pose of '{}': no pose near its own fits them clearly. "
                    "Record more frames with poles, cars and walls near the rig, or give a better start.",
                    name));
  }
  if (found.result.kept_start)
    calibration.warn("start_kept",
                     fmt::format("'{}' keeps its start: on scenes that were not fitted, nothing was clearly "
                                 "better ({:.1f} sigma, where {} are needed).",
                                 name, found.result.gain, kClearGain));
  std::vector<std::string> held;
  for (size_t axis = 0; axis < 6; ++axis) {
    if (found.result.held[axis]) held.emplace_back(kAxisNames[axis]);
  }
  if (!held.empty())
    calibration.warn("weak_direction",
                     fmt::format("The scenes do not determine {} of '{}', held as the rig file has it. "
                                 "Record things near the rig and on all sides of it.",
                                 list_in_words(held), name));
  if (wants_time && found.holds_time) {
    calibration.refuse(
        "time_offset_undetermined",
        fmt::format(
            "The time offset of '{}' is undetermined: at rest it does not show, and at a steady speed or "
            "turn it looks like a change of pose. Drive a weaving course, or leave out --time-offset.",
            name));
  }
}

/// The covariance of the pose `mount` carries along `arm`.
Matrix6 carried(const Matrix6& covariance, const Vector3& arm) {
  Matrix6 chain = Matrix6::Identity();
  chain.topRightCorner<3, 3>() = -cross_matrix(arm);
  return chain * covariance * chain.transpose();
}

void record_mount(const Rig& start, size_t mount, const Assessment& found, bool wants_time,
                  Calibration& calibration) {
  const Change change = found.result.kept_start ? Change::Zero() : found.change;
  // A start that is kept is as far from the truth as from the best fit.
  const ChangeMatrix covariance =
      found.covariance + (found.change - change) * (found.change - change).transpose();
  const Pose reference_from_mount = moved(start.reference_from(mount), change.head<6>());
  for (size_t s = 0; s < start.sensors.size(); ++s) {
    if (start.mount_of(s) != mount) continue;
    SensorResult& result = calibration.sensors[s];
    result.reference_from_sensor =
        reference_from_mount * start.reference_from(mount).inverse() * start.reference_from(s);
    result.covariance = carried(covariance.topLeftCorner<6, 6>(),
                                result.reference_from_sensor->translation - reference_from_mount.translation);
    result.scenes = found.result;
    if (wants_time && found.has_fit() && !found.holds_time)
      result.scenes->time_offset_sigma = std::sqrt(covariance(6, 6));
    calibration.rig.sensors[s].time_offset += change[6];
  }
}

/// Where the reference is a camera, it is what moved, and all else is told from where it is now.
void recenter_on_reference(const Rig& start, Calibration& calibration) {
  const SensorResult reference = calibration.sensors[start.reference];
  const double shift =
      calibration.rig.sensors[start.reference].time_offset - start.sensors[start.reference].time_offset;
  for (size_t s = 0; s < start.sensors.size(); ++s) {
    SensorResult& result = calibration.sensors[s];
    result.reference_from_sensor =
        s == start.reference ? Pose()
                             : reference.reference_from_sensor->inverse() * *result.reference_from_sensor;
    result.covariance =
        start.mount_of(s) == start.reference
            ? Matrix6::Zero().eval()
            : result.covariance + carried(reference.covariance, result.reference_from_sensor->translation);
    result.shot_covariance = result.covariance;
    calibration.rig.sensors[s].time_offset -= shift;
    if (s != start.reference) calibration.rig.sensors[s].reference_from_sensor = result.reference_from_sensor;
  }
}

std::string refinement_verdict(const Calibration& calibration) {
  if (!calibration.determined)
    return "Undetermined. These scenes give no calibration that can be trusted; the warnings say why and "
           "what to record next.";
  std::vector<std::string> moved_sensors;
  double error = 0;
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    const SensorResult& result = calibration.sensors[s];
    if (result.scenes && !result.scenes->kept_start)
      moved_sensors.push_back("'" + calibration.rig.sensors[s].name + "'");
    error = std::max(error, result.error_at(20, calibration.rig.sensors[s].is_camera()));
  }
  return fmt::format("{} Expect an error of about {:.0f} cm at 20 m.",
                     moved_sensors.empty()
                         ? "Kept: nothing fits clearly better than the rig file's poses."
                         : fmt::format("Refined: on scenes that were not fitted, {} clearly improved.",
                                       list_in_words(moved_sensors)),
                     1e2 * error);
}

Calibration refine_once(const Rig& rig, const RigData& data, const RefineOptions& options) {
  Scenes scenes(rig, data, options.frames, options.progress);
  Calibration calibration{.method = Method::scenes, .rig = rig, .warnings = scenes.warnings()};
  for (size_t s = 0; s < rig.sensors.size(); ++s)
    calibration.sensors.push_back({.reference_from_sensor = rig.reference_from(s),
                                   .shots_used = scenes.count(s),
                                   .shots_total = data.sources[s]->frames().size()});
  ProgressCounter counter(options.progress, "Refining", scenes.mounts().size());
  for (const size_t mount : scenes.mounts()) {
    FreeAxes free{};
    std::ranges::transform(rig.sensors[mount].fixed, free.begin(), std::logical_not());
    free[6] = options.time_offset;
    Assessment found;
    if (free != FreeAxes()) {
      found = scenes.assess_mount(mount, free, false);
      apply_priors(rig.sensors[mount], found);
      explain_refinement(rig.sensors[mount].name, found, options.time_offset, calibration);
      record_mount(rig, mount, found, options.time_offset, calibration);
    }
    const Change change = found.result.kept_start ? Change::Zero() : found.change;
    if (options.keep_previews)
      std::ranges::move(scenes.overlays(mount, change), std::back_inserter(calibration.overlays));
    if (free == FreeAxes() || found.has_fit()) scenes.accept(mount, change);
    counter.step();
  }
  recenter_on_reference(rig, calibration);
  calibration.verdict = refinement_verdict(calibration);
  return calibration;
}

}  // namespace

Calibration refine(const Rig& rig, const RefineOptions& options) {
  return refine(rig, open_rig_data(rig), options);
}

Calibration refine(const Rig& rig, const RigData& data, const RefineOptions& options) {
  check_refinable(rig, data, options);
  Calibration first = refine_once(rig, data, options);
  const auto has_turned = [&](size_t s) {
    return angle_between(first.rig.reference_from(s).rotation, rig.reference_from(s).rotation) > radians(2);
  };
  if (!data.trajectory || !first.determined || std::ranges::none_of(rig.ranging_sensors(), has_turned))
    return first;
  // The rig's motion was taken out of that LiDAR's scans under its wrong pose.
  Calibration second = refine_once(first.rig, data, options);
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
      return warning.code == "start_kept" && warning.message.starts_with("'" + rig.sensors[s].name + "'");
    });
  }
  for (size_t i = 0; i < std::min(first.overlays.size(), second.overlays.size()); ++i)
    second.overlays[i].before = first.overlays[i].before;
  second.verdict = refinement_verdict(second);
  return second;
}

void start_from_pairs(Rig& rig, const std::string& sensor, const std::filesystem::path& file) {
  std::vector<size_t> meant;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (s != rig.reference && (rig.sensors.size() == 2 || !rig.sensors[s].reference_from_sensor))
      meant.push_back(s);
  }
  if (!sensor.empty()) meant = {rig.index_of(sensor)};
  if (meant.size() != 1 || meant.front() == rig.reference)
    throw Error(file, "it is not clear which sensor these pairs are for",
                "Write --pairs SENSOR=FILE, with a sensor other than the reference");
  Sensor& entry = rig.sensors[meant.front()];
  if (entry.is_camera()) static_cast<void>(rig.intrinsics_of(meant.front()));
  entry.reference_from_sensor = naming_file(file, [&] { return pose_from_pairs(entry, read_pairs(file)); });
}

}  // namespace rigfuse
