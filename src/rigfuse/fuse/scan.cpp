#include "rigfuse/fuse/scan.h"

#include "rigfuse/fuse/projection.h"

namespace rigfuse {

Scan place_moving_scan(PointArrays measured, std::span<const float> times, Stamp stamp,
                       const Trajectory& world_from_reference, const Pose& reference_from_sensor) {
  const auto world_from_sensor = [&](double time) {
    return world_from_reference.at(stamp + from_seconds(time)) * reference_from_sensor;
  };
  if (times.empty()) return {std::move(measured), PointArrays(), world_from_sensor(0)};
  const auto array = Eigen::ArrayXf::Map(times.data(), std::ssize(times));
  const float first = array.minCoeff();
  const float length = std::max(array.maxCoeff() - first, 1e-6F);
  Scan scan{std::move(measured), PointArrays(times.size()), world_from_sensor(first + length / 2)};

  // Between knots this close, blending the matrices is as good as blending the poses.
  constexpr float kKnotSeconds = 0.002F;
  const int intervals = std::clamp(static_cast<int>(length / kKnotSeconds), 1, 4096);
  const Pose scan_from_world = scan.world_from_scan.inverse();
  std::vector<std::array<float, 12>> knots(intervals + 2);
  for (int k = 0; k < std::ssize(knots); ++k)
    knots[k] = pose_by_rows(scan_from_world * world_from_sensor(first + length * k / intervals));
  kernels::move_points({knots.data(), first, static_cast<float>(intervals) / length}, times.data(),
                       scan.measured.columns(), scan.steadied.columns(), times.size());
  return scan;
}

}  // namespace rigfuse
