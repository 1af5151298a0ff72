#include "rigfuse/frames/view_check.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// 0 for a scan without returns.
double usual_range_of(const PointCloud& cloud) {
  constexpr size_t kSampledPoints = 100;
  const std::vector<size_t> sample = spread_indices(cloud.size(), kSampledPoints);
  std::vector<double> ranges;
  for (const Vector3& point : cloud.select(std::vector<uint32_t>(sample.begin(), sample.end())).positions()) {
    if (is_return(point)) ranges.push_back(point.norm());
  }
  return median(ranges);
}

}  // namespace

void ViewCheck::add(const FusionFrame& frame) {
  const std::scoped_lock lock(mutex_);
  for (const Photo& photo : frame.photos) {
    const auto known = layouts_.find(photo.number);
    if (known != layouts_.end() && known->second.order < frame.order) continue;
    const ScanFrame& scan = frame.sources.front();
    const double apart = (rig_.reference_from(rig_.cameras()[photo.number]).translation -
                          rig_.reference_from(scan.sensor).translation)
                             .norm();
    if (const double range = usual_range_of(scan.cloud); range > 0)
      layouts_[photo.number] = {frame.order, scan.sensor, apart, range};
  }
}

void ViewCheck::judge(FusionSummary& summary) const {
  // In metres: longer than a lorry's rig. The camera of a surveyed cloud is further, but no further than its
  // points.
  constexpr double kLargestRig = 15;
  // In metres: beyond the usual range of any scanner on the ground.
  constexpr double kLongestUsualRange = 1000;
  for (const auto& [number, layout] : layouts_) {
    const std::string& camera = rig_.sensors[rig_.cameras()[number]].name;
    const std::string& scanner = rig_.sensors[layout.scanner].name;
    const bool sees_nothing = summary.cameras.at(number).in_view == 0;
    std::string cause;
    if (layout.apart > kLargestRig && (sees_nothing || layout.apart > 2 * layout.usual_range)) {
      cause = fmt::format(
          "The rig file puts '{}' {:.0f} m from '{}', whose points are typically {:.1f} m away. If a "
          "'translation' "
          "is in millimetres or centimetres, give it in metres.",
          camera, layout.apart, scanner, layout.usual_range);
    } else if (layout.apart <= kLargestRig && layout.usual_range > kLongestUsualRange) {
      cause = fmt::format(
          "The points of '{}' are typically {:.0f} m from it and from '{}'. If they are in millimetres, add "
          "'cloud_unit: mm' to it; if they are in a map's frame, give the camera's pose in that frame.",
          scanner, layout.usual_range, camera);
    }
    if (sees_nothing) {
      if (cause.empty()) {
        cause =
            "Check that its pose is reference_from_sensor and not the inverse, and that its frame is "
            "optical: a forward camera has 'rpy_deg: [-90, 0, -90]'.";
      }
      summary.warnings.push_back(make_warning(WarningCode::nothing_in_view,
                                              fmt::format("No point is in view of '{}'. {}", camera, cause),
                                              camera));
    } else if (!cause.empty()) {
      summary.warnings.push_back(make_warning(WarningCode::cloud_units, cause, camera));
    }
  }
}

}  // namespace rigfuse
