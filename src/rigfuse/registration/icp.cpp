#include "rigfuse/registration/icp.h"

namespace rigfuse {
namespace {

/// In metres. Scan lines may be far apart, so a neighbour can be well off to the side.
constexpr double kScanLineGap = 0.4;
/// The least cosine between two normals: 46 degrees while the reach, in metres, says that the turn is still
/// rough, then 26.
constexpr double kCoarseReach = 1;
constexpr double kCoarseFacing = 0.7;
constexpr double kFineFacing = 0.9;

}  // namespace

std::optional<SurfaceContact> contact_of(const IcpPoint& point, const SurfaceCloud& surface,
                                         const Pose& surface_from_scan, double reach) {
  const Eigen::Vector3f place = (surface_from_scan * point.point).cast<float>();
  const std::optional<uint32_t> nearest = surface.nearest(place, static_cast<float>(reach + kScanLineGap));
  if (!nearest) return {};
  const Eigen::Vector3f normal = surface.normal(*nearest);
  const SurfaceContact contact{normal.dot(place - surface.point(*nearest)),
                               surface_from_scan.rotation.transpose() * normal.cast<double>()};
  const double least_cosine = reach > kCoarseReach ? kCoarseFacing : kFineFacing;
  return std::abs(contact.normal.dot(point.normal)) > least_cosine ? std::optional(contact) : std::nullopt;
}

}  // namespace rigfuse
