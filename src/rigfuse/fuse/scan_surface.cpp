#include "rigfuse/fuse/scan_surface.h"

#include <bit>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/plane_grid.h"
#include "rigfuse/fuse/projection.h"

namespace rigfuse {
namespace {

constexpr uint32_t kNoNeighbour = UINT32_MAX;
using Neighbours = std::array<uint32_t, 4>;

/// Azimuth, elevation and nearness, sorted so that the neighbours of a return are quick to find.
class DirectionGrid {
 public:
  DirectionGrid(const Pixels& directions, std::array<float, 2> steps)
      : grid_(directions.u, directions.v, kCell * steps[0], kCell * steps[1]), returns_(directions.size()) {
    for (size_t i = 0; i < returns_.size(); ++i) {
      const uint32_t index = grid_.order()[i];
      returns_[i] = {{directions.u[index] / steps[0], directions.v[index] / steps[1]},
                     directions.nearness[index],
                     grid_.column(directions.u[index]),
                     grid_.row(directions.v[index])};
    }
  }

  struct Return {
    /// In steps.
    std::array<float, 2> place;
    float nearness;
    int column;
    int row;
  };
  [[nodiscard]] const Return& operator[](size_t i) const { return returns_[i]; }
  [[nodiscard]] uint32_t index(size_t i) const { return grid_.order()[i]; }
  [[nodiscard]] int rows() const { return grid_.rows(); }

  /// The nearest return within 45 degrees of each side.
  [[nodiscard]] Neighbours neighbours(size_t i) const {
    std::array<uint64_t, 5> best;
    best.fill(UINT64_MAX);
    const auto lacks = [&](int side) { return best[side] == UINT64_MAX; };
    search(i, 1, -1, 1, best);
    if (lacks(0) || lacks(1)) search(i, 3, -1, 1, best);
    // The lines of some LiDARs are many times farther apart at the top and bottom than in the middle.
    for (int row = 2; row <= kFarthestRow && lacks(2); ++row) search(i, 1, -row, -row, best);
    for (int row = 2; row <= kFarthestRow && lacks(3); ++row) search(i, 1, row, row, best);
    return {static_cast<uint32_t>(best[0]), static_cast<uint32_t>(best[1]), static_cast<uint32_t>(best[2]),
            static_cast<uint32_t>(best[3])};
  }

 private:
  static constexpr float kCell = 1.15F;
  static constexpr int kFarthestRow = 10;

  /// Each of `best` holds a squared distance above a place in the grid. The fifth takes repeats of this
  /// direction.
  void search(size_t i, int columns, int first_row, int last_row, std::array<uint64_t, 5>& best) const {
    constexpr uint32_t kLongestRun = 200;  // Bounds the work where many returns share a direction.
    const Return& from = returns_[i];
    const int left = std::max(from.column - columns, 0);
    const int right = std::min(from.column + columns + 1, grid_.columns());
    for (int row = std::max(from.row + first_row, 0); row <= std::min(from.row + last_row, grid_.rows() - 1);
         ++row) {
      const uint32_t first = grid_.start(row, left);
      for (uint32_t j = first, end = std::min(grid_.start(row, right), first + kLongestRun); j < end; ++j) {
        const float dx = returns_[j].place[0] - from.place[0];
        const float dy = returns_[j].place[1] - from.place[1];
        const float distance = dx * dx + dy * dy;
        const uint32_t is_vertical = dy * dy > dx * dx ? 1 : 0;
        const uint32_t side = std::max(2 * is_vertical + (dx + dy > 0 ? 1 : 0), distance < 0.02F ? 4U : 0U);
        best[side] = std::min(best[side], uint64_t{std::bit_cast<uint32_t>(distance)} << 32 | j);
      }
    }
  }

