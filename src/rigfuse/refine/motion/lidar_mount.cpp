#include "rigfuse/refine/motion/mount_by_motion.h"

#include <fmt/format.h>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/estimation.h"
#include "rigfuse/odometry/scan_match.h"
#include "rigfuse/refine/motion/mount_search.h"

namespace rigfuse {
namespace {

struct LidarRound {
  std::array<MountTerms, kStretches> stretches;
  /// Of the probes that have a surface near.
  size_t near = 0;
  size_t fitting = 0;
  double spread = 0;
};

LidarRound lidar_round(std::span<const Probe> probes, const Mount& mount, double sigma,
                       Surroundings& surroundings) {
  // The probes share the errors of the path and the map, and together weigh as much as this many.
  constexpr double kIndependentProbes = 1000;
  // Probes this close in time take their sensitivity from the first of them.
  constexpr Stamp kSameMoment = std::chrono::milliseconds(30);
  const double worth = std::min(1.0, kIndependentProbes / static_cast<double>(probes.size()));
  LidarRound round;
  std::vector<double> distances;
  Eigen::Matrix<double, 6, 7> rates = Eigen::Matrix<double, 6, 7>::Zero();
  std::optional<Stamp> rated;
  for (size_t i = 0; i < probes.size(); ++i) {
    const Pose pose = mount.world_from_sensor(surroundings.path(), probes[i].stamp);
    const Vector3 lever = pose.rotation * probes[i].point;
    const std::optional<Footing> footing = surroundings.footing(pose.translation + lever, lever.normalized());
    if (!footing) continue;
    if (!rated || std::chrono::abs(probes[i].stamp - *rated) > kSameMoment)
      rates = mount.sensitivity(surroundings.path(), *(rated = probes[i].stamp));
    const Vector3 normal = footing->normal.cast<double>();
    const Change row = rates.transpose() * (Vector6() << normal, lever.cross(normal)).finished();
    const double distance = distances.emplace_back(footing->distance(pose.translation + lever));
    const double variance = footing->variance + squared(sigma);
    const double weight = worth * robust_weight(distance, variance);
    MountTerms& terms = round.stretches[i * kStretches / probes.size()];
    terms.stiffness += weight * row * row.transpose();
    terms.pull -= weight * distance * row;
    round.fitting += squared(distance) < 9 * variance ? 1 : 0;
  }
  round.near = distances.size();
  round.spread = robust_sigma(std::move(distances));
  return round;
}

std::vector<Probe> lidar_probes(ScanFeed& feed, std::span<const size_t> moments) {
  constexpr size_t kProbesPerScan = 600;
  std::vector<ThinScan> scans(moments.size());
  parallel_in_order(scans.size(), [&](size_t i) { scans[i] = feed.read(moments[i]); });
  std::vector<Probe> probes;
  for (size_t phase = 0; const ThinScan& scan : scans) {
    std::vector<ThinPoint> points = some_of(scan.points, kProbesPerScan, phase++);
    std::ranges::stable_sort(points, {}, &ThinPoint::time);
    for (const ThinPoint& point : points)
      probes.push_back({scan.stamp + from_seconds(point.time), point.position.cast<double>()});
  }
  return probes;
}

}  // namespace

MountFit lidar_mount(const Rig& rig, const FrameSources& sources, size_t lidar, const Anchor& anchor) {
  constexpr size_t kMostScans = 100;
  constexpr int kRounds = 20;
  const Sensor& sensor = rig.sensors[lidar];
  const Rig alone{.file = rig.file, .sensors = {sensor}, .imu = "none"};
  const RigData own_data{{sources[lidar]}};
  ScanFeed feed(alone, own_data.sources, {0});
  std::vector<Stamp> ordered = feed.stamps();
  std::ranges::sort(ordered);
  const std::vector<size_t> moments = key_frames(ordered, anchor.path, anchor.scale, kMostScans);
  if (moments.size() <= kFewestMotions) return too_little_motion(sensor, anchor);
  const Trajectory own_path = estimate_path(alone, own_data, {0}, {.adjust = false}).trajectory;
  std::vector<OwnMotion> motions;
  for (size_t i = 1; i < moments.size(); ++i) {
    const Stamp before = ordered[moments[i - 1]];
    motions.push_back(
        {before, ordered[moments[i]], own_path.at(before).inverse() * own_path.at(ordered[moments[i]])});
  }
  const SharedMotion shared = match_motions(motions, anchor.path);
  feed.learn_bodies();
  const std::vector<Probe> probes = lidar_probes(feed, moments);
  Surroundings surroundings(anchor.scans, anchor.path, motions.front().before, motions.back().after);
  const SearchedMount start = search_mount(shared, probes, surroundings);
  if (std::optional<MountFit> refusal = refused_start(sensor, shared, start)) return *refusal;

  MountFit fit{.mount = start.mount, .frames = moments.size()};
  LidarRound round;
  const PartialFit solve = [&](const std::function<bool(size_t stretch)>& uses) {
    MountTerms sum = prior_terms(sensor, fit.mount);
    for (size_t stretch = 0; stretch < kStretches; ++stretch) {
      if (!uses(stretch)) continue;
      sum.stiffness += round.stretches[stretch].stiffness;
      sum.pull += round.stretches[stretch].pull;
    }
    const ChangeMatrix covariance = inverse_of(sum.stiffness);
    return std::pair<Change, ChangeMatrix>(covariance * sum.pull, covariance);
  };
  double sigma = 0.03 * anchor.scale;
  for (int count = 0; count <= kRounds; ++count) {
    round = lidar_round(probes, fit.mount, sigma, surroundings);
    sigma = std::max({0.7 * sigma, kSharedSpread * round.spread, 0.002});
    if (count < kRounds) fit.mount = fit.mount.changed(solve([](size_t /*any*/) { return true; }).first);
  }
  // As shares of the mean range and of the probes: a wrong pose blurs the surfaces, or leaves many probes off
  // them.
  constexpr double kLargestSpread = 0.005;
  constexpr double kLeastFitting = 0.75;
  constexpr size_t kFewestFitting = 1000;
  if (round.spread > kLargestSpread * anchor.scale + 0.01 || round.fitting < kFewestFitting ||
      static_cast<double>(round.fitting) < kLeastFitting * static_cast<double>(round.near))
    return refused_mount(sensor, WarningCode::weak_scene,
                         "its scans do not settle on the reference's surfaces",
                         "Record a way on which both pass the same walls, such as a full turn");
  fit.basis = fmt::format("{} points of {} scans, which lie {:.0f} mm from the reference's surfaces",
                          round.fitting, moments.size(), 1e3 * round.spread);
  // In metres: about what two LiDARs' ranges differ by.
  constexpr double kSharedShift = 0.015;
  judge_steadiness(sensor, steadiness_of(solve), kSharedShift, fit);
  return fit;
}

}  // namespace rigfuse
