#include "rigfuse/calibrate/start/starting_poses.h"

#include <algorithm>
#include <numeric>

namespace rigfuse {
namespace {

/// Scores of different pairings or scales differ by this much by chance.
constexpr double kClearlyBetterShift = 1.2;
constexpr double kClearlyBetterScale = 1.1;
/// A rival that reaches this share of the best score, on as many shots, leaves the pose open.
constexpr double kRivalShare = 0.85;
/// Sightings are rough, so one that reaches this share may still win in the full fit.
constexpr double kWorthTrying = 0.7;
/// How far a pose that was given by eye or from a drawing may be off.
constexpr double kRoughAngle = radians(40);
constexpr double kRoughDistance = 1.5;
/// The share of the best score at which the match near a given pose wins: with as many shots, and with fewer.
constexpr double kHintedShare = 0.4;
constexpr double kHintedShareOnFewerShots = 0.8;
/// A tied sensor whose own best match turns it further than this saw something else.
constexpr double kTiedAngle = radians(20);
/// Below this mean score per shot, the pairing is in doubt.
constexpr double kPoorAgreement = 0.5;

int find_better_shift(const Sightings& anchors, const Sightings& own, const SightingMatch& as_paired) {
  int best_shift = 0;
  double best_score = kClearlyBetterShift * as_paired.score;
  for (const int shift : {1, -1, 2, -2}) {
    Sightings shifted(own.size());
    for (int shot = std::max(0, -shift); shot < std::ssize(own) - std::max(0, shift); ++shot)
      shifted[shot] = own[shot + shift];
    const SightingMatch match = best_match(anchors, shifted);
    if (match.pairs.size() >= 4 &&
        match.pairs.size() >= as_paired.pairs.size() - as_paired.pairs.size() / 4 &&
        match.score > best_score) {
      best_score = match.score;
      best_shift = shift;
    }
  }
  return best_shift;
}

/// The sensors that can be reached from one, in that sensor's frame.
class Growth {
 public:
  Growth(const Rig& rig, const std::vector<Sightings>& sightings, size_t least_shots,
         std::optional<size_t> rival_of, size_t seed)
      : rig_(rig),
        sightings_(sightings),
        least_shots_(least_shots),
        rival_of_(rival_of),
        anchors_(sightings[seed].size()),
        confirmed_(anchors_.size(), false),
        poses_{std::vector<std::optional<Pose>>(sightings.size()),
               std::vector<std::optional<Pose>>(anchors_.size()),
               std::vector<bool>(sightings.size(), false),
               std::vector<int>(sightings.size(), 0),
               std::vector<bool>(sightings.size(), false),
               std::vector<double>(sightings.size(), 0)} {
    place_group(seed, {});
    while (place_next()) {
    }
  }

  [[nodiscard]] bool has(size_t sensor) const { return poses_.reference_from_sensor[sensor].has_value(); }
  [[nodiscard]] int better_shift(size_t sensor) const { return poses_.better_shift[sensor]; }

  /// Needs the reference to be among them.
  [[nodiscard]] StartingPoses in_reference_frame() const {
    StartingPoses poses = poses_;
    const Pose reference_from_seed = poses_.reference_from_sensor[rig_.reference].value_or(Pose()).inverse();
    for (std::optional<Pose>& pose : poses.reference_from_sensor) {
      if (pose) pose = reference_from_seed * *pose;
    }
    poses.reference_from_sensor[rig_.reference] = Pose();
    for (size_t shot = 0; shot < anchors_.size(); ++shot) {
      if (confirmed_[shot])
        poses.reference_from_target[shot] = reference_from_seed * anchors_[shot].front().sensor_from_target;
    }
    return poses;
  }

 private:
  [[nodiscard]] std::optional<Pose> given_pose(size_t sensor) const {
    return sensor == rig_.reference ? Pose() : rig_.sensors[sensor].reference_from_sensor;
  }

  /// Sensors of one group have known poses to each other.
  [[nodiscard]] size_t group_of(size_t sensor) const {
    const size_t mount = rig_.mount_of(sensor);
    return std::ranges::count(rig_.sensors[mount].fixed, true) == 6 ? rig_.reference : mount;
  }

