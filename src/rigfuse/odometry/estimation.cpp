#include "rigfuse/odometry/estimation.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/odometry/adjustment.h"
#include "rigfuse/odometry/imu_fit.h"
#include "rigfuse/odometry/loops.h"
#include "rigfuse/odometry/pose_graph.h"
#include "rigfuse/odometry/scan_feed.h"
#include "rigfuse/odometry/weak_stretches.h"

namespace rigfuse {
namespace {

/// The rig's poses for the frame of `scanner`, with times like those of `feed`.
std::optional<Trajectory> given_poses(const RigData& data, const ScanFeed& feed,
                                      const Pose& reference_from_scanner) {
  std::vector<TimedPose> poses = data.trajectory ? data.trajectory->samples() : std::vector<TimedPose>();
  const std::vector<Stamp> stamps = feed.stamps();
  for (size_t i = 0; i < std::min(data.frame_poses.size(), stamps.size()); ++i)
    poses.push_back({stamps[i], data.frame_poses[i]});
  if (poses.empty()) return {};
  for (TimedPose& sample : poses) sample.pose = sample.pose * reference_from_scanner;
  return Trajectory(std::move(poses));
}

/// Whether the given poses move as the rig does, over about a second at a time.
bool moves_alike(const Track& track, const Trajectory& given) {
  constexpr size_t kApart = 10;
  // Of the motion; GNSS is off by a few percent, poses of another frame or clock by most of it.
  constexpr double kLargestMiss = 0.3;
  std::vector<double> misses;
  const size_t apart = std::min(kApart, track.outcomes.size() - 1);
  for (size_t scan = apart; scan < track.outcomes.size() && apart > 0; ++scan) {
    const std::optional<Pose> motion =
        guided_motion(&given, track.outcomes[scan - apart].stamp, track.outcomes[scan].stamp);
    if (!motion) continue;
    const Pose own = track.pose_of(scan - apart).inverse() * track.pose_of(scan);
    misses.push_back((own.translation - motion->translation).norm() /
                     (own.translation.norm() + 0.05 * track.outcomes[scan].scale));
  }
  return median(std::move(misses)) < kLargestMiss;
}

/// What a scanner's clock is behind the recorder's.
double latency_of(const FrameSource& source) {
  std::vector<double> latencies;
  for (const FrameInfo& frame : source.frames()) {
    if (frame.stamp && frame.received) latencies.push_back(to_seconds(*frame.received - *frame.stamp));
  }
  return median(std::move(latencies));
}

std::vector<Vector3> surroundings_of(const Track& track) {
  std::vector<Vector3> points;
  const std::vector<size_t> scans = spread_indices(track.outcomes.size(), 100);
  for (const size_t number : scans) {
    const ThinScan scan = track.scans.at(number);
    const Stretch stretch(track.knots, scan);
    for (const ThinPoint& point : some_of(scan.points, 30000 / scans.size(), number))
      points.push_back(stretch.place(point).position);
  }
  return points;
}

/// The stages of one estimate.
class Estimation {
 public:
  Estimation(const Rig& rig, const RigData& data, const std::vector<size_t>& scanners,
             const TrajectoryOptions& options)
      : rig_(rig),
        data_(data),
        options_(options),
        scanner_(scanners.front()),
        reference_from_scanner_(rig.reference_from(scanner_)),
        feed_(rig, data.sources, scanners),
        given_(given_poses(data, feed_, reference_from_scanner_)) {}

  TrajectoryEstimate run() {
    feed_.learn_bodies();
    track_ = follow_scans(feed_, guides(), options_.progress);
    if (track_.outcomes.empty()) throw feed_.log().failure(rig_.label());
    use_imu();
    std::optional<double> thickness;
    if (options_.adjust && track_.outcomes.size() > 1) {
      loops_ = find_and_close_loops(track_, options_.progress);
      thickness = adjust_track(track_, guides(), options_.progress);
    }
    const std::optional<double> distance = enter_world();
    TrajectoryEstimate estimate{.trajectory = reference_path(),
                                .scans = track_.outcomes.size(),
                                .length = track_.travel().back(),
                                .thickness = thickness,
                                .distance_from_given = distance};
    describe(estimate);
    return estimate;
  }

 private:
  [[nodiscard]] MotionGuides guides() const {
    return {given_ ? &*given_ : nullptr, imu_ ? &imu_->gyro : nullptr, imu_ ? imu_->gyro_sigma : 0};
  }

