#include "rigfuse/refine/motion/mount_search.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/principal_axes.h"

namespace rigfuse {
namespace {

struct DirectionPair {
  Vector3 by_anchor;
  Vector3 by_sensor;
  double sigma = 0;
};

std::vector<DirectionPair> directions_at(std::span<const OwnMotion> motions, const Trajectory& path,
                                         double offset) {
  // Of a turn and a way of travel from two images; and how far a sensor sits from the anchor, which bends its
  // way in a turn.
  constexpr double kTurnSigma = radians(0.3);
  constexpr double kWaySigma = radians(3);
  constexpr double kLever = 1;
  std::vector<DirectionPair> pairs;
  for (const OwnMotion& own : motions) {
    const Pose motion =
        path.at(own.before + from_seconds(offset)).inverse() * path.at(own.after + from_seconds(offset));
    const Vector3 turn = log_rotation(motion.rotation);
    pairs.push_back({turn, log_rotation(own.before_from_after.rotation), kTurnSigma + 0.02 * turn.norm()});
    pairs.push_back({motion.translation.normalized(), own.before_from_after.translation.normalized(),
                     kWaySigma + kLever * turn.norm() / (motion.translation.norm() + 1e-6)});
  }
  return pairs;
}

/// Also returns the cost.
std::pair<double, SharedMotion> rotation_at(std::span<const OwnMotion> motions, const Trajectory& path,
                                            double offset) {
  const std::vector<DirectionPair> pairs = directions_at(motions, path, offset);
  Matrix3 rotation = Matrix3::Identity();
  Matrix3 agreement;
  const auto miss_of = [&](const DirectionPair& pair) {
    return (pair.by_anchor - rotation * pair.by_sensor).squaredNorm() / squared(2 * pair.sigma);
  };
  for (int round = 0; round < 8; ++round) {
    agreement.setZero();
    for (const DirectionPair& pair : pairs) {
      // At first only their lengths can tell a wrong pair.
      const double miss =
          round == 0 ? squared((pair.by_anchor.norm() - pair.by_sensor.norm()) / pair.sigma) : miss_of(pair);
      agreement += pair.by_anchor * pair.by_sensor.transpose() / (squared(pair.sigma) * (1 + miss));
    }
    rotation = nearest_rotation(agreement);
  }
  double cost = 0;
  double agreeing = 0;
  for (size_t i = 0; i < pairs.size(); i += 2) {
    cost += std::log1p(miss_of(pairs[i])) + std::log1p(miss_of(pairs[i + 1]));
    agreeing += std::max(miss_of(pairs[i]), miss_of(pairs[i + 1])) < 4 ? 1 : 0;
  }
  const Matrix3 spread = agreement * rotation.transpose();
  const PrincipalAxes stiffness =
      principal_axes(spread.trace() * Matrix3::Identity() - (spread + spread.transpose()) / 2);
  return {cost,
          {{{rotation}, offset},
           agreeing / static_cast<double>(motions.size()),
           stiffness.axes.col(0),
           1 / std::max(stiffness.sigmas[0], 1e-3)}};
}

class ProbeScore {
 public:
  ProbeScore(std::span<const Probe> probes, double offset, Surroundings& surroundings)
      : surroundings_(surroundings) {
    constexpr size_t kMostProbes = 1500;
    for (const size_t i : spread_indices(probes.size(), kMostProbes))
      probes_.emplace_back(surroundings.path().at(probes[i].stamp + from_seconds(offset)), probes[i].point);
  }

  /// `blur` is how far off the shift may still be.
  [[nodiscard]] double at(const Pose& anchor_from_sensor, double blur) const {
    // Of its distance: how far off a point from two images is, under a rough rotation.
    constexpr double kProbeSigma = 0.015;
    double sum = 0;
    for (const auto& [world_from_anchor, point] : probes_) {
      const Vector3 ray = anchor_from_sensor.rotation * point;
      const Vector3 place = world_from_anchor * (ray + anchor_from_sensor.translation);
      if (const std::optional<Footing> footing =
              surroundings_.footing(place, (world_from_anchor.rotation * ray).normalized()))
        sum += 1 / squared(1 + squared(footing->distance(place)) /
                                   (squared(blur) + squared(kProbeSigma) * point.squaredNorm()));
    }
    return sum / static_cast<double>(std::max<size_t>(probes_.size(), 1));
  }

