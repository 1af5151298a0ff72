#include "rigfuse/intrinsics/projection_change.h"

#include "rigfuse/detect/planar_pose.h"

namespace rigfuse {
namespace {

ImageMap over_image(const Intrinsics& lens, const std::function<double(const Vector2&)>& value_at) {
  const int columns = 32;
  const int rows = std::clamp(columns * lens.height / lens.width, 1, 64);
  return ImageMap::NullaryExpr(rows, columns, [&](Eigen::Index row, Eigen::Index column) {
    return value_at({(static_cast<double>(column) + 0.5) * lens.width / columns - 0.5,
                     (static_cast<double>(row) + 0.5) * lens.height / rows - 0.5});
  });
}

Eigen::Matrix<double, 2, 3> by_turn(const Projection& seen, const Vector3& ray) {
  return -seen.by_point * cross_matrix(ray);
}

}  // namespace

LensDifference compare_lenses(const Intrinsics& first, const Intrinsics& second,
                              std::vector<Vector2> pixels) {
  const Camera from(first);
  const Camera to(second);
  if (pixels.empty()) over_image(first, [&](const Vector2& pixel) { return pixels.emplace_back(pixel).x(); });
  std::vector<PointPixel> rays;
  for (const Vector2& pixel : pixels) {
    if (const std::optional<Vector3> ray = from.unproject(pixel); ray && to.project(*ray))
      rays.push_back({*ray, pixel});
  }
  Matrix3 turn = Matrix3::Identity();
  for (int iteration = 0; iteration < 5; ++iteration) {
    Matrix3 normal = 1e-9 * Matrix3::Identity();
    Vector3 gradient = Vector3::Zero();
    for (const auto& [ray, pixel] : rays) {
      const std::optional<Projection> seen = to.project_with_jacobians(turn * ray);
      if (!seen) continue;
      normal += by_turn(*seen, turn * ray).transpose() * by_turn(*seen, turn * ray);
      gradient += by_turn(*seen, turn * ray).transpose() * to.pixel_difference(seen->pixel, pixel);
    }
    turn = exp_rotation(-normal.inverse() * gradient) * turn;
  }
  const auto gap_at = [&](const Vector2& pixel) {
    const std::optional<Vector3> ray = from.unproject(pixel);
    const std::optional<Vector2> other = ray ? to.project(turn * *ray) : std::nullopt;
    return other ? to.pixel_difference(*other, pixel).norm() : std::nan("");
  };
  LensDifference difference{log_rotation(turn), over_image(first, gap_at)};
  double count = 0;
  for (const PointPixel& ray : rays) {
    const double gap = gap_at(ray.pixel);
    if (std::isnan(gap)) continue;
    difference.rms_px += gap * gap;
    difference.largest_px = std::max(difference.largest_px, gap);
    ++count;
  }
  difference.rms_px = std::sqrt(difference.rms_px / count);
  return difference;
}

ImageMap projection_sigma(const Intrinsics& lens, const Eigen::MatrixXd& covariance,
                          const std::vector<Vector2>& pixels) {
  const Camera camera(lens);
  const Eigen::Index count = covariance.rows();
  const auto jacobians =
      [&](const Vector2& pixel) -> std::optional<std::pair<Eigen::MatrixXd, Eigen::MatrixXd>> {
    const std::optional<Vector3> ray = camera.unproject(pixel);
    const std::optional<Projection> seen = ray ? camera.project_with_jacobians(*ray) : std::nullopt;
    if (!seen) return {};
    return {{by_turn(*seen, *ray), seen->by_parameter.leftCols(count)}};
  };
  Matrix3 normal = 1e-9 * Matrix3::Identity();
  Eigen::MatrixXd mixed = Eigen::MatrixXd::Zero(3, count);
  for (const Vector2& pixel : pixels) {
    if (const auto at = jacobians(pixel)) {
      normal += at->first.transpose() * at->first;
      mixed += at->first.transpose() * at->second;
    }
  }
  const Eigen::MatrixXd turn_by_parameter = Eigen::MatrixXd(normal.inverse()) * mixed;
  return over_image(lens, [&](const Vector2& pixel) {
    const auto at = jacobians(pixel);
    if (!at) return std::nan("");
    const Eigen::MatrixXd rest = at->second - at->first * turn_by_parameter;
    return std::sqrt(std::max((rest * covariance * rest.transpose()).trace(), 0.0));
  });
}

}  // namespace rigfuse
