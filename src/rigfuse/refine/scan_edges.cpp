#include "rigfuse/refine/scan_edges.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/color/scan_surface.h"
#include "rigfuse/geometry/point_index.h"
#include "rigfuse/geometry/pose.h"

namespace rigfuse {
namespace {

/// An edge between returns this far apart counts half.
constexpr double kHalfSharpGap = radians(0.5);
/// A jump of intensity is an edge where it exceeds most jumps by a share of the largest ones. That share
/// keeps the noise of an even scan out.
constexpr double kUsualJumpAt = 0.8;
constexpr double kLargeJumpAt = 0.99;
constexpr double kLargeJumpShare = 0.1;
/// In usual jumps: from here on, an edge of intensity weighs as much as one of depth.
constexpr float kFullJump = 4;
/// In steps between returns. Across a wider gap, returns are missing, and the edge is taken to be near.
constexpr float kWidestEdgeGap = 1.5F;
/// Returns with no surface on most sides are leaves, whose edges an image does not repeat.
constexpr float kLeafWeight = 0.3F;

/// By return, the next one on its surface along each axis, or itself.
std::vector<std::array<uint32_t, 2>> next_returns(const PointArrays& points, const ScanSurface& surface) {
  // Elevation is squeezed until the lines are as close as the returns on them.
  const Eigen::Vector3f squeeze(1, 1, std::min(1.F, surface.steps[0] / surface.steps[1]));
  std::vector<Eigen::Vector3f> directions(points.size());
  for (size_t i = 0; i < points.size(); ++i) directions[i] = points[i].normalized().cwiseProduct(squeeze);
  const PointIndex index(directions);
  std::vector<std::array<uint32_t, 2>> next(points.size());
  for (uint32_t i = 0; i < points.size(); ++i) {
    for (size_t axis = 0; axis < 2; ++axis) {
      const Facet& facet = surface.facets[i];
      const Eigen::Vector3f there =
          points[i] + surface.tangents[axis][i] * (facet.gaps[2 * axis + 1] / ScanSurface::kTangentSteps);
      next[i][axis] =
          (facet.ends >> (2 * axis + 1) & 1) != 0 || !there.allFinite()
              ? i
              : index.nearest_within(there.normalized().cwiseProduct(squeeze), surface.steps[0]).value_or(i);
    }
  }
  return next;
}

/// An edge lies anywhere between its two returns, so one between lines that are far apart says little.
float sharpness(float gap) { return 1 / (1 + static_cast<float>(squared(gap / kHalfSharpGap))); }

void add_intensity_edges(const PointArrays& points, const std::vector<float>& intensities,
                         const ScanSurface& surface, std::vector<ScanEdge>& edges) {
  const std::vector<std::array<uint32_t, 2>> next = next_returns(points, surface);
  const std::vector<size_t> some = spread_indices(points.size(), 2000);
  for (size_t axis = 0; axis < 2; ++axis) {
    std::vector<double> jumps;
    for (const size_t i : some) jumps.push_back(std::abs(intensities[next[i][axis]] - intensities[i]));
    const auto usual =
        static_cast<float>(quantile(jumps, kUsualJumpAt) + kLargeJumpShare * quantile(jumps, kLargeJumpAt));
    for (uint32_t i = 0; usual > 0 && i < points.size(); ++i) {
      const uint32_t other = next[i][axis];
      const float jump = std::abs(intensities[other] - intensities[i]) / usual;
      if (jump > 1)
        edges.push_back({i, (points[other] - points[i]) / 2,
                         std::min(jump, kFullJump) / kFullJump * sharpness(surface.steps[axis])});
    }
  }
}

}  // namespace

std::vector<ScanEdge> find_scan_edges(const PointArrays& points, const std::vector<float>& intensities) {
  if (points.size() < 20) return {};
  const ScanSurface surface = find_scan_surface(points);
  std::vector<ScanEdge> edges;
  for (uint32_t i = 0; i < points.size(); ++i) {
    const Facet& facet = surface.facets[i];
    const int ends = facet.ends & ~facet.cuts;
    for (int side = 0; side < 4; ++side) {
      if ((ends >> side & 1) == 0) continue;
      const float gap = std::min(facet.gaps[side], kWidestEdgeGap);
      // Across the line of sight: the slope of a surface that ends is not to be trusted.
      Eigen::Vector3f along = surface.tangents[side / 2][i];
      along -= along.dot(points[i]) / points[i].squaredNorm() * points[i];
      const float weight =
          sharpness(gap * surface.steps[side / 2]) * (std::popcount(facet.ends) > 2 ? kLeafWeight : 1);
      if (along.allFinite())
        edges.push_back(
            {i, along * ((side % 2 == 0 ? -0.5F : 0.5F) * gap / ScanSurface::kTangentSteps), weight});
    }
  }
  if (!intensities.empty()) add_intensity_edges(points, intensities, surface, edges);
  return edges;
}

}  // namespace rigfuse
