#include "rigfuse/odometry/adjustment.h"

#include <algorithm>
#include <map>
#include <numeric>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/plane_bundle.h"

namespace rigfuse {
namespace {

/// These bound the memory.
constexpr size_t kPointsPerScan = 3000;
constexpr size_t kMostEarlierScans = 300;

struct PartScan {
  ThinScan scan;
  size_t number = 0;
  bool is_fixed = false;
};

/// Those that saw what the scans from `first` to `end` see.
std::vector<size_t> earlier_scans_near(const Track& track, size_t first, size_t end) {
  // In mean ranges.
  constexpr double kNear = 2;
  std::vector<Vector3> stops;
  for (const size_t i : spread_indices(end - first, 100))
    stops.push_back(track.pose_of(first + i).translation);
  std::vector<size_t> near;
  for (size_t scan = 0; scan < first; ++scan) {
    const Vector3 place = track.pose_of(scan).translation;
    if (std::ranges::any_of(stops, [&](const Vector3& stop) {
          return (stop - place).squaredNorm() < squared(kNear * track.outcomes[scan].scale);
        }))
      near.push_back(scan);
  }
  std::vector<size_t> chosen;
  for (const size_t i : spread_indices(near.size(), kMostEarlierScans)) chosen.push_back(near[i]);
  return chosen;
}

/// The first sweep is taken as steady. What it was bent by is in the map, and bends every later sweep alike,
/// which the planes hardly show. No rig turns in step with its scanner, so a bend that all sweeps share is
/// taken out.
void remove_shared_bend(Track& track) {
  constexpr size_t kFewestSweeps = 20;
  // By how many knots a sweep has within it, and which of them: each knot with its bend.
  std::map<std::pair<size_t, size_t>, std::vector<std::pair<TimedPose*, Vector3>>> bends;
  for (const ScanOutcome& outcome : track.outcomes) {
    const Stamp margin = outcome.duration / 20;
    const auto knot_from = [&](Stamp stamp) {
      return std::ranges::lower_bound(track.knots, stamp, {}, &TimedPose::stamp);
    };
    const auto first = knot_from(outcome.stamp - outcome.duration / 2 + margin);
    const auto end = knot_from(outcome.stamp + outcome.duration / 2 - margin);
    if (first == track.knots.begin() || end == track.knots.end()) continue;
    const std::array ends = {*std::prev(first), *end};
    for (auto knot = first; knot < end; ++knot)
      bends[{end - first, knot - first}].emplace_back(
          &*knot, log_rotation(pose_at(ends, knot->stamp).rotation.transpose() * knot->pose.rotation));
  }
  for (const auto& [place, knots] : bends) {
    if (knots.size() < kFewestSweeps) continue;
    Vector3 mean = Vector3::Zero();
    for (const auto& entry : knots) mean += entry.second / static_cast<double>(knots.size());
    for (const auto& entry : knots) entry.first->pose.rotation *= exp_rotation(-mean);
  }
}

class PartAdjustment {
 public:
  PartAdjustment(Track& track, size_t first, size_t end, const MotionGuides& guides) : track_(track) {
    for (const size_t scan : earlier_scans_near(track, first, end)) scans_.push_back({{}, scan, true});
    for (size_t scan = first; scan < end; ++scan) scans_.push_back({{}, scan, false});
    parallel_for(scans_.size(), [&](size_t i) {
      scans_[i].scan = track.scans.at(scans_[i].number);
      scans_[i].scan.points = some_of(scans_[i].scan.points, kPointsPerScan, i);
    });
    const auto knot_from = [&](Stamp stamp) -> size_t {
      return std::ranges::lower_bound(track.knots, stamp, {}, &TimedPose::stamp) - track.knots.begin();
    };
    first_knot_ = std::max<size_t>(knot_from(scans_[scans_.size() - (end - first)].scan.start()), 1) - 1;
    end_knot_ = end == track.outcomes.size()
                    ? track.knots.size()
                    : std::min(knot_from(scans_.back().scan.end()) + 1, track.knots.size());
    is_first_ = first == 0;
    std::vector<double> scales;
    for (size_t scan = first; scan < end; ++scan) scales.push_back(track.outcomes[scan].scale);
    // The finer cells must suit the narrower places.
    scale_ = quantile(std::move(scales), 0.3);
    remember_motions(guides);
  }

  /// Returns the thickness.
  double run() {
    constexpr int kRounds = 2;
    const Pose last_before = track_.knots[end_knot_ - 1].pose;
    double thickness = 0;
    for (int round = 0; round < kRounds; ++round) {
      PlaneBundle bundle = bundle_now();
      for (size_t k = first_knot_; const Vector6& change : bundle.solve()) {
        track_.knots[k].pose = moved(track_.knots[k].pose, change);
        ++k;
      }
      thickness = bundle.thickness();
    }
    const Pose carried = track_.knots[end_knot_ - 1].pose * last_before.inverse();
    for (TimedPose& knot : std::span(track_.knots).subspan(end_knot_)) knot.pose = carried * knot.pose;
    return thickness;
  }

