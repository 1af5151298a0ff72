#include "rigfuse/fuse/map/map_filters.h"

#include <utility>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/point_index.h"
#include "rigfuse/geometry/principal_axes.h"

namespace rigfuse {
namespace {

/// Finds the same neighbours in the same order wherever a slab begins, though its index is in single
/// precision.
class Neighbourhoods {
 public:
  Neighbourhoods(const std::vector<MapPoint>& points, double radius)
      : points_(points), radius_(radius), local_(local_positions(points)), index_(local_) {}

  /// The point itself is among them.
  [[nodiscard]] std::vector<uint32_t> around(size_t i) const {
    std::vector<uint32_t> found =
        index_.within(local_[i], static_cast<float>(radius_ + 1e-6 * (radius_ + local_[i].norm())));
    std::erase_if(found, [&](uint32_t j) {
      return (points_[j].position - points_[i].position).squaredNorm() > squared(radius_);
    });
    std::ranges::sort(found);
    return found;
  }

 private:
  static std::vector<Eigen::Vector3f> local_positions(const std::vector<MapPoint>& points) {
    std::vector<Eigen::Vector3f> local;
    local.reserve(points.size());
    for (const MapPoint& point : points)
      local.emplace_back((point.position - points.front().position).cast<float>());
    return local;
  }

  const std::vector<MapPoint>& points_;
  double radius_;
  std::vector<Eigen::Vector3f> local_;
  PointIndex index_;
};

std::vector<MapPoint> without_outliers(const std::vector<MapPoint>& points, size_t first, size_t end,
                                       const MapFilterOptions& options) {
  const Neighbourhoods neighbourhoods(points, options.outlier_radius);
  std::vector<uint8_t> stays(end - first);
  parallel_blocks(stays.size(), [&](size_t from, size_t to) {
    for (size_t i = from; i < to; ++i)
      stays[i] = std::ssize(neighbourhoods.around(first + i)) > options.least_neighbours ? 1 : 0;
  });
  std::vector<MapPoint> kept;
  for (size_t i = first; i < end; ++i) {
    if (stays[i - first] != 0) kept.push_back(points[i]);
  }
  return kept;
}

/// Beyond this many sigmas, a neighbour would weigh under 5%.
constexpr double kSmoothingSigmas = 2.5;
/// Neighbours that are narrower than this share of their length form a line, not a surface.
constexpr double kLineWidthShare = 0.4;

MapPoint smoothed_point(const std::vector<MapPoint>& points, MapPoint point,
                        const std::vector<uint32_t>& neighbours, double sigma) {
  Eigen::Matrix4d moments = Eigen::Matrix4d::Zero();
  Eigen::Array4f colors = Eigen::Array4f::Zero();
  for (const uint32_t j : neighbours) {
    const Eigen::Vector4d offset = (points[j].position - point.position).homogeneous();
    const double weight = std::exp(-offset.head<3>().squaredNorm() / (2 * sigma * sigma));
    moments.noalias() += weight * offset * offset.transpose();
    if (points[j].views > 0)
      colors += static_cast<float>(weight) * unpacked(points[j].color).matrix().homogeneous().eval().array();
  }
  if (point.views > 0) point.color = packed(colors.head<3>() / colors[3]);
  // Moving along the surface would shrink it at its rim and gather its points in clumps.
  moments /= moments(3, 3);
  const Vector3 mean = moments.col(3).head<3>();
  const PrincipalAxes shape = principal_axes(moments.topLeftCorner<3, 3>() - mean * mean.transpose());
  for (int axis = 0; axis < (shape.sigmas[1] < kLineWidthShare * shape.sigmas[2] ? 2 : 1); ++axis)
    point.position += shape.axes.col(axis) * shape.axes.col(axis).dot(mean);
  return point;
}

std::vector<MapPoint> smoothed(const std::vector<MapPoint>& points, size_t first, size_t end, double sigma) {
  const Neighbourhoods neighbourhoods(points, kSmoothingSigmas * sigma);
  std::vector<MapPoint> result(end - first);
  parallel_blocks(result.size(), [&](size_t from, size_t to) {
    for (size_t i = from; i < to; ++i)
      result[i] = smoothed_point(points, points[first + i], neighbourhoods.around(first + i), sigma);
  });
  return result;
}

std::vector<MapPoint> merged(std::vector<MapPoint>& points, size_t first, size_t end, double distance) {
  constexpr PackedRgb kTaken = UINT32_MAX;
  const Neighbourhoods neighbourhoods(points, distance);
  std::vector<MapPoint> kept;
  for (size_t i = first; i < end; ++i) {
    if (points[i].color == kTaken) continue;
    MapPoint& point = kept.emplace_back(points[i]);
    Eigen::Array4f colors = Eigen::Array4f::Zero();
    for (const uint32_t j : neighbourhoods.around(i)) {
      if (points[j].color == kTaken) continue;
      colors += static_cast<float>(points[j].views) *
                unpacked(std::exchange(points[j].color, kTaken)).matrix().homogeneous().eval().array();
      point.views = std::max(point.views, points[j].views);
    }
    if (point.views > 0) point.color = packed(colors.head<3>() / colors[3]);
  }
  return kept;
}

}  // namespace

MapFilters::MapFilters(const MapFilterOptions& options, double voxel, Sink sink, size_t slab_points)
    : sink_(std::move(sink)), slab_points_(slab_points) {
  using Points = std::vector<MapPoint>;
  if (options.outlier_radius > 0) {
    stages_.push_back({options.outlier_radius + 2 * voxel, [=](Points& points, size_t first, size_t end) {
                         return without_outliers(points, first, end, options);
                       }});
  }
  const double smoothing_reach = kSmoothingSigmas * options.smooth;
  if (options.smooth > 0) {
    stages_.push_back({smoothing_reach + 2 * voxel, [=](Points& points, size_t first, size_t end) {
                         return smoothed(points, first, end, options.smooth);
                       }});
  }
  if (options.merge_distance > 0) {
    stages_.push_back({options.merge_distance + 2 * voxel + 4 * smoothing_reach,
                       [=](Points& points, size_t first, size_t end) {
                         return merged(points, first, end, options.merge_distance);
                       }});
  }
  stages_.emplace_back();  // Gathers points for the sink.
}

void MapFilters::add(const MapPoint& point) {
  stages_.front().points.push_back(point);
  run(0, false);
}

void MapFilters::finish() { run(0, true); }

void MapFilters::run(size_t stage_index, bool is_last_slab) {
  Stage& stage = stages_[stage_index];
  std::vector<MapPoint>& points = stage.points;
  if (!is_last_slab && points.size() < stage.next_run + slab_points_) return;
  if (!stage.filter) return sink_(std::exchange(points, {}));

  const auto first_beyond = [&](double x) {
    return static_cast<size_t>(
        std::ranges::find_if(points, [&](const MapPoint& p) { return p.position.x() >= x; }) -
        points.begin());
  };
  const size_t end = is_last_slab
                         ? points.size()
                         : std::max(stage.done, first_beyond(points.back().position.x() - stage.reach));
  if (end > stage.done)
    std::ranges::copy(stage.filter(points, stage.done, end),
                      std::back_inserter(stages_[stage_index + 1].points));
  const size_t unneeded = end == points.size() ? end : first_beyond(points[end].position.x() - stage.reach);
  points.erase(points.begin(), points.begin() + static_cast<ptrdiff_t>(unneeded));
  stage.done = end - unneeded;
  stage.next_run = points.size();
  run(stage_index + 1, is_last_slab);
}

}  // namespace rigfuse
