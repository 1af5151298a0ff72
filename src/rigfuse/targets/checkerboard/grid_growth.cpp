#include "rigfuse/targets/checkerboard/grid_growth.h"

#include <deque>
#include <map>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr double kSmallestSquarePx = 4;
constexpr size_t kMostSaddles = 4000;
constexpr size_t kMostSeeds = 600;
/// A mesh or a perforated wall grows into a large ragged grid from each of its saddles. One that has been
/// part of `kChances` such grids is no longer tried as a seed.
constexpr size_t kCostlyCorners = 200;
constexpr int kChances = 3;

using Cell = std::pair<int, int>;

struct GrownCorner {
  Vector2 pixel;
  /// Positive where the main diagonal is dark.
  double contrast = 0;
};
using GrownGrid = std::map<Cell, GrownCorner>;

double cross(const Vector2& a, const Vector2& b) { return a.x() * b.y() - a.y() * b.x(); }

/// The step to the nearest saddle that lies along `edge` and shares it.
std::optional<Vector2> step_along(const Saddle& from, const Vector2& edge,
                                  const std::vector<Saddle>& saddles) {
  // Tangents of angles. A saddle's small ring gives its edges only roughly.
  constexpr double kMostAside = 0.3;
  constexpr double kMostTurn = 0.35;
  // Neighbours are lit alike, so a much fainter saddle is noise.
  constexpr double kLeastContrastShare = 0.25;

  std::optional<Vector2> nearest;
  for (const Saddle& other : saddles) {
    const Vector2 step = other.pixel - from.pixel;
    const double length = std::abs(step.dot(edge));
    if (length < kSmallestSquarePx || std::abs(cross(step, edge)) > kMostAside * length) continue;
    const double turn =
        std::min(std::abs(cross(other.edges[0], step)), std::abs(cross(other.edges[1], step)));
    if (turn > kMostTurn * length || other.contrast < kLeastContrastShare * from.contrast) continue;
    if (!nearest || step.squaredNorm() < nearest->squaredNorm()) nearest = step;
  }
  return nearest;
}

GrownGrid seed_grid(const SaddleMap& map, const Saddle& seed, const std::vector<Saddle>& saddles) {
  // A square's area over that of its longer side. Slivers come from steps along one edge.
  constexpr double kLeastSquareness = 0.2;
  std::optional<Vector2> u = step_along(seed, seed.edges[0], saddles);
  std::optional<Vector2> v = u ? step_along(seed, seed.edges[1], saddles) : std::nullopt;
  if (!u || !v || std::abs(cross(*u, *v)) < kLeastSquareness * std::max(u->squaredNorm(), v->squaredNorm()))
    return {};
  if (cross(*u, *v) < 0) std::swap(u, v);
  Eigen::Matrix2d steps;
  steps << *u, *v;
  const auto corner_at = [&](const Vector2& pixel) {
    return GrownCorner{pixel, map.checker_contrast(pixel, steps)};
  };
  GrownGrid grid = {{{0, 0}, corner_at(seed.pixel)},
                    {{1, 0}, corner_at(seed.pixel + *u)},
                    {{0, 1}, corner_at(seed.pixel + *v)}};
  const double contrast = grid[{0, 0}].contrast;
  return contrast * grid[{1, 0}].contrast < 0 && contrast * grid[{0, 1}].contrast < 0 ? grid : GrownGrid();
}

std::optional<GrownCorner> find_corner(const SaddleMap& map, const GrownGrid& grid, const Cell& cell) {
  // Below this, the known corners lie on one line.
  constexpr double kLeastDeterminant = 1e-6;
  // Of the smallest seed's square, as squares shrink towards a board's far end.
  constexpr double kNarrowestSquare = 0.7;
  // In squares. Under a half, so that the next corner is out of reach.
  constexpr double kSnapReach = 0.3;
  // Of the neighbours' contrast. Shade may dim a corner, but not erase or invert it.
  constexpr double kFaintestShare = 0.2;

  // An affine fit to the corners around, the nearest counting most.
  Matrix3 normal = Matrix3::Zero();
  Eigen::Matrix<double, 3, 2> right = Eigen::Matrix<double, 3, 2>::Zero();
  double expected_contrast = 0;
  for (int di = -2; di <= 2; ++di) {
    for (int dj = -2; dj <= 2; ++dj) {
      const auto known = grid.find({cell.first + di, cell.second + dj});
      if (known == grid.end()) continue;
      const Vector3 basis(1, di, dj);
      const double weight = 1 / squared(di * di + dj * dj);
      normal += weight * basis * basis.transpose();
      right += weight * basis * known->second.pixel.transpose();
      expected_contrast += weight * known->second.contrast * ((di + dj) % 2 == 0 ? 1 : -1);
    }
  }
  if (normal.determinant() < kLeastDeterminant) return {};
  const Eigen::Matrix<double, 2, 3> fit = (normal.inverse() * right).transpose();
  const Eigen::Matrix2d steps = fit.rightCols<2>();
  const double width = steps.determinant() / steps.colwise().norm().maxCoeff();
  if (width < kNarrowestSquare * kSmallestSquarePx) return {};
  const std::optional<Vector2> pixel = map.snap(fit.col(0), kSnapReach * width);
  if (!pixel) return {};
  const double contrast = map.checker_contrast(*pixel, steps);
  if (contrast / (expected_contrast / normal(0, 0)) < kFaintestShare) return {};
  return GrownCorner{*pixel, contrast};
}

