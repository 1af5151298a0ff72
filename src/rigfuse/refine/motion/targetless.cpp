#include "rigfuse/refine/motion/targetless.h"

#include <fmt/format.h>
#include <ranges>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/odometry/estimation.h"
#include "rigfuse/odometry/scan_match.h"
#include "rigfuse/refine/motion/mount_by_motion.h"
#include "rigfuse/refine/refined_sensors.h"
#include "rigfuse/refine/refinement.h"

namespace rigfuse {
namespace {

/// `rig` told from its first LiDAR, or else its first depth sensor. Poses that cannot be told from there are
/// dropped.
Rig anchored(const Rig& rig) {
  Rig moved_rig = rig;
  for (const SensorType type : {SensorType::depth, SensorType::lidar}) {
    const auto first = std::ranges::find(rig.sensors, type, &Sensor::type);
    if (first != rig.sensors.end())
      moved_rig.reference =
          rig.sensors[rig.reference].type == type ? rig.reference : first - rig.sensors.begin();
  }
  const Sensor& anchor = rig.sensors[moved_rig.reference];
  if (anchor.is_camera() || anchor.type == SensorType::laser2d || rig.sensors.size() < 2)
    throw Error(rig.label(), "there is no 'target', and without one a rig needs a LiDAR and a second sensor",
                "Add the one that you recorded, such as 'target: {type: checkerboard, inner_corners: [8, 6], "
                "square: 0.09}'");
  if (moved_rig.reference == rig.reference) return moved_rig;
  if (std::ranges::any_of(rig.sensors, [](const Sensor& sensor) {
        return sensor.is_constrained() || !sensor.tied_to.empty();
      }))
    throw Error(rig.label(),
                "without a target, 'fixed', 'prior_sigma' and 'tied_to' need a LiDAR as the reference",
                fmt::format("Make '{}' the 'reference'", anchor.name));
  for (Sensor& sensor : moved_rig.sensors) sensor.reference_from_sensor.reset();
  return moved_rig;
}

double usual_scale(ScanFeed& feed) {
  std::vector<double> scales;
  for (const size_t moment : spread_indices(feed.size(), 5)) {
    if (const double scale = feed.read(moment).scale; scale > 0) scales.push_back(scale);
  }
  return std::max(median(std::move(scales)), 1.0);
}

/// The scene's edges and intensities are evidence that the features have not used. Where they fit clearly,
/// they must agree.
void weigh_scenes(const Sensor& sensor, const Assessment& scenes, MountFit& fit) {
  // Further apart than both of these, one of the two is wrong.
  constexpr double kMostSigmas = 6;
  constexpr Slack kMostApart{0.25, radians(1)};
  const auto go_without = [&] {
    fit.basis += "; the scans' edges and intensities do not show it clearly";
    if (fit.needs_confirmation)
      fit = refused_mount(
          sensor, WarningCode::weak_scene,
          fmt::format("its features miss by {:.1f} px, and the scans' edges do not confirm their pose",
                      fit.rms_px.value_or(0)),
          "Check its intrinsics, and record more poles, cars and walls near the rig");
  };
  if (!scenes.has_fit()) return go_without();
  const double square = scenes.change.dot(inverse_of(fit.covariance + scenes.covariance) * scenes.change);
  const std::string apart =
      fmt::format("{:.2f} deg and {:.0f} cm", degrees(scenes.change.segment<3>(3).norm()),
                  1e2 * scenes.change.head<3>().norm());

  if ((scenes.change.head<3>().norm() > kMostApart.shift ||
       scenes.change.segment<3>(3).norm() > kMostApart.turn) &&
      square > squared(kMostSigmas)) {
    if (scenes.result.gain <= kClearGain) return go_without();
    fit = refused_mount(sensor, WarningCode::ambiguous_pose,
                        fmt::format("its features and the scans' edges put it {} apart", apart),
                        "Check its intrinsics, and record a longer way with more turns");
    return;
  }
  // The turn that the two share says nothing of which is the better.
  Change shared = Change::Zero();
  for (int axis = 3; axis < 6; ++axis) shared[axis] = sensor.fixed[axis] ? 0 : squared(kSharedTurn);
  const ChangeMatrix own = fit.covariance - ChangeMatrix(shared.asDiagonal());
  const ChangeMatrix gain = own * inverse_of(own + scenes.covariance);
  fit.mount = fit.mount.changed(gain * scenes.change);
  // They share more than that, so they count as half each. If they disagree, they are less sure still.
  const ChangeMatrix joint = own - gain * own;
  fit.covariance =
      (joint + joint.transpose() + ChangeMatrix(shared.asDiagonal())) * std::max(1.0, square / 7);
  fit.basis += fmt::format(
      "; and on the scans' edges and intensities, which alone put it {} from the features' pose", apart);
}

class Targetless {
 public:
  Targetless(const Rig& rig, const RigData& data, const CalibrateOptions& options, const DrawOverlay& draw)
      : given_(rig),
        rig_(anchored(rig)),
        data_(data),
        options_(options),
        draw_(draw),
        fits_(rig.sensors.size()) {
    // Those poses are the reference's, whose place on the anchor is not known yet.
    if (rig_.reference != rig.reference) data_ = {data.sources};
    for (const size_t camera : rig.cameras()) static_cast<void>(rig.intrinsics_of(camera));
  }

