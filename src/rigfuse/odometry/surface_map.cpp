#include "rigfuse/odometry/surface_map.h"

#include <tsl/robin_map.h>
#include <Eigen/Eigenvalues>
#include <utility>

#include "rigfuse/base/statistics.h"
#include "rigfuse/odometry/cell_key.h"

namespace rigfuse {
namespace {

constexpr size_t kGridCount = 4;

/// The finest cell is a twentieth of the mean range, but wide enough to show a plane through 2 cm of noise.
double ideal_cell(double scale) { return std::max(0.05 * scale, 0.2); }

/// The grids lie askew. A floor along a face of its cells would be split by the sign of its noise, and hold
/// any height.
const Matrix3& grid_from_world() {
  static const Matrix3 kRotation = exp_rotation({0.45, -0.3, 0.35});
  return kRotation;
}

struct CellHash {
  size_t operator()(uint64_t key) const { return mixed_key(key) >> 32; }
};

/// The sums of a cell's points. They fill one line of the processor's cache.
struct alignas(64) Cell {
  /// Sums are about the first point, which keeps floats exact enough.
  Vector3 origin;
  Eigen::Vector3f sum = Eigen::Vector3f::Zero();
  Eigen::Vector3f squares = Eigen::Vector3f::Zero();
  /// yz, zx and xy.
  Eigen::Vector3f products = Eigen::Vector3f::Zero();
  uint16_t count = 0;
  /// At this count its patch is out of date.
  uint16_t stale_at = 1;

  void add(const Vector3& point) {
    const Eigen::Vector3f d = (point - origin).cast<float>();
    sum += d;
    squares += d.cwiseAbs2();
    products += Eigen::Vector3f(d.y() * d.z(), d.z() * d.x(), d.x() * d.y());
    ++count;
  }

  [[nodiscard, gnu::noinline]] Patch fit(double side) const {
    // Fewer points fit some plane by chance.
    constexpr uint32_t kFewest = 6;
    // As shares of the side: the least sigma of a plane's width, and of a line's length. A filled cell has
    // 0.29.
    constexpr double kLeastWidth = 0.1;
    constexpr double kLeastLength = 0.18;
    // The most that the sigma across may be of the sigma along.
    constexpr double kThinness = 0.3;

    const double n = count;
    const Vector3 mean = sum.cast<double>() / n;
    const Vector3 center = origin + mean;
    if (count < kFewest) return {center};
    Matrix3 spread;
    spread << squares.x(), products.z(), products.y(), products.z(), squares.y(), products.x(), products.y(),
        products.x(), squares.z();
    Eigen::SelfAdjointEigenSolver<Matrix3> axes;
    axes.computeDirect(spread / n - mean * mean.transpose());
    const Vector3 variances = axes.eigenvalues().cwiseMax(0);
    // The fit takes three degrees of freedom from the points, and is itself uncertain.
    const double doubt = (n + 10) / (n - 3);
    if (variances[1] > squared(kLeastWidth * side) && variances[0] < squared(kThinness) * variances[1])
      return {center, axes.eigenvectors().col(0).cast<float>(), static_cast<float>(doubt * variances[0]),
              Patch::Shape::plane};
    if (variances[2] > squared(kLeastLength * side) && variances[1] < squared(kThinness) * variances[2])
      return {center, axes.eigenvectors().col(2).cast<float>(), static_cast<float>(doubt * variances[1]),
              Patch::Shape::line};
    return {.center = center, .shape = Patch::Shape::cloud};
  }
};

}  // namespace

class SurfaceMap::Grid {
 public:
  // Each size has its own faces, so that a surface cut badly by one is whole in another.
  explicit Grid(double cell_side)
      : side(cell_side),
        per_metre_(1 / side),
        lift_((int64_t{1} << 32) + std::fmod(0.37 * std::log2(side) + 8, 1.0)) {}

  /// Takes every `step`th point.
  [[gnu::flatten]] void add(std::span<const Vector3> points, std::span<const Vector3> askew, size_t step) {
    // A full cell stays as it is, so a rig at rest cannot drift.
    constexpr uint16_t kFull = 2000;
    // All look-ups come first, so that the cells are in the cache by the time they are needed.
    std::vector<uint32_t> numbers;
    numbers.reserve(points.size());
    for (size_t i = 0; i < points.size(); i += step) {
      const auto [entry, is_new] = numbers_.try_emplace(key_of(askew[i]), cells_.size());
      if (is_new) {
        cells_.push_back({points[i]});
        fits_.push_back({.key = entry->first});
      }
      numbers.push_back(entry->second);
      __builtin_prefetch(&cells_[entry->second], 1);
    }
    for (size_t i = 0; i < numbers.size(); ++i) {
      Cell& cell = cells_[numbers[i]];
      if (cell.count < kFull) cell.add(points[i * step]);
      if (cell.count < cell.stale_at) continue;
      cell.stale_at += cell.count / 4 + 1;
      fits_[numbers[i]].is_stale = true;
    }
  }

  [[nodiscard]] size_t size() const { return cells_.size(); }

  [[nodiscard]] const Patch& patch_of(size_t number) {
    Fit& fit = fits_[number];
    if (std::exchange(fit.is_stale, false)) fit.patch = cells_[number].fit(side);
    return fit.patch;
  }