  /// The IMU can help only once the scans have shown how it is mounted.
  void use_imu() {
    const std::optional<ImuLog> log = read_imu(rig_, scanner_, warnings_);
    if (!log) return;
    imu_topic_ = log->topic;
    const double likely_offset =
        log->latency - latency_of(*data_.sources[scanner_]) + rig_.sensors[scanner_].time_offset;
    std::string reason;
    imu_ = fit_imu(*log, track_, likely_offset, reason);
    if (!imu_) {
      warnings_.push_back(make_warning(WarningCode::imu_unused,
                                       fmt::format("The IMU on {} was not used: {}.", log->topic, reason)));
    } else if (std::ranges::any_of(track_.outcomes, [](const ScanOutcome& outcome) {
                 return outcome.is_lost || !outcome.freedom.turns.empty();
               })) {
      track_ = follow_scans(feed_, guides(), options_.progress);
      if (std::optional<ImuFit> better = fit_imu(*log, track_, likely_offset, reason))
        imu_ = std::move(better);
    }
  }

  /// Returns the distance from the given trajectory.
  std::optional<double> enter_world() {
    if (given_) {
      const std::optional<double> distance = fit_to_given(track_, loops_, *given_);
      if (!distance)
        throw Error(rig_.trajectory ? rig_.trajectory->data : rig_.label(),
                    "the trajectory shares no time with the scans",
                    "Put the two on one clock, or remove 'trajectory' from the rig file");
      if (!moves_alike(track_, *given_))
        warnings_.push_back(make_warning(
            WarningCode::trajectory_mismatch,
            "The given trajectory does not move as the scans do, so it set the world's frame only roughly. "
            "Check its clock, and that its poses are the reference's or have a 'reference_from_body'."));
      return distance;
    }
    track_.move_by(reference_from_scanner_ * pose_at(track_.knots, first_stamp()).inverse());
    if (const std::optional<Vector3> up = imu_ ? imu_->up_in(track_) : std::nullopt) {
      // A camera's x axis is level where a LiDAR's points ahead, so either gives a heading, unless it is
      // upright.
      const Vector3 ahead = std::abs(up->x()) < 0.9 ? Vector3::UnitX() : Vector3::UnitZ();
      track_.move_by({frame_from_z(*up, ahead).transpose()});
      is_level_ = true;
    }
    return {};
  }

  /// Not for the scans before the first usable one, or after the last.
  [[nodiscard]] bool is_followed(Stamp stamp) const {
    const Stamp margin = from_seconds(std::min(1.5 * feed_.spacing(), 1.0));
    return stamp >= track_.knots.front().stamp - margin && stamp <= track_.knots.back().stamp + margin;
  }

  [[nodiscard]] Stamp first_stamp() const {
    std::vector<Stamp> stamps = feed_.stamps();
    std::erase_if(stamps, [&](Stamp stamp) { return !is_followed(stamp); });
    return stamps.empty() ? track_.knots.front().stamp : std::ranges::min(stamps);
  }

  [[nodiscard]] Trajectory reference_path() const {
    // A sample this near a scan's stamp would only turn rounding into a speed.
    constexpr Stamp kSameTime = std::chrono::microseconds(500);
    std::vector<Stamp> stamps = feed_.stamps();
    std::ranges::sort(stamps);
    std::vector<TimedPose> samples;
    for (const Stamp stamp : stamps) {
      if (!feed_.has_times() || is_followed(stamp)) samples.push_back({stamp, pose_at(track_.knots, stamp)});
    }
    // Frames without times are matched to poses by their count.
    for (const TimedPose& knot : feed_.has_times() ? track_.knots : std::vector<TimedPose>()) {
      const auto near = std::ranges::lower_bound(stamps, knot.stamp - kSameTime);
      if (near == stamps.end() || *near > knot.stamp + kSameTime) samples.push_back(knot);
    }
    for (TimedPose& sample : samples) sample.pose = sample.pose * reference_from_scanner_.inverse();
    return Trajectory(std::move(samples));
  }

  void describe(TrajectoryEstimate& estimate) const {
    for (const Loop& loop : loops_)
      estimate.loops.push_back(
          {track_.outcomes[loop.earlier].stamp, track_.outcomes[loop.later].stamp, loop.drift});
    if (imu_)
      estimate.imu = {imu_topic_,
                      reference_from_scanner_.rotation * imu_->rig_from_imu,
                      imu_->rotation_sigma,
                      imu_->time_offset,
                      imu_->time_offset_sigma,
                      is_level_};
    estimate.weak_stretches = weak_stretches_of(track_, guides(), reference_from_scanner_.rotation);
    estimate.determined =
        is_determined(estimate.weak_stretches, track_.outcomes.back().stamp - track_.outcomes.front().stamp);
    estimate.surroundings = surroundings_of(track_);
    estimate.warnings = feed_.log().warnings();
    if (!feed_.has_times())
      estimate.warnings.push_back(make_warning(WarningCode::assumed_time,
                                               "The scans have no times, so they were taken to come ten a "
                                               "second. A 'timestamps' file says otherwise.",
                                               rig_.sensors[scanner_].name));
    estimate.warnings.insert(estimate.warnings.end(), warnings_.begin(), warnings_.end());
    const Stamp start = first_stamp();
    for (const WeakStretch& stretch : estimate.weak_stretches)
      estimate.warnings.push_back(warning_of(stretch, start));
    if (2 * track_.outcomes.size() > feed_.size()) return;
    estimate.determined = false;
    estimate.warnings.push_back(make_warning(
        WarningCode::scan_gap,
        fmt::format("Only {} of {} could be used.", track_.outcomes.size(), counted(feed_.size(), "scan"))));
  }