  Calibration run() {
    const bool has_poses = std::ranges::all_of(std::views::iota(size_t{0}, fits_.size()),
                                               [&](size_t s) { return given_.has_pose(s); });
    ScanFeed feed(rig_, data_.sources, {rig_.reference});
    const double scale = usual_scale(feed);
    const std::optional<TrajectoryEstimate> estimate =
        estimate_if_moving(rig_, data_, {rig_.reference}, options_.progress);
    // In mean ranges: less shows too little to start from nothing.
    constexpr double kShortestWay = 1;
    if (has_poses && (!estimate || estimate->length < kShortestWay * scale)) return refined();
    warnings_ = data_.all_warnings();
    if (estimate) warnings_.insert(warnings_.end(), estimate->warnings.begin(), estimate->warnings.end());
    const Trajectory path = estimate ? estimate->trajectory : Trajectory({TimedPose()});
    feed.learn_bodies();
    ProgressCounter counter(options_.progress, "Placing the sensors", fits_.size());
    for (size_t s = 0; s < fits_.size(); counter.step(), ++s) {
      if (rig_.mount_of(s) == s && !is_known(s))
        fits_[s] = mount_of(s, {feed, path, scale}, !estimate || estimate->determined);
    }
    std::vector<BeforeAndAfter> overlays = estimate ? check_by_scenes(path) : std::vector<BeforeAndAfter>();
    for (size_t s = 0; s < fits_.size(); ++s) {
      if (fits_[s]) judge_certainty(rig_.sensors[s], *fits_[s]);
    }
    Calibration calibration = result();
    calibration.overlays = std::move(overlays);
    return calibration;
  }

 private:
  [[nodiscard]] bool is_known(size_t mount) const {
    return mount == rig_.mount_of(rig_.reference) ||
           std::ranges::all_of(rig_.sensors[mount].fixed, std::identity());
  }

  [[nodiscard]] Calibration refined() const {
    return refine_rig(given_, with_anchor_motion(given_, data_, options_.progress),
                      {.keep_previews = options_.keep_previews, .progress = options_.progress}, draw_);
  }

  [[nodiscard]] MountFit mount_of(size_t s, const Anchor& anchor, bool is_path_known) const {
    const Sensor& sensor = rig_.sensors[s];
    if (sensor.type == SensorType::laser2d)
      return refused_mount(sensor, WarningCode::weak_scene, "a 2D laser does not show its own motion",
                           "Calibrate it with a target, or tie it to another sensor");
    if (!has_times(timeline_of(sensor, *data_.sources[s])) || !anchor.scans.has_times())
      return refused_mount(
          sensor, WarningCode::weak_scene,
          "there is no 'target', and without one its frames and the reference's need times",
          "Add the target that you recorded, 'timestamps' files, or a rough pose for every sensor");
    if (!is_path_known)
      return refused_mount(sensor, WarningCode::weak_scene, "the scans do not determine the rig's path",
                           "Record among buildings or trees, and move smoothly");
    try {
      return sensor.is_camera() ? camera_mount(rig_, data_.sources, s, anchor,
                                               options_.refine_sensors || options_.refine_intrinsics)
                                : lidar_mount(rig_, data_.sources, s, anchor);
    } catch (const Error& error) {
      // With others to place, one that cannot be read does not end the run.
      if (fits_.size() == 2) throw;
      return {.refusal = make_warning(WarningCode::damaged_frame, error.what(), sensor.name)};
    }
  }

  /// Told from the anchor. Sensors whose mount was refused have no pose.
  [[nodiscard]] Rig placed_rig() const {
    Rig rig = rig_;
    for (size_t s = 0; s < fits_.size(); ++s) {
      const size_t mount = rig_.mount_of(s);
      const std::optional<MountFit>& fit = fits_[mount];
      Sensor& sensor = rig.sensors[s];
      if (!fit) continue;
      sensor.reference_from_sensor.reset();
      if (fit->refusal) continue;
      sensor.reference_from_sensor =
          fit->mount.anchor_from_sensor *
          (s == mount ? Pose() : rig_.reference_from(mount).inverse() * rig_.reference_from(s));
      sensor.time_offset += fit->mount.offset;
      if (fit->lens && s == mount) sensor.intrinsics = fit->lens;
    }
    return rig;
  }