  [[nodiscard]] std::optional<Pose> rough_pose(size_t sensor) const {
    // A tied pair may be given in a frame of its own, so its poses say nothing about the rest.
    const auto is_in_reference_frame = [&](size_t s) {
      return group_of(s) == rig_.reference ||
             std::ranges::none_of(rig_.sensors,
                                  [&](const Sensor& o) {
                                    return !o.tied_to.empty() &&
                                           rig_.mount_of(rig_.index_of(o.name)) == rig_.mount_of(s);
                                  }) ||
             !rig_.reference_from(rig_.mount_of(s)).matrix().isIdentity();
    };
    const std::optional<Pose> own = given_pose(sensor);
    for (size_t other = 0; own && is_in_reference_frame(sensor) && other < sightings_.size(); ++other) {
      const std::optional<Pose> given = given_pose(other);
      const std::optional<Pose>& placed = poses_.reference_from_sensor[other];
      if (given && placed && is_in_reference_frame(other)) return *placed * given->inverse() * *own;
    }
    return {};
  }

  /// Keeps, per shot, the best account so far of where the target is.
  void merge(size_t sensor, const Pose& seed_from_sensor, const std::vector<SightingPair>& pairs) {
    const auto placed = [&](Sighting sighting) {
      sighting.sensor_from_target = seed_from_sensor * sighting.sensor_from_target;
      return sighting;
    };
    const auto quality = [](const Sighting& sighting) {
      return std::pair(
          sighting.kind,
          sighting.sigma_within + (sighting.kind == Sighting::Kind::ball ? sighting.sigma_across : 0));
    };
    const Sightings& own = sightings_[sensor];
    std::vector<bool> is_paired(own.size(), false);
    for (const SightingPair& pair : pairs) {
      anchors_[pair.shot] = {
          std::ranges::min(anchors_[pair.shot][pair.in_a], placed(own[pair.shot][pair.in_b]), {}, quality)};
      confirmed_[pair.shot] = is_paired[pair.shot] = true;
    }
    for (size_t shot = 0; shot < own.size(); ++shot) {
      if (is_paired[shot] || own[shot].empty()) continue;
      if (!anchors_[shot].empty() && own[shot].front().kind >= anchors_[shot].front().kind) continue;
      anchors_[shot].clear();
      std::ranges::transform(own[shot], std::back_inserter(anchors_[shot]), placed);
      confirmed_[shot] = own[shot].front().kind == Sighting::Kind::pattern;
    }
  }

  void place_group(size_t sensor, const SightingMatch& match) {
    poses_.reference_from_sensor[sensor] = match.a_from_b;
    merge(sensor, match.a_from_b, match.pairs);
    for (size_t other = 0; other < sightings_.size(); ++other) {
      if (has(other) || group_of(other) != group_of(sensor)) continue;
      const Pose pose = match.a_from_b * rig_.reference_from(sensor).inverse() * rig_.reference_from(other);
      poses_.reference_from_sensor[other] = pose;
      const SightingMatch own = best_match(anchors_, sightings_[other], {false, pose});
      merge(other, pose,
            angle_between(own.a_from_b.rotation, pose.rotation) < kTiedAngle ? own.pairs
                                                                             : std::vector<SightingPair>());
    }
  }

  struct Choice {
    size_t sensor = 0;
    SightingMatch match;
    bool ambiguous = false;
    bool has_rival = false;
  };

  /// A target that needs more than three makes do with half of the shots, if that is three.
  [[nodiscard]] size_t least_agreeing(size_t common) const {
    return least_shots_ > 3 ? std::clamp<size_t>(common / 2, 3, least_shots_)
                            : std::min(common, least_shots_);
  }

