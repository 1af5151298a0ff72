#include "rigfuse/fuse/color/scan_surface.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/color/plane_grid.h"
#include "rigfuse/fuse/projection.h"

namespace rigfuse {
namespace {

using lanes::Floats;
using lanes::Ints;

/// A squared distance in steps. Returns this close in direction are repeats, not neighbours.
constexpr float kRepeatDistance = 0.02F;
/// In metres. More than this is the roughness of the scene, and would let points show through surfaces.
constexpr double kMostRangeNoise = 0.05;
/// A relative change of nearness beyond this is a jump, which a missing neighbour must not mirror.
constexpr float kLargestMirroredChange = 0.25F;
/// A neighbour may lie behind the facet by this share of the expected change, as on a curved surface.
constexpr float kSlopeSlack = 0.5F;
/// Times the usual gap. Where the surface ends anyway, less shows that beams are missing.
constexpr float kWideGapAtEnd = 1.3F;
constexpr float kWideGap = 3;
/// The mean direction of a depth camera's points lies this far along z, and no farther aside.
constexpr double kDepthCameraAhead = 0.8;
constexpr double kDepthCameraAside = 0.35;
/// A shorter mean direction is that of points all round, and any seam will do.
constexpr double kLeastMeanDirection = 0.01;

/// By side: from a return to its neighbour, in steps and as the relative change of nearness. All 0 for none.
struct Neighbours {
  Floats x;
  Floats y;
  Floats change;
  Ints is_missing;
};

/// Azimuth, elevation and nearness, sorted so that the neighbours of a return are quick to find.
class DirectionGrid {
 public:
  DirectionGrid(const Pixels& directions, std::array<float, 2> steps)
      : grid_(directions.u, directions.v, kCell * steps[0], kCell * steps[1]),
        per_step_{1 / steps[0], 1 / steps[1]},
        x_(grid_.sorted(directions.u)),
        y_(grid_.sorted(directions.v)),
        nearness_(grid_.sorted(directions.nearness)) {}

  [[nodiscard]] uint32_t index(size_t i) const { return grid_.order()[i]; }
  [[nodiscard]] float nearness(size_t i) const { return nearness_[i]; }
  /// A bit for each of -y and +y, if the return is on the outermost line there.
  [[nodiscard]] uint8_t border(size_t i) const {
    const int row = grid_.row(y_[i]);
    return (row <= 1 ? 4 : 0) | (row >= grid_.rows() - 2 ? 8 : 0);
  }

  /// The nearest return within 45 degrees of each side.
  [[nodiscard]] Neighbours neighbours(uint32_t i) const {
    const int row = grid_.row(y_[i]);
    const int column = grid_.column(x_[i]);
    Search search{.found = {i, i, i, i}};
    look(i, row - 1, row + 1, column - 1, column + 1, search);
    if (search.lacks(0) || search.lacks(1)) look(i, row - 1, row + 1, column - 3, column + 3, search);
    // The lines of some LiDARs are many times farther apart at the top and bottom than in the middle.
    for (int away = 2; away < kFarthestRow && search.lacks(2); away += 3)
      look(i, row - away - 2, row - away, column - 1, column + 1, search);
    for (int away = 2; away < kFarthestRow && search.lacks(3); away += 3)
      look(i, row + away, row + away + 2, column - 1, column + 1, search);
    const auto of = [&](const std::vector<float>& values) {
      return Floats{values[search.found[0]], values[search.found[1]], values[search.found[2]],
                    values[search.found[3]]};
    };
    return {(of(x_) - x_[i]) * per_step_[0], (of(y_) - y_[i]) * per_step_[1],
            of(nearness_) / nearness_[i] - 1, search.distances == kFar};
  }

 private:
  static constexpr float kCell = 1.15F;
  static constexpr int kFarthestRow = 11;
  static constexpr float kFar = 1e30F;

  struct Search {
    Floats distances = lanes::all(kFar);
    std::array<uint32_t, 4> found;
    [[nodiscard]] bool lacks(int side) const { return distances[side] == kFar; }
  };