  const Rig& rig_;
  const RigData& data_;
  const TrajectoryOptions& options_;
  size_t scanner_;
  Pose reference_from_scanner_;
  ScanFeed feed_;
  std::optional<Trajectory> given_;
  Track track_;
  std::vector<Loop> loops_;
  std::optional<ImuFit> imu_;
  std::string imu_topic_;
  bool is_level_ = false;
  std::vector<Warning> warnings_;
};

/// Whether a few scans from all over the recording lie on the first where they are.
bool stands_still(ScanFeed& feed) {
  constexpr size_t kLooks = 8;
  constexpr double kScanNoise = 0.02;
  std::optional<SurfaceMap> map;
  for (const size_t moment : spread_indices(feed.size(), kLooks)) {
    ThinScan scan = feed.read(moment);
    if (scan.points.size() < kFewestPoints) continue;
    if (!map) {
      map.emplace(scan.scale).add(scan.points, Stretch(Pose()));
      continue;
    }
    const RigidFit fit = align_scan({std::move(scan.points), scan.scale, scan.spin, kScanNoise}, *map, {},
                                    {map->cell() / 4, map->cell() / 4 / scan.scale});
    if (fit.agreement < kLeastAgreement || shows_motion(fit.map_from_scan)) return false;
  }
  return true;
}

}  // namespace

TrajectoryEstimate estimate_path(const Rig& rig, const RigData& data, const std::vector<size_t>& scanners,
                                 const TrajectoryOptions& options) {
  return Estimation(rig, data, scanners, options).run();
}

std::optional<TrajectoryEstimate> estimate_if_moving(const Rig& rig, const RigData& data,
                                                     const std::vector<size_t>& scanners,
                                                     const Progress& progress) {
  // In seconds. Scans further apart are separate scenes.
  constexpr double kLongestSpacing = 1.1;
  ScanFeed feed(rig, data.sources, scanners);
  if (!feed.has_times() || !(feed.spacing() < kLongestSpacing) || stands_still(feed)) return {};
  TrajectoryEstimate estimate = estimate_path(rig, data, scanners, {.progress = progress});
  const std::vector<TimedPose>& samples = estimate.trajectory.samples();
  const bool moves = std::ranges::any_of(samples, [&](const TimedPose& sample) {
    return shows_motion(samples.front().pose.inverse() * sample.pose);
  });
  return moves ? std::optional(std::move(estimate)) : std::nullopt;
}

RigData with_motion(const Rig& rig, RigData data, const std::vector<size_t>& scanners,
                    const Progress& progress) {
  if (data.trajectory || !data.frame_poses.empty() || scanners.empty()) return data;
  std::optional<TrajectoryEstimate> found = estimate_if_moving(rig, data, scanners, progress);
  if (!found) return data;
  TrajectoryEstimate& estimate = *found;
  data.warnings.push_back(
      make_warning(WarningCode::trajectory_estimated,
                   fmt::format("The rig moves and has no 'trajectory', so one was found from its scans: "
                               "{:.1f} m long. 'rigfuse trajectory' saves it.",
                               estimate.length)));
  // The job that reads the frames next tells of these itself.
  std::erase_if(estimate.warnings, [](const Warning& warning) {
    return warning.kind() == WarningCode::damaged_frame || warning.kind() == WarningCode::no_point_times ||
           warning.kind() == WarningCode::assumed_sweep;
  });
  data.warnings.insert(data.warnings.end(), estimate.warnings.begin(), estimate.warnings.end());
  data.trajectory = std::move(estimate.trajectory);
  return data;
}

RigData with_anchor_motion(const Rig& rig, const RigData& data, const Progress& progress) {
  const std::vector<size_t> scanners = scanners_of(rig);
  return scanners.empty() ? data : with_motion(rig, data, {scanners.front()}, progress);
}

}  // namespace rigfuse