  PlaneGrid grid_;
  std::vector<Return> returns_;
};

/// Sets the steps and the noise from a sample of the returns.
void measure_spacing(const Pixels& directions, ScanSurface& surface) {
  const float mean = PlaneGrid::mean_spacing(directions.u, directions.v);
  const DirectionGrid grid(directions, {mean, mean});
  std::array<std::vector<double>, 2> gaps;
  std::vector<double> bends;
  for (const size_t i : spread_indices(directions.size(), 160)) {
    const Neighbours around = grid.neighbours(i);
    for (size_t axis = 0; axis < 2; ++axis) {
      const uint32_t before = around[2 * axis];
      const uint32_t after = around[2 * axis + 1];
      if (before == kNoNeighbour || after == kNoNeighbour) continue;
      gaps[axis].push_back((grid[after].place[axis] - grid[before].place[axis]) * mean / 2);
      if (axis == 0)
        bends.push_back(1 / grid[before].nearness + 1 / grid[after].nearness - 2 / grid[i].nearness);
    }
  }
  // A few returns do not show a spacing, and would stand for huge surfaces.
  const double widest = radians(3);
  surface.steps[0] = static_cast<float>(std::min(gaps[0].empty() ? mean : median(gaps[0]), widest));
  surface.steps[1] =
      gaps[1].empty() ? surface.steps[0] : static_cast<float>(std::min(median(gaps[1]), widest));
  surface.noise = static_cast<float>(std::min(robust_sigma(bends) / std::sqrt(6.0), 0.05));
}

/// The gentler of the slopes to the two sides, or none if they disagree: that keeps a depth jump out of the
/// facet.
float limited_slope(float before, float after) {
  return std::max(std::min(before, after), std::min(std::max(before, after), 0.F));
}

Facet facet_at(const DirectionGrid& grid, size_t i, const ScanSurface& surface) {
  const Neighbours around = grid.neighbours(i);
  const DirectionGrid::Return& from = grid[i];
  const float range = 1 / from.nearness;
  // To each neighbour: the offset in steps along the side's axis and across it, and the relative change of
  // nearness.
  Eigen::Array4f along;
  Eigen::Array4f across;
  Eigen::Array4f change;
  for (int side = 0; side < 4; ++side) {
    const int axis = side / 2;
    // A missing neighbour is taken to mirror the opposite one.
    const bool is_missing = around[side] == kNoNeighbour;
    const uint32_t other = is_missing ? around[side ^ 1] : around[side];
    const DirectionGrid::Return& to = other == kNoNeighbour ? from : grid[other];
    const float sign = is_missing ? -1 : 1;
    along[side] = other == kNoNeighbour ? static_cast<float>(2 * (side & 1) - 1)
                                        : sign * (to.place[axis] - from.place[axis]);
    across[side] = sign * (to.place[1 - axis] - from.place[1 - axis]);
    change[side] = sign * (to.nearness * range - 1);
    if (is_missing && std::abs(change[side]) > 0.25F) change[side] = 0;
  }
  Facet facet;
  const Eigen::Array4f rate = change / along;
  const Eigen::Array4f drift = across / along;
  const auto slope = [&](int axis, float other) {
    return limited_slope(rate[2 * axis] - other * drift[2 * axis],
                         rate[2 * axis + 1] - other * drift[2 * axis + 1]);
  };
  facet.slopes[0] = slope(0, slope(1, 0));
  facet.slopes[1] = slope(1, facet.slopes[0]);

  const Eigen::Array4f expected =
      along * Eigen::Array4f(facet.slopes[0], facet.slopes[0], facet.slopes[1], facet.slopes[1]) +
      across * Eigen::Array4f(facet.slopes[1], facet.slopes[1], facet.slopes[0], facet.slopes[0]);
  const Eigen::Array4f excess = expected - change - 0.5F * expected.abs() - surface.tolerance(from.nearness);
  const Eigen::Array4f gaps = along.abs();
  const auto ends = [&](int side) { return around[side] == kNoNeighbour || excess[side] > 0; };
  for (int side = 0; side < 4; ++side) {
    // A wide gap is beams that brought nothing back, unless the gap on the other side is like it.
    const float widest = std::max(ends(side ^ 1) ? 0.F : gaps[side ^ 1], 1.F) * (ends(side) ? 1.3F : 3.F);
    const bool is_end = ends(side) || gaps[side] > widest;
    facet.gaps[side] =
        gaps[side] > widest ? std::max(ends(side ^ 1) ? 0.F : gaps[side ^ 1], 1.F) : gaps[side];
    facet.ends |= (is_end ? 1 : 0) << side;
  }
  if (around[2] == kNoNeighbour && from.row <= 1 && !ends(3)) facet.cuts |= 4;
  if (around[3] == kNoNeighbour && from.row >= grid.rows() - 2 && !ends(2)) facet.cuts |= 8;
  return facet;
}

}  // namespace

ScanSurface find_scan_surface(const PointArrays& points) {
  ScanSurface surface;
  if (points.size() == 0) return surface;
  Vector3 middle = Vector3::Zero();
  const std::vector<size_t> sample = spread_indices(points.size(), 200);
  for (const size_t i : sample)
    middle += points[i].cast<double>().normalized() / static_cast<double>(sample.size());
  // A depth camera looks along z, and its lines run around y.
  if (middle.z() > 0.8 && middle.head<2>().norm() < 0.35) surface.pole = Eigen::Vector3f::UnitY();

  // The directions are the pixels of a panorama with one pixel per radian, whose seam is behind the points.
  const Vector3 pole = surface.pole.cast<double>();
  const Matrix3 axes = frame_from_z(pole, middle.cross(pole).norm() > 0.01 ? middle : Vector3::UnitX());
  Pose panorama_from_points;
  panorama_from_points.rotation << axes.col(1).transpose(), pole.transpose(), axes.col(0).transpose();
  kernels::Projector projector =
      make_projector(Camera({CameraModel::equirectangular, 2, 1}), panorama_from_points);
  projector.fx = projector.fy = 1;
  Pixels directions(points.size());
  kernels::project(projector, {points.x.data(), points.y.data(), points.z.data()},
                   {directions.u.data(), directions.v.data(), directions.nearness.data()}, points.size());

  measure_spacing(directions, surface);
  const DirectionGrid grid(directions, surface.steps);
  surface.facets.resize(points.size());
  parallel_blocks(points.size(), [&](size_t first, size_t end) {
    for (size_t i = first; i < end; ++i) surface.facets[grid.index(i)] = facet_at(grid, i, surface);
  });
  return surface;
}

}  // namespace rigfuse