  /// Over at most three rows. The lowest ten bits of each squared distance are given up to say which return
  /// it is of.
  void look(uint32_t i, int top, int bottom, int left, int right, Search& search) const {
    constexpr uint32_t kLongestRun = 248;
    left = std::max(left, 0);
    right = std::min(right + 1, grid_.columns());
    const Floats far = lanes::all(kFar);
    std::array<Floats, 4> best = {far, far, far, far};
    std::array<uint32_t, 4> firsts{};
    for (int row = std::max(top, 0); row <= std::min(bottom, grid_.rows() - 1); ++row) {
      const uint32_t first = firsts[row - top] = grid_.start(row, left);
      const auto count = static_cast<int32_t>(std::min(grid_.start(row, right) - first, kLongestRun));
      const auto take = [&](int32_t offset) {
        const Floats dx = (lanes::load(&x_[first + offset]) - x_[i]) * per_step_[0];
        const Floats dy = (lanes::load(&y_[first + offset]) - y_[i]) * per_step_[1];
        const Floats distance = dx * dx + dy * dy;
        const Ints place = lanes::kIndices + offset;
        const Ints key = ((place < count) & (distance > kRepeatDistance))
                             ? (std::bit_cast<Ints>(distance) & ~1023) | (place + ((row - top) << 8))
                             : std::bit_cast<Ints>(far);
        const Ints rises = dx + dy > 0;
        const Ints falls = dx > dy;
        const auto offer = [&](int side, Ints is_elsewhere) {
          best[side] = lanes::min(std::bit_cast<Floats>(key | is_elsewhere), best[side]);
        };  // NaN loses.
        offer(0, rises | falls);
        offer(1, ~(rises & falls));
        offer(2, rises | ~falls);
        offer(3, ~rises | falls);
      };
      take(0);
      take(4);
      for (int32_t offset = 8; offset < count; offset += 4) take(offset);
    }
    const Floats least = lanes::least_of_each(best);
    const Ints is_better = least < search.distances;
    const auto keys = std::bit_cast<Ints>(least);
    for (int side = 0; side < 4; ++side)
      search.found[side] =
          is_better[side] != 0 ? firsts[keys[side] >> 8 & 3] + (keys[side] & 255) : search.found[side];
    search.distances = lanes::min(least, search.distances);
  }

  PlaneGrid grid_;
  std::array<float, 2> per_step_;
  std::vector<float> x_;
  std::vector<float> y_;
  std::vector<float> nearness_;
};

/// Sets the steps and the noise from a sample of the returns.
void measure_spacing(const Pixels& directions, ScanSurface& surface) {
  const float mean = PlaneGrid::mean_spacing(directions.u, directions.v);
  const DirectionGrid grid(directions, {mean, mean});
  std::array<std::vector<double>, 2> gaps;
  std::vector<double> bends;
  for (const size_t i : spread_indices(directions.size(), 200)) {
    const Neighbours around = grid.neighbours(i);
    const uint8_t missing = lanes::bits_of(around.is_missing);
    if ((missing & 12) == 0) gaps[1].push_back((around.y[3] - around.y[2]) * mean / 2);
    if ((missing & 3) != 0) continue;
    gaps[0].push_back((around.x[1] - around.x[0]) * mean / 2);
    bends.push_back((1 / (1 + around.change[0]) + 1 / (1 + around.change[1]) - 2) / grid.nearness(i));
  }
  // A few returns do not show a spacing, and would stand for huge surfaces.
  const double widest = radians(3);
  surface.steps[0] = static_cast<float>(std::min(gaps[0].empty() ? mean : median(gaps[0]), widest));
  surface.steps[1] =
      gaps[1].empty() ? surface.steps[0] : static_cast<float>(std::min(median(gaps[1]), widest));
  surface.noise = static_cast<float>(std::min(robust_sigma(bends) / std::sqrt(6.0), kMostRangeNoise));
}

/// Per axis, the gentler of the slopes to its two sides, or none if they disagree: that keeps a depth jump
/// out.
Floats limited(Floats slopes) {
  const Floats opposite = lanes::swap_pairs(slopes);
  return lanes::max(lanes::min(slopes, opposite), lanes::min(lanes::max(slopes, opposite), lanes::all(0)));
}

/// Returns the relative change of nearness per step along each side's axis.
Floats shape_facet(const Neighbours& around, float tolerance, uint8_t border, Facet& facet) {
  // A missing neighbour is taken to mirror the opposite one.
  const auto mirrored = [&](Floats values) {
    return around.is_missing ? -lanes::swap_pairs(values) : values;
  };
  Floats along = mirrored(__builtin_shufflevector(around.x, around.y, 0, 1, 6, 7));
  along = along == 0 ? Floats{-1, 1, -1, 1} : along;
  const Floats across = mirrored(__builtin_shufflevector(around.y, around.x, 0, 1, 6, 7));
  Floats change = mirrored(around.change);
  change = (around.is_missing & (lanes::abs(change) > kLargestMirroredChange)) ? lanes::all(0) : change;

  const Floats rate = change / along;
  const Floats drift = across / along;
  Floats slopes = limited(rate) * Floats{0, 0, 1, 1};
  for (int round = 0; round < 2; ++round) slopes = limited(rate - lanes::swap_halves(slopes) * drift);

  const Floats expected = along * slopes + across * lanes::swap_halves(slopes);
  const Ints ends = around.is_missing | (expected - change > kSlopeSlack * lanes::abs(expected) + tolerance);
  // A wide gap is beams that brought nothing back, unless the gap on the other side is like it.
  const Floats gaps = lanes::abs(along);
  const Floats usual =
      lanes::swap_pairs(ends) ? lanes::all(1) : lanes::max(lanes::swap_pairs(gaps), lanes::all(1));
  const Ints is_wide = gaps > usual * (ends ? lanes::all(kWideGapAtEnd) : lanes::all(kWideGap));
  facet.gaps = is_wide ? usual : gaps;
  facet.ends = lanes::bits_of(ends | is_wide);
  facet.cuts = border & lanes::bits_of(around.is_missing & ~lanes::swap_pairs(ends));
  return slopes;
}

/// `slopes` are by axis and point. Plain arrays and no branches, so that the compiler can vectorise it.
void set_tangents(const PointArrays& points, const std::array<std::vector<float>, 2>& slopes,
                  const Eigen::Vector3f& pole, size_t first, size_t end, ScanSurface& surface) {
  using Triple = std::array<float, 3>;
  constexpr size_t kRun = 64;
  const auto cross = [](const Triple& a, const Triple& b) {
    return Triple{a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
  };
  const auto inverse_length = [](const Triple& a) {
    return 1 / std::sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2] + 1e-36F);
  };
  for (; first < end; first += kRun) {
    const size_t count = std::min(kRun, end - first);
    std::array<std::array<float, kRun>, 9> results;
    for (size_t i = 0; i < count; ++i) {
      const Triple point = {points.x[first + i], points.y[first + i], points.z[first + i]};
      const auto tangent = [&](const Triple& direction, float step, float slope) {
        const float scale = ScanSurface::kTangentSteps / (1 + ScanSurface::kTangentSteps * slope);
        const auto part = [&](size_t k) { return (direction[k] * step - point[k] * slope) * scale; };
        return Triple{part(0), part(1), part(2)};
      };
      const Triple east = cross({pole.x(), pole.y(), pole.z()}, point);
      const Triple along = tangent(east, surface.steps[0], slopes[0][first + i]);
      const Triple across =
          tangent(cross(point, east), surface.steps[1] * inverse_length(east), slopes[1][first + i]);
      const Triple normal = cross(along, across);
      for (size_t k = 0; k < 3; ++k) {
        results[k][i] = along[k];
        results[3 + k][i] = across[k];
        results[6 + k][i] = normal[k] * inverse_length(normal);
      }
    }
    for (size_t k = 0; k < 9; ++k)
      std::copy_n(results[k].data(), count,
                  (k < 6 ? surface.tangents[k / 3] : surface.normals).columns()[k % 3] + first);
  }
}

/// The pixels of a panorama with one pixel per radian, whose seam is behind the points. Sets its `pole`.
Pixels directions_of(const PointArrays& points, Vector3& pole) {
  Vector3 middle = Vector3::Zero();
  const std::vector<size_t> sample = spread_indices(points.size(), 200);
  for (const size_t i : sample)
    middle += points[i].cast<double>().normalized() / static_cast<double>(sample.size());
  // A depth camera looks along z, and its lines run around y.
  pole = middle.z() > kDepthCameraAhead && middle.head<2>().norm() < kDepthCameraAside ? Vector3::UnitY()
                                                                                       : Vector3::UnitZ();
  const Matrix3 axes =
      frame_from_z(pole, middle.cross(pole).norm() > kLeastMeanDirection ? middle : Vector3::UnitX());
  Pose panorama_from_points;
  panorama_from_points.rotation << axes.col(1).transpose(), pole.transpose(), axes.col(0).transpose();
  kernels::Projector projector =
      make_projector(Camera({CameraModel::equirectangular, 1, 1}), panorama_from_points);
  projector.fx = projector.fy = 1;
  return project_points(projector, points);
}

}  // namespace

