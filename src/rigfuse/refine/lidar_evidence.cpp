#include "rigfuse/refine/lidar_evidence.h"

#include <span>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/registration/icp.h"

namespace rigfuse {
namespace {

constexpr size_t kSectors = 24;
/// In metres: the noise of two LiDARs, and of surfaces that are not quite flat.
constexpr double kSurfaceSigma = 0.04;
/// What the surfaces leave open stays near the start, whose position is known better than its turn.
const Change kStartSigma(0.15, 0.15, 0.15, 2, 2, 2, 0.3);
/// Bounds the weight of a point that faces a way that no other does.
constexpr double kLeastFacingShare = 0.1;
/// Between the starts: a turn and seconds that ICP bridges from either side.
constexpr double kStartTurnStep = radians(24);
constexpr double kStartTimeStep = 0.05;
/// In metres, one per step of ICP: from what a rough start is off by, down to the surfaces' noise.
constexpr std::array<double, 12> kCoarseReaches = {3, 3, 2, 2, 1.5, 1.5, 1, 1, 0.7, 0.7, 0.5, 0.5};
constexpr std::array<double, 12> kFineReaches = {1, 1, 0.7, 0.7, 0.5, 0.5, 0.3, 0.3, 0.2, 0.2, 0.12, 0.12};
constexpr double kFirstPolishReach = 0.5;
/// The polish ends once a step moves a point kTypicalRange away by less than kSettledStep, both in metres.
constexpr double kTypicalRange = 10;
constexpr double kSettledStep = 1e-3;
/// Per radian and per square metre: small, so that it only decides between ends that fit alike.
constexpr double kDistanceHandicap = 0.1;
/// Ends that are closer than this are one and the same.
constexpr double kSameEnd = radians(2);

class LidarEvidence final : public Evidence {
 public:
  explicit LidarEvidence(std::vector<LidarScene> scenes) : scenes_(std::move(scenes)) {
    for (size_t s = 0; s < scenes_.size(); ++s) {
      for (size_t sector = 0; sector < kSectors; ++sector) parts_.push_back({scenes_[s].frame, sector});
      const SurfaceCloud& own = *scenes_[s].own;
      const std::vector<size_t> some =
          spread_indices(own.size(), std::max<size_t>(16'000 / scenes_.size(), 3000));
      parallel_blocks(some.size(), [&](size_t first, size_t end) {
        for (size_t i = first; i < end; ++i) static_cast<void>(own.normal(some[i]));
      });
      for (const size_t i : some) {
        const Vector3 point = own.point(i).cast<double>();
        const auto sector =
            static_cast<size_t>(kSectors * (std::atan2(point.y(), point.x()) / (2 * kPi) + 0.5)) % kSectors;
        if (!own.normal(i).isZero(0))
          points_.push_back({point, own.normal(i).cast<double>(), s, s * kSectors + sector});
      }
    }
    // The ground, or whatever else faces the way that most points do, weighs less.
    Matrix3 spread = 1e-9 * Matrix3::Identity();
    for (const IcpPoint& point : points_)
      spread += point.normal * point.normal.transpose() / static_cast<double>(points_.size());
    for (IcpPoint& point : points_)
      point.weight = 1 / (kLeastFacingShare + point.normal.dot(spread * point.normal));
  }

  [[nodiscard]] const std::vector<Part>& parts() const override { return parts_; }
  void recenter(const Change& change) override { center_ = change; }

  [[nodiscard]] Eigen::VectorXd scores(const Change& change) const override {
    const std::vector<Pose> poses = poses_at(change);
    std::vector<double> each(points_.size());
    parallel_blocks(points_.size(), [&](size_t first, size_t end) {
      for (size_t i = first; i < end; ++i) each[i] = score_of(points_[i], poses, kSurfaceSigma);
    });
    Eigen::VectorXd sums = Eigen::VectorXd::Zero(std::ssize(parts_));
    for (size_t i = 0; i < each.size(); ++i) sums[static_cast<Eigen::Index>(points_[i].part)] += each[i];
    return sums;
  }

  [[nodiscard]] ChangeMatrix metric() const override {
    const std::vector<IcpPoint> some = sample(Selection(parts_.size(), true), 500);
    const std::vector<Rates> rates = rates_at(center_);
    ChangeMatrix sum = ChangeMatrix::Zero();
    for (const IcpPoint& point : some) {
      for (int axis = 0; axis < 3; ++axis) {
        const Change row = rates_along(rates[point.pair], point.point, Vector3::Unit(axis));
        sum += row * row.transpose() / (static_cast<double>(some.size()) * squared(kSurfaceSigma));
      }
    }
    return sum;
  }

  [[nodiscard]] Shape shape(const Change& change, const Eigen::MatrixXd& steps) const override {
    const std::vector<Pose> poses = poses_at(change);
    const std::vector<Rates> rates = rates_at(change);
    Shape found{Eigen::MatrixXd::Zero(std::ssize(parts_), steps.cols()),
                Eigen::MatrixXd::Zero(std::ssize(parts_), steps.cols() * steps.cols()), false};
    for (const IcpPoint& point : points_) {
      const std::optional<SurfaceContact> contact =
          contact_of(point, *scenes_[point.pair].others, poses[point.pair], kReachSigmas * kSurfaceSigma);
      if (!contact) continue;
      const double growth = 1 + squared(contact->distance / kSurfaceSigma);
      // One normal from each scan: the noise in a single one would pass for shape on a bare plane.
      const Eigen::VectorXd theirs =
          steps.transpose() * rates_along(rates[point.pair], point.point, contact->normal);
      const Eigen::VectorXd ours =
          steps.transpose() *
          rates_along(rates[point.pair], point.point,
                      point.normal * std::copysign(1.0, point.normal.dot(contact->normal)));
      const auto part = static_cast<Eigen::Index>(point.part);
      found.slopes.row(part) -= point.weight / squared(growth) * contact->distance * theirs;
      found.bends.row(part) += point.weight * (4 - 3 * growth) / std::pow(growth, 3) / 2 *
                               (ours * theirs.transpose() + theirs * ours.transpose()).reshaped();
    }
    return found;
  }

  [[nodiscard]] Change search(const Selection& selected, const FreeAxes& free,
                              bool /*is_wide*/) const override {
    FreeAxes without_time = free;
    without_time[6] = false;
    std::vector<Change> starts;
    for (int i = 0; i < 125; ++i) {
      const Eigen::Array3i cell = Eigen::Array3i(i % 5, i / 5 % 5, i / 25) - 2;
      const Vector3 turn = kStartTurnStep * cell.cast<double>() * Eigen::Array3d(free[3], free[4], free[5]);
      const Change start(0, 0, 0, turn.x(), turn.y(), turn.z(), 0);
      if (cell.square().sum() <= 5 && std::ranges::count(starts, start) == 0) starts.push_back(start);
    }
    for (int i = -6; free[6] && i <= 6; ++i) starts.emplace_back(kStartTimeStep * i * Change::Unit(6));
    starts = best_after(starts, sample(selected, 300), without_time, kCoarseReaches, 6);
    return best_after(starts, sample(selected, 1500), free, kFineReaches, 1).front();
  }

  [[nodiscard]] Change polish(const Change& start, const FreeAxes& free) const override {
    Change change = start;
    for (int iteration = 0; iteration < 20; ++iteration) {
      const Change step = step_from(
          change, points_, free, std::max(kFineReaches.back(), kFirstPolishReach / (1 << iteration)), true);
      change += step;
      if (iteration > 2 && step.head<3>().norm() + kTypicalRange * step.tail<4>().norm() < kSettledStep)
        break;
    }
    return change;
  }

 private:
  using Rates = ScanRates<7>;

  [[nodiscard]] std::vector<Pose> poses_at(const Change& change) const {
    std::vector<Pose> poses;
    for (const LidarScene& scene : scenes_) poses.push_back(scene.link.scan_from_sensor(change));
    return poses;
  }

  [[nodiscard]] std::vector<Rates> rates_at(const Change& change) const {
    constexpr double kNudge = 1e-4;
    std::vector<Rates> rates;
    for (const LidarScene& scene : scenes_) {
      const Pose back = scene.link.scan_from_sensor(change).inverse();
      rates.emplace_back();
      for (int axis = 0; axis < 7; ++axis)
        rates.back().col(axis) =
            pose_change({}, back * scene.link.scan_from_sensor(change + kNudge * Change::Unit(axis))) /
            kNudge;
    }
    return rates;
  }

  [[nodiscard]] std::vector<IcpPoint> sample(const Selection& selected, size_t most) const {
    std::vector<const IcpPoint*> all;
    for (const IcpPoint& point : points_) {
      if (selected[point.part]) all.push_back(&point);
    }
    std::vector<IcpPoint> some;
    for (const size_t i : spread_indices(all.size(), most)) some.push_back(*all[i]);
    return some;
  }

  [[nodiscard]] double score_of(const IcpPoint& point, const std::vector<Pose>& poses, double sigma) const {
    const std::optional<SurfaceContact> contact =
        contact_of(point, *scenes_[point.pair].others, poses[point.pair], kReachSigmas * sigma);
    return contact ? point.weight / (1 + squared(contact->distance / sigma)) : 0;
  }

  [[nodiscard]] Change step_from(const Change& change, const std::vector<IcpPoint>& points,
                                 const FreeAxes& free, double reach, bool in_parallel) const {
    const std::vector<Pose> poses = poses_at(change);
    const std::vector<Rates> rates = rates_at(change);
    std::vector<IcpPair<7>> pairs;
    for (size_t s = 0; s < scenes_.size(); ++s)
      pairs.push_back({scenes_[s].others.get(), poses[s], rates[s]});
    return icp_step<7>(pairs, points, {change, kStartSigma, free}, reach, in_parallel);
  }

  /// Runs ICP from each start, with one step per reach, and keeps the best that differ.
  [[nodiscard]] std::vector<Change> best_after(const std::vector<Change>& starts,
                                               const std::vector<IcpPoint>& points, const FreeAxes& free,
                                               std::span<const double> reaches, size_t most) const {
    std::vector<std::pair<double, Change>> ends(starts.size());
    parallel_for(starts.size(), [&](size_t i) {
      auto& [score, change] = ends[i] = {0, starts[i]};
      for (const double reach : reaches) change += step_from(change, points, free, reach, false);
      const std::vector<Pose> poses = poses_at(change);
      for (const IcpPoint& point : points) score += score_of(point, poses, reaches.back() / kReachSigmas);
      // Of ends that fit alike, the one nearest to the rig file's pose.
      score /= 1 + kDistanceHandicap * change.segment<3>(3).norm() +
               kDistanceHandicap * change.head<3>().squaredNorm();
    });
    std::ranges::stable_sort(ends, std::greater(), &std::pair<double, Change>::first);
    std::vector<Change> best;
    for (const auto& end : ends) {
      if (best.size() < most && std::ranges::none_of(best, [&](const Change& other) {
            return (other - end.second).tail<4>().norm() < kSameEnd;
          }))
        best.push_back(end.second);
    }
    return best;
  }

  std::vector<LidarScene> scenes_;
  std::vector<Part> parts_;
  std::vector<IcpPoint> points_;
  Change center_ = Change::Zero();
};

}  // namespace

std::unique_ptr<Evidence> lidar_evidence(std::vector<LidarScene> scenes) {
  return std::make_unique<LidarEvidence>(std::move(scenes));
}

}  // namespace rigfuse
