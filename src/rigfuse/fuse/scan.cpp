#include "rigfuse/fuse/scan.h"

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
  const int intervals = std::clamp(static_cast<int>(length / 0.001F), 1, 4096);
  const Pose scan_from_world = scan.world_from_scan.inverse();
  std::vector<Eigen::Matrix4f> knots;
  for (int k = 0; k <= intervals + 1; ++k)
    knots.emplace_back(
        (scan_from_world * world_from_sensor(first + length * k / intervals)).matrix().cast<float>());
  const float rate = static_cast<float>(intervals) / length;
  for (size_t i = 0; i < times.size(); ++i) {
    const float place = (times[i] - first) * rate;
    const auto k = static_cast<int>(place);
    const auto moved_by = [&](const Eigen::Matrix4f& m) -> Eigen::Vector4f {
      return m.col(0) * scan.measured.x[i] + m.col(1) * scan.measured.y[i] + m.col(2) * scan.measured.z[i] +
             m.col(3);
    };
    const Eigen::Vector4f before = moved_by(knots[k]);
    const Eigen::Vector4f point =
        before + (place - static_cast<float>(k)) * (moved_by(knots[k + 1]) - before);
    scan.steadied.set(
        i, scan.measured.is_return(i) ? Eigen::Vector3f(point.head<3>()) : Eigen::Vector3f::Zero());
  }
  return scan;
}

}  // namespace rigfuse
