#include "rigfuse/odometry/loops.h"

#include <algorithm>

#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/pose_graph.h"

namespace rigfuse {
namespace {

class LoopFinder {
 public:
  explicit LoopFinder(Track& track) : track_(track), travel_(track.travel()), drift_{0} {
    // Shares of the way: well above what the odometry does, and what it may do where a direction is free.
    constexpr double kDrift = 0.01;
    constexpr double kFreeDrift = 0.3;
    for (size_t scan = 1; scan < travel_.size(); ++scan) {
      const ScanOutcome& outcome = track.outcomes[scan];
      drift_.push_back(drift_.back() +
                       (outcome.freedom.any() ? kFreeDrift : kDrift) * (travel_[scan] - travel_[scan - 1]) +
                       (outcome.is_lost ? outcome.scale : 0));
    }
    for (size_t scan = 0; scan < travel_.size(); ++scan) {
      if (places_.empty() || travel_[scan] - travel_[places_.back()] > track.outcomes[scan].scale ||
          scan + 1 == travel_.size())
        places_.push_back(scan);
    }
  }

  std::vector<Loop> run(const Progress& progress) {
    ProgressCounter counter(progress, "Closing loops", places_.size());
    for (const size_t later : places_) {
      const std::optional<size_t> earlier = nearest_visit(later);
      if (const std::optional<Loop> loop = earlier ? verified(*earlier, later) : std::nullopt) {
        loops_.push_back(*loop);
        // The places after it are looked for from where it puts them.
        constexpr double kNegligible = 0.02;
        if (loop->drift > kNegligible * track_.outcomes[later].scale) close_loops(track_, loops_);
      }
      counter.step();
    }
    if (!loops_.empty()) close_loops(track_, loops_);
    return loops_;
  }

 private:
  /// How far the path may have drifted between two scans, by the shortest way through one of the last loops.
  [[nodiscard]] double drift_between(size_t earlier, size_t later) const {
    constexpr size_t kLoopsTried = 20;
    double least = drift_[later] - drift_[earlier];
    for (const Loop& loop : std::span(loops_).last(std::min(loops_.size(), kLoopsTried)))
      least = std::min(least,
                       std::abs(drift_[earlier] - drift_[loop.earlier]) + drift_[later] - drift_[loop.later]);
    return least;
  }

  [[nodiscard]] std::optional<size_t> nearest_visit(size_t later) const {
    // In mean ranges. After a shorter way, the odometry's own map still ties the two.
    constexpr double kShortestLoop = 6;
    const double scale = track_.outcomes[later].scale;
    const Vector3 here = track_.pose_of(later).translation;
    const auto distance = [&](size_t scan) { return (track_.pose_of(scan).translation - here).norm(); };
    const auto is_long_before = [&](size_t scan) {
      return travel_[later] - travel_[scan] > kShortestLoop * scale;
    };
    std::optional<size_t> best;
    for (size_t i = 0; is_long_before(places_[i]); ++i) {
      if (!best || distance(places_[i]) < distance(*best)) best = places_[i];
    }
    if (!best) return {};
    for (const size_t scan : scans_around(*best, scale, SIZE_MAX)) {
      if (is_long_before(scan) && distance(scan) < distance(*best)) best = scan;
    }
    return distance(*best) < scale + drift_between(*best, later) ? best : std::nullopt;
  }

  /// Up to `most` scans within `metres` of travel, with no loss of tracking between them.
  [[nodiscard]] std::vector<size_t> scans_around(size_t middle, double metres, size_t most) const {
    size_t first = middle;
    size_t last = middle;
    while (first > 0 && travel_[middle] - travel_[first] < metres && !track_.outcomes[first].is_lost) --first;
    while (last + 1 < travel_.size() && travel_[last] - travel_[middle] < metres &&
           !track_.outcomes[last + 1].is_lost)
      ++last;
    std::vector<size_t> scans = spread_indices(last + 1 - first, most);
    for (size_t& scan : scans) scan += first;
    return scans;
  }

  /// In the frame of the middle one.
  [[nodiscard]] std::vector<ThinPoint> points_around(size_t middle, double metres, size_t most) const {
    std::vector<ThinPoint> points;
    for (const size_t scan : scans_around(middle, metres, most)) {
      const Pose middle_from_scan = track_.pose_of(middle).inverse() * track_.pose_of(scan);
      for (const ThinPoint& point : steadied(track_.scans.at(scan), track_.knots))
        points.push_back({(middle_from_scan * Vector3(point.position.cast<double>())).cast<float>(), 0,
                          middle_from_scan.rotation.cast<float>() * point.beam});
    }
    return points;
  }

  [[nodiscard]] std::optional<Loop> verified(size_t earlier, size_t later) const {
    // Of the points that have a surface near, and of all: how many must lie on one.
    constexpr double kLeastLoopAgreement = 0.75;
    constexpr double kLeastOverlap = 0.3;
    // A search as wide as a house may meet the next one, which fits in all but its neighbours.
    constexpr double kLeastFarAgreement = 0.88;
    constexpr double kLoopNoise = 0.02;
    // The true place may overlap less than its double does, and a loop that is missed does no harm.
    constexpr double kMostRivalry = 0.4;
    const double scale = track_.outcomes[later].scale;
    SurfaceMap map(scale);
    map.add(points_around(earlier, 1.5 * scale, 12), Stretch(Pose()));
    const RigidScan scan{points_around(later, scale / 3, 3), scale, Eigen::Vector3f::Zero(), kLoopNoise};
    const Pose guess = track_.pose_of(earlier).inverse() * track_.pose_of(later);
    const double drift = drift_between(earlier, later);
    const Slack reach{drift + map.cell(), std::min(radians(2) + 0.1 * drift / scale, radians(30))};
    const RigidFit fit = search_pose(scan, map, {&guess, 1}, reach);
    const Vector6 change = pose_change(guess, fit.map_from_scan);

    if (fit.rivalry > kMostRivalry || fit.freedom.any() ||
        fit.agreement < (drift > scale / 2 ? kLeastFarAgreement : kLeastLoopAgreement) ||
        fit.fitting_share < kLeastOverlap || change.head<3>().norm() > reach.shift ||
        change.tail<3>().norm() > reach.turn)
      return {};
    return Loop{earlier, later, fit.map_from_scan, change.head<3>().norm()};
  }

  Track& track_;
  /// By scan, from the first: the metres travelled, and the most drift.
  std::vector<double> travel_;
  std::vector<double> drift_;
  /// Scans a mean range apart.
  std::vector<size_t> places_;
  std::vector<Loop> loops_;
};

}  // namespace

std::vector<Loop> find_and_close_loops(Track& track, const Progress& progress) {
  return LoopFinder(track).run(progress);
}

}  // namespace rigfuse
