#include "rigfuse/detect/scan_rays.h"

#include <algorithm>
#include <set>

#include <tsl/robin_map.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/voxel_key.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

constexpr int kMostRings = 512;

struct ElevationBand {
  double low;
  double high;
  size_t rays;
};

/// Empty unless nearly all rays lie in bands that are narrower than the gaps between them.
std::vector<ElevationBand> elevation_bands(std::vector<double> elevations) {
  // Fewer are strays, such as returns from very near, where a beam's own origin shows.
  constexpr size_t kLeastBandRays = 5;
  constexpr double kLeastGap = radians(0.04);  // Under half the spacing of the finest LiDARs.
  std::ranges::sort(elevations);
  std::vector<ElevationBand> bands;
  for (const double elevation : elevations) {
    if (bands.empty() || elevation - bands.back().high > kLeastGap)
      bands.push_back({elevation, elevation, 0});
    bands.back().high = elevation;
    ++bands.back().rays;
  }
  std::erase_if(bands, [&](const ElevationBand& band) { return band.rays < kLeastBandRays; });
  if (bands.size() < 2 || bands.size() > kMostRings) return {};
  size_t in_narrow_bands = 0;
  for (size_t i = 0; i < bands.size(); ++i) {
    const double gap = i == 0 ? bands[1].low - bands[0].high : bands[i].low - bands[i - 1].high;
    if (bands[i].high - bands[i].low < gap) in_narrow_bands += bands[i].rays;
  }
  return 10 * in_narrow_bands >= 9 * elevations.size() ? bands : std::vector<ElevationBand>();
}

}  // namespace

std::vector<Ray> rays_of(const PointCloud& cloud) {
  const std::vector<Vector3> points = cloud.positions();
  const Field* intensity = intensity_field(cloud);
  const Field* ring = ring_field(cloud);
  const std::vector<float> intensities = intensity == nullptr ? std::vector<float>() : intensity->as<float>();
  const std::vector<float> rings = ring == nullptr ? std::vector<float>() : ring->as<float>();
  // A second echo mostly repeats the first, and at an edge it is from what lies behind.
  const std::vector<uint8_t> echoes =
      cloud.find("echo") == nullptr ? std::vector<uint8_t>() : cloud.field("echo").as<uint8_t>();
  const bool skips_echoes = std::ranges::count(echoes, 0) > 0;
  constexpr double kFarthest = 1e4;
  std::vector<Ray> rays;
  rays.reserve(points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    const double range = points[i].norm();
    if (!(range > 0 && range < kFarthest) || (skips_echoes && echoes[i] > 0)) continue;
    Ray& ray = rays.emplace_back(Ray{points[i] / range, range});
    if (!intensities.empty() && std::isfinite(intensities[i])) ray.intensity = intensities[i];
    if (!rings.empty() && rings[i] >= 0 && rings[i] < kMostRings) ray.ring = static_cast<int>(rings[i]);
  }
  return rays;
}

ThinnedScan thin_scan(const std::vector<Ray>& rays, double voxel, double farthest) {
  ThinnedScan scan;
  std::vector<float> counts;
  tsl::robin_map<VoxelKey, uint32_t, VoxelHash> slots(rays.size() / 2);
  for (uint32_t i = 0; i < rays.size(); ++i) {
    if (rays[i].range > farthest) continue;
    const Vector3 point = rays[i].point();
    const auto [slot, is_new] = slots.try_emplace(voxel_key(point, 1 / voxel), counts.size());
    if (is_new) {
      scan.centroids.emplace_back(0, 0, 0);
      scan.first_rays.push_back(i);
      counts.push_back(0);
    }
    scan.centroids[slot->second] += point.cast<float>();
    ++counts[slot->second];
  }
  for (size_t i = 0; i < counts.size(); ++i) scan.centroids[i] /= counts[i];
  return scan;
}

std::vector<Ray> rays_towards(const std::vector<Ray>& rays, const Vector3& point, double radius,
                              size_t most) {
  const double least_along = std::sqrt(std::max(point.squaredNorm() - radius * radius, 0.0));
  std::vector<const Ray*> near;
  for (const Ray& ray : rays) {
    if (ray.direction.dot(point) > least_along) near.push_back(&ray);
  }
  std::vector<Ray> kept;
  for (const size_t i : spread_indices(near.size(), most)) kept.push_back(*near[i]);
  return kept;
}

bool infer_rings(const std::vector<Ray*>& rays) {
  std::vector<double> elevations;
  elevations.reserve(rays.size());
  for (const Ray* ray : rays) elevations.push_back(ray->elevation());
  const std::vector<ElevationBand> bands = elevation_bands(elevations);
  for (size_t i = 0; !bands.empty() && i < rays.size(); ++i) {
    const auto band = std::ranges::lower_bound(bands, elevations[i], {}, &ElevationBand::high);
    rays[i]->ring =
        band != bands.end() && band->low <= elevations[i] ? static_cast<int>(band - bands.begin()) : -1;
  }
  return !bands.empty();
}

double line_spacing(const std::vector<Ray>& rays) {
  // Enough to put dozens of rays on each line of a 128-line LiDAR.
  constexpr size_t kSpacingSampleRays = 5000;
  std::vector<double> elevations;
  for (const size_t i : spread_indices(rays.size(), kSpacingSampleRays))
    elevations.push_back(rays[i].elevation());
  const std::vector<ElevationBand> bands = elevation_bands(elevations);
  std::vector<double> gaps;
  for (size_t i = 1; i < bands.size(); ++i) gaps.push_back(bands[i].low - bands[i - 1].low);
  if (!gaps.empty()) return median(gaps);

  constexpr double kCell = 0.1;
  std::set<std::pair<int, int>> covered;
  for (const size_t i : spread_indices(rays.size(), kSpacingSampleRays)) {
    const Vector3& d = rays[i].direction;
    covered.emplace(std::floor(std::atan2(d.y(), d.x()) / kCell), std::floor(d.z() / kCell));
  }
  return kCell * std::sqrt(static_cast<double>(covered.size()) /
                           static_cast<double>(std::max<size_t>(rays.size(), 1)));
}

}  // namespace rigfuse