 private:
  struct Motion {
    Pose before_from_after;
    Vector6 weights;
  };

  /// The odometry's steps hold what the planes leave open, and keep the path as smooth as it found it.
  void remember_motions(const MotionGuides& guides) {
    // Per root of a second.
    constexpr Slack kStepSigma{0.02, 0.005};
    for (size_t k = first_knot_; k + 1 < end_knot_; ++k) {
      const TimedPose& before = track_.knots[k];
      const TimedPose& after = track_.knots[k + 1];
      const double seconds = to_seconds(after.stamp - before.stamp);
      Motion& motion = motions_.emplace_back(before.pose.inverse() * after.pose);
      double turn_variance = squared(kStepSigma.turn) * seconds;
      if (const std::optional<Pose> turn = guided_motion(guides.gyro, before.stamp, after.stamp)) {
        motion.before_from_after.rotation = turn->rotation;
        turn_variance = squared(guides.gyro_sigma * seconds);
      }
      motion.weights << Vector3::Constant(1 / (squared(kStepSigma.shift) * seconds)),
          Vector3::Constant(1 / turn_variance);
    }
  }

  [[nodiscard]] PlaneBundle bundle_now() const {
    SurfaceMap map(scale_);
    size_t count = 0;
    for (const PartScan& part : scans_) {
      map.add(part.scan.points, Stretch(track_.knots, part.scan));
      count += part.scan.points.size();
    }
    std::vector<PlaneBundle::Contact> contacts;
    contacts.reserve(count);
    std::vector<uint32_t> numbers(map.plane_count(), UINT32_MAX);
    uint32_t planes = 0;
    for (const PartScan& part : scans_) {
      const Stretch stretch(track_.knots, part.scan);
      const Freedom freedom =
          track_.outcomes[part.number].freedom.turned(track_.pose_of(part.number).rotation);
      const Eigen::Matrix<float, 6, 6> held = freedom.held().cast<float>();

      for (const ThinPoint& point : part.scan.points) {
        const PlacedPoint placed = stretch.place(point);
        const std::optional<Footing> footing =
            map.footing(placed.position, stretch.beam_of(point), Eigen::Vector3f::Zero());
        if (!footing) continue;
        if (numbers[footing->plane] == UINT32_MAX) numbers[footing->plane] = planes++;
        const Eigen::Vector3f offset = (placed.position - footing->center).cast<float>();
        const Eigen::Vector3f across = footing->normal.unitOrthogonal();
        PlaneBundle::Contact& contact = contacts.emplace_back(
            Eigen::Matrix<float, 6, 1>::Zero(),
            Eigen::Vector2f(across.dot(offset), footing->normal.cross(across).dot(offset)),
            footing->normal.dot(offset), footing->variance);
        contact.plane = numbers[footing->plane];
        if (part.is_fixed || placed.knot < first_knot_ || placed.knot + 1 >= end_knot_) continue;
        contact.gradient << footing->normal, placed.lever.cross(footing->normal);
        if (freedom.any()) contact.gradient = held * contact.gradient;
        contact.share = placed.share;
        contact.knot = placed.knot - first_knot_;
      }
    }
    std::vector<PlaneBundle::Link> links;
    for (size_t k = first_knot_; const Motion& motion : motions_) {
      links.push_back({LinkMiss(track_.knots[k].pose, track_.knots[k + 1].pose, motion.before_from_after),
                       motion.weights});
      ++k;
    }
    // Only so that the whole does not wander. A later part begins where the one before it ended.
    std::vector<Vector6> holds(end_knot_ - first_knot_, Vector6::Constant(1e-2));
    if (!is_first_) holds.front().setConstant(1e12);
    return {std::move(contacts), planes, std::move(links), std::move(holds)};
  }

  Track& track_;
  std::vector<PartScan> scans_;
  size_t first_knot_ = 0;
  size_t end_knot_ = 0;
  bool is_first_ = true;
  double scale_ = 0;
  std::vector<Motion> motions_;
};

}  // namespace

double adjust_track(Track& track, const MotionGuides& guides, const Progress& progress,
                    size_t scans_per_part) {
  const size_t count = track.outcomes.size();
  const size_t parts = (count + scans_per_part - 1) / scans_per_part;
  ProgressCounter counter(progress, "Adjusting", parts);
  remove_shared_bend(track);
  double sum = 0;
  for (size_t part = 0; part < parts; ++part) {
    sum += squared(PartAdjustment(track, count * part / parts, count * (part + 1) / parts, guides).run());
    counter.step();
  }
  return std::sqrt(sum / static_cast<double>(parts));
}

}  // namespace rigfuse