  [[nodiscard]] Choice choose_pose(size_t sensor) const {
    const std::optional<Pose> rough = rough_pose(sensor);
    std::vector<SightingMatch> matches = match_sightings(anchors_, sightings_[sensor], {false, rough});
    // Three round things that agree by chance must not outscore a ball that was often in the same place.
    const size_t least = least_agreeing(count_common_shots(anchors_, sightings_[sensor]));
    if (least > 3)
      std::erase_if(matches, [&](const SightingMatch& match) { return match.pairs.size() < least; });
    if (matches.empty()) return {sensor};
    const auto is_near_rough = [&](const SightingMatch& match) {
      return rough && angle_between(match.a_from_b.rotation, rough->rotation) < kRoughAngle &&
             (match.a_from_b.translation - rough->translation).norm() < kRoughDistance;
    };
    const double best = matches.front().score;
    const size_t best_shots = matches.front().pairs.size();
    const auto hinted = std::ranges::find_if(matches, is_near_rough);
    if (hinted != matches.end() &&
        hinted->score >=
            (hinted->pairs.size() >= best_shots ? kHintedShare : kHintedShareOnFewerShots) * best)
      return {sensor, *hinted};
    if (matches.size() == 1) return {sensor, matches.front()};
    const SightingMatch& rival = matches[1];
    return {sensor, rival_of_ == sensor ? rival : matches.front(),
            rival.score > kRivalShare * best && rival.pairs.size() >= best_shots,
            rival.score > kWorthTrying * best && rival.pairs.size() >= least};
  }

  bool place_next() {
    std::optional<Choice> best;
    for (size_t sensor = 0; sensor < sightings_.size(); ++sensor) {
      if (has(sensor)) continue;
      Choice choice = choose_pose(sensor);
      const size_t common = count_common_shots(anchors_, sightings_[sensor]);
      const size_t agreeing = choice.match.pairs.size();
      if (5 * agreeing < 4 * common || choice.match.score < kPoorAgreement * static_cast<double>(agreeing)) {
        poses_.better_shift[sensor] = find_better_shift(anchors_, sightings_[sensor], choice.match);
      }
      if (agreeing == 0 || agreeing < least_agreeing(common) || poses_.better_shift[sensor] != 0) continue;
      if (!best ||
          std::pair(!choice.ambiguous, choice.match.score) > std::pair(!best->ambiguous, best->match.score))
        best = std::move(choice);
    }
    if (!best) return false;
    poses_.ambiguous[best->sensor] = best->ambiguous;
    poses_.has_rival[best->sensor] = best->has_rival;
    poses_.agreement[best->sensor] =
        static_cast<double>(best->match.pairs.size()) /
        static_cast<double>(count_common_shots(anchors_, sightings_[best->sensor]));
    place_group(best->sensor, best->match);
    return true;
  }

  const Rig& rig_;
  const std::vector<Sightings>& sightings_;
  size_t least_shots_;
  std::optional<size_t> rival_of_;
  Sightings anchors_;
  std::vector<bool> confirmed_;
  StartingPoses poses_;
};

}  // namespace

std::vector<size_t> by_reliability(const Rig& rig, const std::vector<Sightings>& sightings) {
  std::vector<size_t> order(sightings.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](size_t s) {
    return std::tuple(rig.sensors[s].is_camera(), rig.sensors[s].type != SensorType::laser2d,
                      count_common_shots(sightings[s], sightings[s]));
  });
  return order;
}

StartingPoses find_starting_poses(const Rig& rig, const std::vector<Sightings>& sightings, size_t least_shots,
                                  std::optional<size_t> rival_of) {
  std::vector<bool> reached(sightings.size(), false);
  for (const size_t seed : by_reliability(rig, sightings)) {
    if (reached[seed]) continue;
    const Growth growth(rig, sightings, least_shots, rival_of, seed);
    if (growth.has(rig.reference)) return growth.in_reference_frame();
    for (size_t s = 0; s < reached.size(); ++s) reached[s] = reached[s] || growth.has(s);
  }
  return Growth(rig, sightings, least_shots, rival_of, rig.reference).in_reference_frame();
}

double estimate_target_scale(const Rig& rig, const std::vector<Sightings>& sightings) {
  const std::vector<size_t> order = by_reliability(rig, sightings);
  if (!rig.sensors[order.front()].is_camera()) return 1;
  for (const size_t sensor : order) {
    if (rig.sensors[sensor].is_camera() || rig.sensors[sensor].type == SensorType::laser2d) continue;
    const SightingMatch scaled = best_match(sightings[sensor], sightings[order.front()], {true, {}});
    if (scaled.pairs.size() < 4) continue;
    return scaled.score > kClearlyBetterScale * best_match(sightings[sensor], sightings[order.front()]).score
               ? scaled.scale
               : 1;
  }
  return 1;
}

}  // namespace rigfuse
