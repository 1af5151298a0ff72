#include "rigfuse/odometry/pose_search.h"

#include <Eigen/Cholesky>

#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/pose_votes.h"

namespace rigfuse {
namespace {

/// Enough to fix a pose roughly, and to judge one.
constexpr size_t kRoughPoints = 600;
constexpr size_t kJudgingPoints = 2500;

Eigen::Vector3f spin_in_map(const RigidScan& scan, const Pose& pose) {
  return pose.rotation.cast<float>() * scan.spin;
}

Pose settle(std::span<const ThinPoint> points, const RigidScan& scan, SurfaceMap& map, Pose pose,
            Slack slack) {
  constexpr int kMostRounds = 15;
  for (int round = 0; round < kMostRounds; ++round) {
    const Stretch stretch(pose);
    ScanMatch match(points, stretch, map, spin_in_map(scan, pose));
    match.measure(stretch, scan.noise, slack);
    Matrix6 stiffness = 1e-3 * Matrix6::Identity();
    Vector6 pull = Vector6::Zero();
    for (const PointMatch& one : match.matches()) {
      const Vector6 row = one.gradient();
      stiffness += one.weight * row * row.transpose();
      pull -= one.weight * one.distance * row;
    }
    const Matrix6 held = match.freedom().held();
    const Vector6 change = (held * stiffness * held + Matrix6::Identity() - held).ldlt().solve(held * pull);
    pose = moved(pose, change);
    if (slack.size(scan.scale) < scan.noise) break;
    slack = slack.tightened(change);
  }
  return pose;
}

struct Candidate {
  Pose pose;
  ScanMatch match;
};

Candidate judged(std::span<const ThinPoint> points, const RigidScan& scan, SurfaceMap& map,
                 const Pose& pose) {
  const Stretch stretch(pose);
  Candidate candidate{pose, ScanMatch(points, stretch, map, spin_in_map(scan, pose))};
  candidate.match.measure(stretch, scan.noise, {});
  return candidate;
}

RigidFit fit_of(const Candidate& candidate) {
  const ScanMatch& match = candidate.match;
  return {candidate.pose, match.fitting_share(), match.agreement(), match.freedom()};
}

/// How many points speak for `one` against `other`. The road and the walls along it fit at any place on a
/// street, so a point counts only as far as the other pose would lift it off its surface.
double evidence_for(const Candidate& one, const Pose& other) {
  double evidence = 0;
  for (const PointMatch& match : one.match.matches()) {
    if (!match.fits) continue;
    const Vector3 move = other * Vector3(match.point.position.cast<double>()) - match.placed.position;
    evidence += squared(match.footing.normal.cast<double>().dot(move.normalized()));
  }
  return evidence;
}

}  // namespace

RigidFit align_scan(const RigidScan& scan, SurfaceMap& map, const Pose& start, Slack slack) {
  const std::vector<ThinPoint> points = some_of(scan.points, kJudgingPoints);
  return fit_of(judged(points, scan, map, settle(points, scan, map, start, slack)));
}

RigidFit search_pose(const RigidScan& scan, SurfaceMap& map, std::span<const Pose> guesses,
                     const Slack& reach) {
  // A later pose must have this much more evidence.
  constexpr double kClearlyMore = 1.15;
  constexpr double kChanceEvidence = 3;

  const double cell = map.cell();
  const auto distance = [&](const Pose& a, const Pose& b) {
    const Vector6 change = pose_change(a, b);
    return Slack{change.head<3>().norm(), change.tail<3>().norm()}.size(scan.scale);
  };
  std::vector<Pose> starts(guesses.begin(), guesses.end());
  SurfaceMap own(scan.scale);
  own.add(scan.points, Stretch(guesses.front()));
  for (const Pose& pose : voted_poses(own.patches(), map.patches(), guesses.front(), reach, 2 * cell))
    starts.push_back(pose);

  const std::vector<ThinPoint> few = some_of(scan.points, kRoughPoints);
  const std::vector<ThinPoint> many = some_of(scan.points, kJudgingPoints);
  std::vector<Candidate> candidates;
  for (const Pose& start : starts) {
    Pose pose = settle(few, scan, map, start, {cell / 2, cell / 4 / scan.scale});
    if (std::ranges::any_of(candidates,
                            [&](const Candidate& known) { return distance(known.pose, pose) < cell / 4; }))
      continue;
    pose = settle(many, scan, map, pose, {2 * scan.noise, 0});
    candidates.push_back(judged(many, scan, map, pose));
  }
  const Candidate* best = &candidates.front();
  for (const Candidate& other : candidates) {
    if (&other != best &&
        evidence_for(other, best->pose) > kClearlyMore * evidence_for(*best, other.pose) + kChanceEvidence)
      best = &other;
  }
  RigidFit fit = fit_of(*best);
  for (const Candidate& other : candidates) {
    if (distance(other.pose, best->pose) > cell)
      fit.rivalry =
          std::max(fit.rivalry, evidence_for(other, best->pose) / (evidence_for(*best, other.pose) + 1e-9));
  }
  return fit;
}

}  // namespace rigfuse