  [[nodiscard]] std::optional<uint32_t> find(const Vector3& askew) const {
    const auto found = numbers_.find(key_of(askew));
    return found == numbers_.end() ? std::nullopt : std::optional(found->second);
  }

  void keep_within(const Vector3& place, double reach) {
    for (size_t i = 0; i < cells_.size();) {
      if ((cells_[i].origin - place).squaredNorm() < reach * reach) {
        ++i;
        continue;
      }
      numbers_[fits_.back().key] = i;
      numbers_.erase(fits_[i].key);
      cells_[i] = cells_.back();
      fits_[i] = fits_.back();
      cells_.pop_back();
      fits_.pop_back();
    }
  }

  double side;

 private:
  struct Fit {
    Patch patch;
    uint64_t key = 0;
    bool is_stale = true;
  };

  [[nodiscard]] uint64_t key_of(const Vector3& askew) const {
    const auto cell = [&](int axis) { return static_cast<int64_t>(askew[axis] * per_metre_ + lift_); };
    return cell_key(cell(0), cell(1), cell(2));
  }

  double per_metre_;
  /// Makes every coordinate positive, so that truncating is a floor.
  double lift_;
  tsl::robin_map<uint64_t, uint32_t, CellHash> numbers_;
  std::vector<Cell> cells_;
  std::vector<Fit> fits_;
};

SurfaceMap::SurfaceMap(double scale) {
  for (size_t level = 0; level < kGridCount; ++level) grids_.emplace_back(ideal_cell(scale) * (1 << level));
}
SurfaceMap::SurfaceMap(SurfaceMap&&) noexcept = default;
SurfaceMap& SurfaceMap::operator=(SurfaceMap&&) noexcept = default;
SurfaceMap::~SurfaceMap() = default;

double SurfaceMap::cell() const { return grids_.front().side; }

void SurfaceMap::follow_scale(double scale) {
  // More than the root of two, or a scale between two sizes would go back and forth.
  constexpr double kChange = 1.7;
  if (ideal_cell(scale) > kChange * cell()) {
    grids_.erase(grids_.begin());
    grids_.emplace_back(2 * grids_.back().side);
  } else if (kChange * ideal_cell(scale) < cell()) {
    grids_.pop_back();
    grids_.emplace(grids_.begin(), cell() / 2);
  }
}

void SurfaceMap::add(std::span<const ThinPoint> points, const Stretch& stretch) {
  const Matrix3& tilt = grid_from_world();
  std::vector<Vector3> positions(points.size());
  std::vector<Vector3> askew(points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    positions[i] = stretch.place(points[i]).position;
    askew[i] = tilt.lazyProduct(positions[i]);
  }
  // A dense scan gives wide cells more points than they need.
  constexpr size_t kDense = 6000;
  for (size_t level = 0; level < kGridCount; ++level)
    grids_[level].add(positions, askew, points.size() > kDense ? std::max<size_t>(level, 1) : 1);
}

void SurfaceMap::trim(const Vector3& place) {
  // Ten mean ranges.
  constexpr double kCellsInSight = 200;
  const double reach = kCellsInSight * cell();
  for (Grid& grid : grids_) grid.keep_within(place, reach);
}

[[gnu::flatten]] std::optional<Footing> SurfaceMap::footing(const Vector3& point, const Eigen::Vector3f& beam,
                                                            const Eigen::Vector3f& spin) {
  // Whatever one ring hits lies in a plane with its beams. Such a plane moves with the rig, and would hold it
  // back.
  constexpr float kLeastIncidence = 0.025;
  // A line across the rings is a pole; one along them may be just a ring.
  constexpr float kLeastUprightness = 0.8F;
  const Vector3 askew = grid_from_world().lazyProduct(point);
  std::optional<Footing> best;
  const Patch* pole = nullptr;
  int pole_sizes = 0;
  for (size_t level = 0; level < kGridCount; ++level) {
    Grid& grid = grids_[level];
    const std::optional<uint32_t> number = grid.find(askew);
    if (!number) continue;
    const Patch& patch = grid.patch_of(*number);
    if (patch.shape == Patch::Shape::plane) {
      if (std::abs(patch.axis.dot(beam)) < kLeastIncidence) continue;
      // A wider plane that is as thin is known better. Once they thicken, the surface bends.
      if (best && patch.variance > best->variance) break;
      best = {patch.center, patch.axis, patch.variance, static_cast<uint32_t>(*number * kGridCount + level)};
    } else if (best) {
      break;
    } else if (patch.shape == Patch::Shape::line && std::abs(patch.axis.dot(spin)) > kLeastUprightness) {
      if (pole_sizes++ == 0) pole = &patch;
    }
  }
  // At one size, a line may be the sliver of a wall that its cell cuts off.
  if (best || pole_sizes < 2) return best;
  // Only its bearing counts: its range depends on the side from which it is seen.
  return Footing{pole->center, pole->axis.cross(beam).normalized(), pole->variance, Footing::kPole};
}

size_t SurfaceMap::plane_count() const {
  size_t most = 0;
  for (const Grid& grid : grids_) most = std::max(most, grid.size());
  return most * kGridCount;
}

std::vector<Patch> SurfaceMap::patches() {
  std::vector<Patch> patches;
  for (size_t number = 0; number < grids_[1].size(); ++number) patches.push_back(grids_[1].patch_of(number));
  return patches;
}

}  // namespace rigfuse