  /// Each sensor against the anchor alone. Returns the pictures.
  std::vector<BeforeAndAfter> check_by_scenes(const Trajectory& path) {
    constexpr size_t kFrames = 20;
    const Rig rig = placed_rig();
    std::vector<BeforeAndAfter> overlays;
    for (size_t s = 0; s < fits_.size(); ++s) {
      if (!fits_[s] || fits_[s]->refusal) continue;
      Rig pair{.file = rig.file, .sensors = {rig.sensors[rig.reference], rig.sensors[s]}};
      for (Sensor& sensor : pair.sensors) sensor.tied_to.clear();
      const RigData data{{data_.sources[rig.reference], data_.sources[s]}, path};
      const bool is_camera = rig.sensors[s].is_camera();
      const Scenes scenes(pair, data, is_camera ? kFrames : 2, options_.progress);
      const Mount before = fits_[s]->mount;
      if (is_camera) {
        FreeAxes free{};
        std::ranges::transform(rig.sensors[s].fixed, free.begin(), std::logical_not());
        free[6] = true;
        weigh_scenes(rig.sensors[s], scenes.assess_mount(1, free, false), *fits_[s]);
      }
      if (!options_.keep_previews || fits_[s]->refusal) continue;
      Change change;
      change << pose_change(before.anchor_from_sensor, fits_[s]->mount.anchor_from_sensor),
          fits_[s]->mount.offset - before.offset;
      for (BeforeAndAfter& overlay : scenes.overlays(1, change, draw_))
        overlays.push_back({std::move(overlay.caption), {}, std::move(overlay.after)});
    }
    return overlays;
  }

  [[nodiscard]] Calibration result() const {
    const Rig rig = placed_rig();
    Calibration calibration{.method = Method::scenes, .rig = given_, .warnings = warnings_};
    std::vector<RefinedSensor> sensors;
    std::string bases;
    for (size_t s = 0; s < fits_.size(); ++s) {
      const std::optional<MountFit>& fit = fits_[rig.mount_of(s)];
      SensorResult result{.shots_used = fit ? fit->frames : data_.sources[s]->frames().size(),
                          .shots_total = data_.sources[s]->frames().size()};
      if (rig.has_pose(s)) result.reference_from_sensor = rig.reference_from(s);
      if (fit && !fit->refusal) {
        result.covariance =
            carried_covariance(fit->covariance.topLeftCorner<6, 6>(),
                               rig.reference_from(s).translation - fit->mount.anchor_from_sensor.translation);
        result.scenes = {.kept_start = false, .time_offset_sigma = std::sqrt(fit->covariance(6, 6))};
      }
      if (fits_[s]) std::ranges::copy(fit->warnings, std::back_inserter(calibration.warnings));
      if (fits_[s] && fit->refusal)
        calibration.refuse(fit->refusal->kind(), fit->refusal->message, fit->refusal->sensor);
      if (fits_[s] && !fit->refusal) {
        result.rms_px = fit->rms_px;
        bases += fmt::format(" '{}' rests on {}.", rig.sensors[s].name, fit->basis);
      }
      sensors.push_back({std::move(result), rig.sensors[s].time_offset});
    }
    if (given_.reference != rig.reference) sensors = recentered_on_reference(given_, std::move(sensors));
    double error = 0;
    for (size_t s = 0; s < sensors.size(); ++s) {
      const SensorResult& result = calibration.sensors.emplace_back(sensors[s].result);
      Sensor& sensor = calibration.rig.sensors[s];
      sensor.intrinsics = rig.sensors[s].intrinsics;
      if (s != given_.reference) sensor.reference_from_sensor = result.reference_from_sensor;
      if (!result.reference_from_sensor) continue;
      sensor.time_offset = sensors[s].time_offset;
      error = std::max(error, result.error_at(20, sensor.is_camera()));
    }
    calibration.verdict =
        (calibration.determined
             ? fmt::format("Calibrated without a target. Expect an error of about {:.0f} cm at 20 m.",
                           1e2 * error)
             : "Undetermined. Not every sensor could be placed; the warnings say why and what to record "
               "next.") +
        bases;
    return calibration;
  }

  const Rig& given_;
  Rig rig_;
  RigData data_;
  const CalibrateOptions& options_;
  const DrawOverlay& draw_;
  /// By sensor; only for the mounts that are to be found.
  std::vector<std::optional<MountFit>> fits_;
  std::vector<Warning> warnings_;
};

}  // namespace

Calibration calibrate_without_target(const Rig& rig, const RigData& data, const CalibrateOptions& options,
                                     const DrawOverlay& draw) {
  if (options.method == Method::pnp || options.method == Method::rigid)
    throw Error(rig.label(), fmt::format("the method {} needs a 'target'", name_of(options.method)),
                "Add the one that you recorded");
  return Targetless(rig, data, options, draw).run();
}

}  // namespace rigfuse
