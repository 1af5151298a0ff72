#include "rigfuse/odometry/own_body.h"

#include <algorithm>

#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/cell_key.h"

namespace rigfuse {
namespace {

/// In metres: as far as a car reaches from its scanner, and a cell that holds a shaking mount or a carrier's
/// arm.
constexpr float kBodyReach = 3.5F;
constexpr float kBodyCell = 0.125F;
constexpr auto kBodySide = static_cast<int>(2 * kBodyReach / kBodyCell) + 4;

uint64_t body_cell(const Eigen::Vector3f& point) {
  const Eigen::Array3i cell = (point.array() / kBodyCell + kBodySide / 2.F).cast<int>();
  return (cell.x() * kBodySide + cell.y()) * kBodySide + cell.z();
}

void sort_once_each(std::vector<uint64_t>& keys) {
  std::ranges::sort(keys);
  keys.erase(std::ranges::unique(keys).begin(), keys.end());
}

/// The plane on which most of `far` lie, if many do. The floor stays in place under a vehicle too, but goes
/// on beyond it.
std::optional<Eigen::Hyperplane<float, 3>> floor_among(const std::vector<Eigen::Vector3f>& far) {
  constexpr size_t kTrials = 200;
  constexpr size_t kPointsPerFloorPoint = 10;
  std::optional<Eigen::Hyperplane<float, 3>> best;
  size_t most = far.size() / kPointsPerFloorPoint;
  for (size_t trial = 0; trial < kTrials && far.size() > kPointsPerFloorPoint; ++trial) {
    const auto pick = [&](size_t corner) {
      return far[(mixed_key(mixed_key(3 * trial + corner + 1)) >> 32) % far.size()];
    };
    const Eigen::Vector3f normal = (pick(1) - pick(0)).cross(pick(2) - pick(0));
    if (normal.isZero()) continue;
    const Eigen::Hyperplane<float, 3> plane(normal.normalized(), pick(0));
    // A plane through the sensor is one of its rings.
    if (std::abs(plane.offset()) < kBodyCell) continue;
    const size_t count = std::ranges::count_if(
        far, [&](const Eigen::Vector3f& point) { return plane.absDistance(point) < kBodyCell / 2; });
    if (count > most) std::tie(most, best) = std::pair(count, plane);
  }
  return best;
}

}  // namespace

void OwnBody::learn(const PointArrays& scan) {
  // A scan repeats an earlier scene if this share of its far returns lie where that one's did.
  constexpr double kSameScene = 0.7;
  constexpr size_t kLookedAt = 6000;
  if (has_learned_enough()) return;
  const std::vector<size_t> sample = spread_indices(scan.size(), kLookedAt);
  Scene scene;
  std::vector<Eigen::Vector3f> far;
  for (const size_t i : sample) {
    if (!scan.is_return(i) || scan[i].norm() < kBodyReach || scan[i].norm() > 100 * kBodyReach) continue;
    // Cells grow with the range, as the sample thins out.
    scene.far.push_back(
        near_cell_key(scan[i] / (scan[i].norm() < 4 * kBodyReach ? 4 * kBodyCell : 16 * kBodyCell)));
    if (scene.far.size() % 16 == 0) far.push_back(scan[i]);
  }
  sort_once_each(scene.far);
  for (const Scene& earlier : scenes_) {
    const auto shared = std::ranges::count_if(
        scene.far, [&](uint64_t key) { return std::ranges::binary_search(earlier.far, key); });
    if (static_cast<double>(shared) >= kSameScene * static_cast<double>(scene.far.size())) return;
  }
  const auto floor = floor_among(far);
  for (const size_t i : sample) {
    if (scan.is_return(i) && scan[i].norm() < kBodyReach &&
        !(floor && floor->absDistance(scan[i]) < kBodyCell))
      scene.near.push_back(body_cell(scan[i]));
  }
  sort_once_each(scene.near);
  scenes_.push_back(std::move(scene));
  if (scenes_.size() < 3) return;

  cells_.assign(kBodySide * kBodySide * kBodySide, false);
  reach_square_ = 0;
  for (const Scene& one : scenes_) {
    for (const uint64_t cell : one.near) {
      const size_t seen = std::ranges::count_if(
          scenes_, [&](const Scene& other) { return std::ranges::binary_search(other.near, cell); });
      if (4 * seen < 3 * scenes_.size()) continue;
      reach_square_ = kBodyReach * kBodyReach;
      for (int neighbour = 0; neighbour < 27; ++neighbour)
        cells_[cell + ((neighbour / 9 - 1) * kBodySide + neighbour / 3 % 3 - 1) * kBodySide + neighbour % 3 -
               1] = true;
    }
  }
}

bool OwnBody::is_in_cell(const Eigen::Vector3f& point) const { return cells_[body_cell(point)]; }

}  // namespace rigfuse