  /// The best of a cube of shifts about `pose`.
  [[nodiscard]] std::pair<double, Pose> best_near(const Pose& pose, double step, int reach) const {
    // Where a shift does not show, the sensor is taken to be near the anchor.
    constexpr double kCostPerSquareMetre = 0.01;
    std::pair<double, Pose> best{-1, pose};
    const int side = 2 * reach + 1;
    for (int i = 0; i < side * side * side; ++i) {
      const Pose tried{
          pose.rotation,
          pose.translation + step * (Eigen::Array3i(i % side, i / side % side, i / (side * side)) - reach)
                                        .cast<double>()
                                        .matrix()};
      const double score = at(tried, step) * (1 - kCostPerSquareMetre * tried.translation.squaredNorm());
      if (score > best.first) best = {score, tried};
    }
    return best;
  }

 private:
  Surroundings& surroundings_;
  std::vector<std::pair<Pose, Vector3>> probes_;
};

}  // namespace

SharedMotion match_motions(std::span<const OwnMotion> motions, const Trajectory& path) {
  constexpr double kStep = 0.01;
  // In a steady motion every offset fits, and then the least is likeliest.
  constexpr double kLikelyOffset = 0.1;
  std::pair<double, SharedMotion> best{INFINITY, {}};
  for (int i = -static_cast<int>(kLargestOffset / kStep); i * kStep <= kLargestOffset; ++i) {
    auto tried = rotation_at(motions, path, i * kStep);
    tried.first += squared(i * kStep / kLikelyOffset) / 4;
    if (tried.first < best.first) best = tried;
  }
  return best.second;
}

std::optional<MountFit> refused_start(const Sensor& sensor, const SharedMotion& shared,
                                      const SearchedMount& searched) {
  constexpr double kRivalShare = 0.85;
  if (shared.agreeing < kLeastAgreeing)
    return refused_mount(sensor, WarningCode::frames_mispaired,
                         "its frames do not move as the reference's scans do",
                         "Check that they are of the same recording, and that its clock is within 0.3 s");
  if (searched.rival_score > kRivalShare * searched.score)
    return refused_mount(sensor, WarningCode::ambiguous_pose,
                         "the way is straight, and another turn about it fits the scenes as well",
                         "Record a way with some turns");
  return {};
}

SearchedMount search_mount(const SharedMotion& shared, std::span<const Probe> probes,
                           Surroundings& surroundings) {
  constexpr double kTurnStep = radians(4);
  constexpr double kFarTurn = radians(20);
  const ProbeScore score(probes, shared.mount.offset, surroundings);
  const double step = 0.035 * surroundings.scale();
  const auto turned = [&](const Pose& pose, double angle) {
    return Pose{exp_rotation(angle * shared.weakest) * pose.rotation, pose.translation};
  };
  const auto settled = [&](Pose pose) {
    pose = score.best_near({pose.rotation}, step, 4).second;
    if (shared.weakest_sigma > kTurnStep / 4) {
      std::pair<double, Pose> best{-1, pose};
      for (int i = -4; i <= 4; ++i) {
        const auto tried = score.best_near(turned(pose, i * kTurnStep / 3), step / 2, 1);
        if (tried.first > best.first) best = tried;
      }
      pose = best.second;
    }
    return score.best_near(pose, step / 3, 2);
  };
  std::vector<std::pair<double, Pose>> turns;
  const int reach = static_cast<int>(std::min(4 * shared.weakest_sigma, kPi) / kTurnStep);
  for (int i = -reach; i <= reach; ++i)
    turns.push_back(score.best_near(turned(shared.mount.anchor_from_sensor, i * kTurnStep), 2 * step, 1));
  std::ranges::stable_sort(turns, std::greater(), &std::pair<double, Pose>::first);
  std::pair<double, Pose> best = settled(turns.front().second);
  std::pair<double, Pose> rival{0, {}};
  const auto far = std::ranges::find_if(turns, [&](const auto& turn) {
    return angle_between(turn.second.rotation, best.second.rotation) > kFarTurn;
  });
  if (far != turns.end()) rival = settled(far->second);
  if (rival.first > best.first) std::swap(best, rival);
  return {{best.second, shared.mount.offset}, best.first, rival.first};
}

}  // namespace rigfuse
