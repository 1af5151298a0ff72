#include "rigfuse/odometry/thin_scan.h"

#include <Eigen/Eigenvalues>
#include <numbers>

#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/cell_key.h"
#include "rigfuse/odometry/own_body.h"

namespace rigfuse {
namespace {

/// In metres. No scanner reaches further, so such a point is damaged.
constexpr float kFarthestReturn = 2000;

inline bool is_usable(const Eigen::Vector3f& point, const OwnBody& body) {
  const float square = point.squaredNorm();
  return square > 0 && square < kFarthestReturn * kFarthestReturn && !body.holds(point, square);
}

double mean_range(const PointArrays& points, const OwnBody& body) {
  double sum = 0;
  size_t count = 0;
  for (const size_t i : spread_indices(points.size(), 500)) {
    if (!is_usable(points[i], body)) continue;
    sum += points[i].norm();
    ++count;
  }
  return count == 0 ? 0 : sum / static_cast<double>(count);
}

/// A spinning scanner's beams fan out about a plane.
Eigen::Vector3f spin_of(std::span<const ThinPoint> points) {
  constexpr double kFlatFan = 0.4;
  Matrix3 spread = Matrix3::Zero();
  for (const ThinPoint& point : some_of(points, 300))
    spread += (point.beam * point.beam.transpose()).cast<double>();
  Eigen::SelfAdjointEigenSolver<Matrix3> axes;
  axes.computeDirect(spread);
  if (axes.eigenvalues()[0] > kFlatFan * axes.eigenvalues()[1]) return Eigen::Vector3f::Zero();
  return axes.eigenvectors().col(0).cast<float>();
}

/// Sums of x, y, z and time, by cube. A scan passes each cube in a few short runs, so a small table that
/// forgets a cube when another takes its slot loses little, and stays in the processor's cache.
class CubeSums {
 public:
  struct Sum {
    Eigen::Array4f total;
    float count = 0;
  };

  void add(uint64_t key, const Eigen::Array4f& point) {
    Slot& slot = slots_[mixed_key(key) >> (64 - kSlotBits)];
    if (slot.key != key) {
      slot = {key, sums.size()};
      sums.push_back({point, 1});
      return;
    }
    sums[slot.index].total += point;
    ++sums[slot.index].count;
  }

  std::vector<Sum> sums;

 private:
  static constexpr int kSlotBits = 13;
  struct Slot {
    uint64_t key = UINT64_MAX;
    size_t index = 0;
  };
  std::vector<Slot> slots_ = std::vector<Slot>(size_t{1} << kSlotBits);
};

}  // namespace

void ThinScan::merge(const ThinScan& other) {
  if (points.empty()) {
    *this = other;
    return;
  }
  if (other.points.empty()) return;
  const auto shift = static_cast<float>(to_seconds(other.stamp - stamp));
  first = std::min(first, other.first + shift);
  last = std::max(last, other.last + shift);
  scale = std::max(scale, other.scale);
  // The rings of a tilted scanner would pass for poles.
  constexpr float kParallel = 0.95F;
  if (std::abs(spin.dot(other.spin)) < kParallel) spin.setZero();
  for (ThinPoint point : other.points) {
    point.time += shift;
    points.push_back(point);
  }
}

ThinScan thin_scan(const PointArrays& points, std::span<const float> times, Stamp stamp,
                   const Pose& rig_from_sensor, const OwnBody& body) {
  // A cube is this share of the mean range: 25 cm on a street, 6 cm in a room.
  constexpr double kCubePerRange = 0.025;
  // The two ends of a sweep see the same cubes from different places, and must not be averaged.
  constexpr float kSlices = 8;
  ThinScan scan{.stamp = stamp, .scale = mean_range(points, body)};
  if (scan.scale == 0) return scan;
  if (!times.empty()) {
    const auto all = Eigen::ArrayXf::Map(times.data(), std::ssize(times));
    // A stray time must not stretch the sweep.
    std::vector<double> sample;
    for (const size_t i : spread_indices(times.size(), 300)) sample.push_back(times[i]);
    const double early = quantile(sample, 0.02);
    const double late = quantile(sample, 0.98);
    scan.first = std::max(all.minCoeff(), static_cast<float>(early - (late - early) / 2));
    scan.last = std::min(all.maxCoeff(), static_cast<float>(late + (late - early) / 2));
  }
  const auto per_metre = static_cast<float>(1 / std::max(kCubePerRange * scan.scale, 0.01));
  const float per_second = scan.last > scan.first ? kSlices / (scan.last - scan.first) : 0;
  CubeSums cubes;
  cubes.sums.reserve(points.size() / 2);
  for (size_t i = 0; i < points.size(); ++i) {
    const Eigen::Vector3f point = points[i];
    if (!is_usable(point, body)) continue;
    const float time = times.empty() ? 0 : times[i];
    if (time < scan.first || time > scan.last) continue;
    const auto slice = static_cast<uint64_t>((time - scan.first) * per_second);
    cubes.add(near_cell_key(point * per_metre) | slice << kCellKeyBits,
              {point.x(), point.y(), point.z(), time});
  }
  const Eigen::Matrix3f rotation = rig_from_sensor.rotation.cast<float>();
  const Eigen::Vector3f origin = rig_from_sensor.translation.cast<float>();
  scan.points.reserve(cubes.sums.size());
  for (const CubeSums::Sum& sum : cubes.sums) {
    const Eigen::Array4f mean = sum.total / sum.count;
    const Eigen::Vector3f ray = rotation * mean.head<3>().matrix();
    scan.points.push_back({origin + ray, mean[3], ray.normalized()});
  }
  scan.spin = spin_of(scan.points);
  return scan;
}

std::vector<ThinPoint> some_of(std::span<const ThinPoint> points, size_t most, size_t phase) {
  if (points.size() <= most) return {points.begin(), points.end()};
  const double step = static_cast<double>(points.size()) / static_cast<double>(most);
  std::vector<ThinPoint> some(most);
  // The place within each step varies, so that the steps cannot fall in with the period of the rings.
  double within = std::fmod(static_cast<double>(phase) * std::numbers::sqrt2, 1.0);
  for (size_t i = 0; i < most; ++i) {
    some[i] =
        points[std::min(static_cast<size_t>((static_cast<double>(i) + within) * step), points.size() - 1)];
    within += std::numbers::phi - 1;
    if (within >= 1) within -= 1;
  }
  return some;
}

}  // namespace rigfuse