ScanSurface find_scan_surface(const PointArrays& points) {
  ScanSurface surface{std::vector<Facet>(points.size()),
                      {PointArrays(points.size()), PointArrays(points.size())},
                      PointArrays(points.size())};
  if (points.size() == 0) return surface;
  Vector3 axis;
  const Pixels directions = directions_of(points, axis);

  measure_spacing(directions, surface);
  const DirectionGrid grid(directions, surface.steps);
  std::array slopes = {std::vector<float>(points.size()), std::vector<float>(points.size())};
  parallel_blocks(points.size(), [&](size_t first, size_t end) {
    // Two loops, so that the processor can overlap the long chain of each return's shape with the next one's.
    std::vector<Neighbours> neighbours;
    neighbours.reserve(end - first);
    for (size_t i = first; i < end; ++i) neighbours.push_back(grid.neighbours(i));
    for (size_t i = first; i < end; ++i) {
      const uint32_t index = grid.index(i);
      const Floats by_side = shape_facet(neighbours[i - first], surface.tolerance(grid.nearness(i)),
                                         grid.border(i), surface.facets[index]);
      slopes[0][index] = by_side[0];
      slopes[1][index] = by_side[2];
    }
  });
  parallel_blocks(points.size(), [&](size_t first, size_t end) {
    set_tangents(points, slopes, axis.cast<float>(), first, end, surface);
  });
  return surface;
}

}  // namespace rigfuse
