#include "rigfuse/refine/lidar_evidence.h"

#include <Eigen/Cholesky>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr size_t kSectors = 24;
/// In metres: the noise of two LiDARs, and of surfaces that are not quite flat.
constexpr double kSurfaceSigma = 0.04;

struct SurfacePoint {
  Vector3 point;
  Vector3 normal;
  size_t scene = 0;
  size_t part = 0;
  /// Lower for the ground, or whatever else faces the way that most points do.
  double weight = 1;
};

struct Contact {
  /// Behind the other scan's surface.
  double distance;
  Vector3 normal;
};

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
    Matrix3 spread = 1e-9 * Matrix3::Identity();
    for (const SurfacePoint& point : points_)
      spread += point.normal * point.normal.transpose() / static_cast<double>(points_.size());
    for (SurfacePoint& point : points_) point.weight = 1 / (0.1 + point.normal.dot(spread * point.normal));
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
    const std::vector<SurfacePoint> some = sample(Selection(parts_.size(), true), 500);
    const std::vector<Rates> rates = rates_at(center_);
    ChangeMatrix sum = ChangeMatrix::Zero();
    for (const SurfacePoint& point : some) {
      for (int axis = 0; axis < 3; ++axis) {
        const Change row = row_of(rates[point.scene], point.point, Vector3::Unit(axis));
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
    for (const SurfacePoint& point : points_) {
      const std::optional<Contact> contact = contact_of(point, poses[point.scene], 3 * kSurfaceSigma);
      if (!contact) continue;
      const double growth = 1 + squared(contact->distance / kSurfaceSigma);
      // One normal from each scan: the noise in a single one would pass for shape on a bare plane.
      const Eigen::VectorXd theirs =
          steps.transpose() * row_of(rates[point.scene], point.point, contact->normal);
      const Eigen::VectorXd ours =
          steps.transpose() * row_of(rates[point.scene], point.point,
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
      const Vector3 turn = radians(24) * cell.cast<double>() * Eigen::Array3d(free[3], free[4], free[5]);
      const Change start(0, 0, 0, turn.x(), turn.y(), turn.z(), 0);
      if (cell.square().sum() <= 5 && std::ranges::count(starts, start) == 0) starts.push_back(start);
    }
    for (int i = -6; free[6] && i <= 6; ++i) starts.emplace_back(0.05 * i * Change::Unit(6));
    starts = best_after(starts, sample(selected, 300), without_time,
                        {3, 3, 2, 2, 1.5, 1.5, 1, 1, 0.7, 0.7, 0.5, 0.5}, 6);
    return best_after(starts, sample(selected, 1500), free,
                      {1, 1, 0.7, 0.7, 0.5, 0.5, 0.3, 0.3, 0.2, 0.2, 0.12, 0.12}, 1)
        .front();
  }

  [[nodiscard]] Change polish(const Change& start, const FreeAxes& free) const override {
    Change change = start;
    for (int iteration = 0; iteration < 20; ++iteration) {
      const Change step = icp_step(change, points_, free, std::max(0.12, 0.5 / (1 << iteration)), true);
      change += step;
      if (iteration > 2 && step.head<3>().norm() + 10 * step.tail<4>().norm() < 1e-3) break;
    }
    return change;
  }

 private:
  /// How the sensor moves along its own axes with each entry of a change.
  using Rates = Eigen::Matrix<double, 6, 7>;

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

  static Change row_of(const Rates& rates, const Vector3& point, const Vector3& normal) {
    return rates.transpose() * (Vector6() << normal, point.cross(normal)).finished();
  }

  [[nodiscard]] std::vector<SurfacePoint> sample(const Selection& selected, size_t most) const {
    std::vector<const SurfacePoint*> all;
    for (const SurfacePoint& point : points_) {
      if (selected[point.part]) all.push_back(&point);
    }
    std::vector<SurfacePoint> some;
    for (const size_t i : spread_indices(all.size(), most)) some.push_back(*all[i]);
    return some;
  }

  /// The normal is in the sensor's frame. Empty unless the two surfaces face about the same way.
  [[nodiscard]] std::optional<Contact> contact_of(const SurfacePoint& point, const Pose& pose,
                                                  double reach) const {
    const SurfaceCloud& others = *scenes_[point.scene].others;
    const Eigen::Vector3f place = (pose * point.point).cast<float>();
    // Scan lines may be far apart, so a neighbour can be well off to the side.
    const std::optional<uint32_t> nearest = others.nearest(place, static_cast<float>(reach + 0.4));
    if (!nearest) return {};
    const Eigen::Vector3f normal = others.normal(*nearest);
    const Contact contact{normal.dot(place - others.point(*nearest)),
                          pose.rotation.transpose() * normal.cast<double>()};
    return std::abs(contact.normal.dot(point.normal)) > (reach > 1 ? 0.7 : 0.9) ? std::optional(contact)
                                                                                : std::nullopt;
  }

  [[nodiscard]] double score_of(const SurfacePoint& point, const std::vector<Pose>& poses,
                                double sigma) const {
    const std::optional<Contact> contact = contact_of(point, poses[point.scene], 3 * sigma);
    return contact ? point.weight / (1 + squared(contact->distance / sigma)) : 0;
  }

  [[nodiscard]] Change icp_step(const Change& change, const std::vector<SurfacePoint>& points,
                                const FreeAxes& free, double reach, bool in_parallel) const {
    const std::vector<Pose> poses = poses_at(change);
    const std::vector<Rates> rates = rates_at(change);
    std::vector<std::optional<Contact>> contacts(points.size());
    const auto find = [&](size_t first, size_t end) {
      for (size_t i = first; i < end; ++i) contacts[i] = contact_of(points[i], poses[points[i].scene], reach);
    };
    in_parallel ? parallel_blocks(points.size(), find) : find(0, points.size());
    // What the surfaces leave open stays near the start, whose position is known better than its turn.
    const Change doubt(0.15, 0.15, 0.15, 2, 2, 2, 0.3);
    ChangeMatrix normal = doubt.cwiseAbs2().cwiseInverse().asDiagonal();
    Change gradient = normal * change;
    const double sigma = reach / 3;
    for (size_t i = 0; i < points.size(); ++i) {
      if (!contacts[i]) continue;
      const Change row = row_of(rates[points[i].scene], points[i].point, contacts[i]->normal);
      const double weight = points[i].weight / squared(sigma * (1 + squared(contacts[i]->distance / sigma)));
      normal.noalias() += weight * row * row.transpose();
      gradient += weight * contacts[i]->distance * row;
    }
    for (int axis = 0; axis < 7; ++axis) {
      if (free[axis]) continue;
      normal.row(axis) = normal.col(axis) = Change::Unit(axis);
      gradient[axis] = 0;
    }
    return -normal.ldlt().solve(gradient);
  }

  /// Runs ICP from each start, with one step per reach, and keeps the best that differ.
  [[nodiscard]] std::vector<Change> best_after(const std::vector<Change>& starts,
                                               const std::vector<SurfacePoint>& points, const FreeAxes& free,
                                               const std::vector<double>& reaches, size_t most) const {
    std::vector<std::pair<double, Change>> ends(starts.size());
    parallel_for(starts.size(), [&](size_t i) {
      auto& [score, change] = ends[i] = {0, starts[i]};
      for (const double reach : reaches) change += icp_step(change, points, free, reach, false);
      const std::vector<Pose> poses = poses_at(change);
      for (const SurfacePoint& point : points) score += score_of(point, poses, reaches.back() / 3);
      // Of ends that fit alike, the one nearest to the rig file's pose.
      score /= 1 + 0.1 * change.segment<3>(3).norm() + 0.1 * change.head<3>().squaredNorm();
    });
    std::ranges::stable_sort(ends, std::greater(), &std::pair<double, Change>::first);
    std::vector<Change> best;
    for (const auto& end : ends) {
      if (best.size() < most && std::ranges::none_of(best, [&](const Change& other) {
            return (other - end.second).tail<4>().norm() < radians(2);
          }))
        best.push_back(end.second);
    }
    return best;
  }

  std::vector<LidarScene> scenes_;
  std::vector<Part> parts_;
  std::vector<SurfacePoint> points_;
  Change center_ = Change::Zero();
};

}  // namespace

std::unique_ptr<Evidence> lidar_evidence(std::vector<LidarScene> scenes) {
  return std::make_unique<LidarEvidence>(std::move(scenes));
}

}  // namespace rigfuse