void grow(const SaddleMap& map, GrownGrid& grid) {
  // Bounds the time spent on an endless pattern.
  constexpr size_t kMostCorners = 50000;
  std::deque<Cell> frontier;
  const auto add_neighbours = [&](const Cell& cell) {
    const auto [i, j] = cell;
    frontier.insert(frontier.end(), {{i + 1, j}, {i, j + 1}, {i - 1, j}, {i, j - 1}});
  };
  for (const auto& entry : grid) add_neighbours(entry.first);
  for (; !frontier.empty() && grid.size() < kMostCorners; frontier.pop_front()) {
    const Cell cell = frontier.front();
    if (grid.contains(cell)) continue;
    if (const std::optional<GrownCorner> corner = find_corner(map, grid, cell)) {
      grid[cell] = *corner;
      add_neighbours(cell);
    }
  }
}

/// Drops outer rows that are less than half there: around a borderless board, the background completes a few
/// corners.
CornerGrid trim_to_rectangle(GrownGrid grid) {
  // A row of the board itself is mostly there.
  constexpr double kLeastFill = 0.5;
  while (!grid.empty()) {
    std::map<int, int> per_column;
    std::map<int, int> per_row;
    for (const auto& [cell, corner] : grid) {
      ++per_column[cell.first];
      ++per_row[cell.second];
    }
    const int left = per_column.begin()->first;
    const int top = per_row.begin()->first;
    CornerGrid result{per_column.rbegin()->first - left + 1, per_row.rbegin()->first - top + 1, {}, true};
    const std::array<double, 4> fill = {
        1.0 * per_column.begin()->second / result.rows, 1.0 * per_column.rbegin()->second / result.rows,
        1.0 * per_row.begin()->second / result.columns, 1.0 * per_row.rbegin()->second / result.columns};
    const ptrdiff_t side = std::ranges::min_element(fill) - fill.begin();
    if (fill[side] > kLeastFill) {
      for (const auto& [cell, corner] : grid)
        result.corners.push_back({cell.first - left, cell.second - top, corner.pixel});
      const GridCorner& first = result.corners.front();
      result.dark_first = (grid.begin()->second.contrast > 0) == ((first.column + first.row) % 2 == 0);
      return result;
    }
    const int line = std::array{left, left + result.columns - 1, top, top + result.rows - 1}[side];
    std::erase_if(
        grid, [&](const auto& entry) { return (side < 2 ? entry.first.first : entry.first.second) == line; });
  }
  return {};
}

}  // namespace

std::vector<CornerGrid> grow_corner_grids(const SaddleMap& map) {
  // Small or ragged grids arise by chance in clutter.
  constexpr int kLeastSide = 3;
  constexpr double kLeastFilled = 0.8;
  // The squared distance within which a corner and a saddle are one.
  constexpr double kSameSaddlePx2 = 4;

  std::vector<Saddle> saddles = map.saddles();
  saddles.resize(std::min(saddles.size(), kMostSaddles));
  std::vector<int> chances(saddles.size(), kChances);
  const auto take_chances = [&](const std::vector<Vector2>& corners, int count) {
    for (size_t i = 0; i < saddles.size(); ++i) {
      const auto is_here = [&](const Vector2& pixel) {
        return (pixel - saddles[i].pixel).squaredNorm() < kSameSaddlePx2;
      };
      if (chances[i] > 0 && std::ranges::any_of(corners, is_here)) chances[i] -= count;
    }
  };
  std::vector<CornerGrid> grids;
  for (size_t seed = 0, tried = 0; seed < saddles.size() && tried < kMostSeeds; ++seed) {
    if (chances[seed] <= 0) continue;
    ++tried;
    GrownGrid grown = seed_grid(map, saddles[seed], saddles);
    grow(map, grown);
    CornerGrid grid = trim_to_rectangle(grown);
    grid.strays = grown.size() - grid.corners.size();
    std::vector<Vector2> corners;
    if (std::min(grid.columns, grid.rows) >= kLeastSide &&
        static_cast<double>(grid.corners.size()) >= kLeastFilled * grid.columns * grid.rows) {
      std::ranges::transform(grid.corners, std::back_inserter(corners), &GridCorner::pixel);
      take_chances(corners, kChances);
      grids.push_back(std::move(grid));
    } else if (grown.size() >= kCostlyCorners) {
      for (const auto& [cell, corner] : grown) corners.push_back(corner.pixel);
      take_chances(corners, 1);
    }
  }
  return grids;
}

}  // namespace rigfuse
