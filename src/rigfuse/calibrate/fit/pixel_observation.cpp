#include "rigfuse/calibrate/fit/pixel_observation.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/fit/target_shape.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

Intrinsics with_radial_terms(Intrinsics lens) {
  if (lens.distortion.empty()) lens.distortion.resize(lens_kind(lens).count_when_refined);
  return lens;
}

Eigen::VectorXd lens_vector(const Intrinsics& lens) {
  const std::vector<double> values = with_radial_terms(lens).parameters();
  return Eigen::Map<const Eigen::VectorXd>(values.data(), std::ssize(values));
}

}  // namespace

LensBlock LensBlock::add_to(Problem& problem, const Intrinsics& given, const Intrinsics& start) {
  // Shares of the focal length and of the width: wide enough for a data sheet's values.
  constexpr double kFocalSigma = 0.2;
  constexpr double kCenterSigma = 0.05;
  const LensKind& kind = lens_kind(given);
  const Eigen::VectorXd mean = lens_vector(given);
  Eigen::VectorXd sigma(mean.size());
  for (Eigen::Index i = 0; i < mean.size(); ++i) {
    if (i < 4) {
      sigma[i] = i < 2 ? kFocalSigma * mean[i] : kCenterSigma * given.width;
    } else {
      sigma[i] = kind.given_sigma(i - 4, mean[i]);
    }
  }
  Block block = Block::around(mean, sigma);
  block.value = lens_vector(start);
  for (Eigen::Index i = 4; given.distortion.empty() && i < mean.size(); ++i) {
    if (!kind.is_radial(i - 4)) block.pin(i);
  }
  return {problem.add_block(std::move(block)), given};
}

void LensBlock::pin_unlisted(Problem& problem) const {
  Block& block = problem.blocks[id];
  for (Eigen::Index i = std::ssize(given.parameters()); i < block.value.size(); ++i) block.pin(i);
}

Intrinsics LensBlock::current(const std::vector<Block>& blocks) const {
  const Eigen::VectorXd& value = blocks[id].value;
  const bool is_as_listed = value.tail(value.size() - std::ssize(given.parameters())).isZero(0);
  Intrinsics lens = (is_as_listed ? given : with_radial_terms(given)).with_parameters(value.data());
  if (has_square_pixels) lens.fy = lens.fx;
  return lens;
}

std::vector<PointPixel> PixelObservation::scaled_matches(const std::vector<Block>& blocks) const {
  std::vector<PointPixel> scaled = matches_;
  const TargetShape shape(blocks[scale_block_].value);
  for (PointPixel& match : scaled) match.point = shape.shaped(match.point);
  return scaled;
}

std::vector<CornerResidual> CameraObservation::residuals(const Pose& sensor_from_target,
                                                         const std::vector<Block>& blocks) const {
  const Camera camera(lens().current(blocks));
  std::vector<CornerResidual> found;
  for (const PointPixel& match : matches_at(sensor_from_target, blocks)) {
    if (const std::optional<Projection> seen =
            camera.project_with_jacobians(sensor_from_target * match.point)) {
      found.push_back({match.pixel, camera.pixel_difference(seen->pixel, match.pixel)});
    }
  }
  return found;
}

PixelFit PixelObservation::own_fit(const Pose& start, const std::vector<Block>& blocks) const {
  return fit_pose_to_pixels(Camera(lens_.current(blocks)), scaled_matches(blocks), start);
}

void PixelObservation::adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) {
  // The noise shows at the view's own best pose, however far the other sensors have pulled it from there.
  const PixelFit fit = own_fit(sensor_from_target, blocks);
  std::vector<double> errors;
  for (const CornerResidual& corner : residuals(fit.camera_from_points, blocks))
    errors.insert(errors.end(), corner.residual.begin(), corner.residual.end());
  const auto count = static_cast<double>(errors.size());
  constexpr double kFinestCornerPx = 0.01;
  sigma_px_ =
      count > 8 ? std::max(kFinestCornerPx, robust_sigma(errors) * std::sqrt(count / (count - 6))) : 1;
}

void PixelObservation::add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                                     Quadratic& sum) const {
  const Camera camera(lens_.current(blocks));
  const TargetShape shape(blocks[scale_block_].value);
  const Eigen::Index lens_at = blocks[scale_block_].value.size();
  std::vector<Partial> partials(lens_at + blocks[lens_.id].value.size());
  for (const PointPixel& match : matches_) {
    const Vector3 point = shape.shaped(match.point);
    const Vector3 bends = TargetShape::bend_terms(match.point.head<2>());
    const std::optional<Projection> seen = camera.project_with_jacobians(sensor_from_target * point);
    if (!seen) {
      sum.add_impossible();
      continue;
    }
    const Vector2 residual = camera.pixel_difference(seen->pixel, match.pixel);
    for (int axis = 0; axis < 2; ++axis) {
      const Vector3 by_point = (seen->by_point.row(axis) * sensor_from_target.rotation).transpose();
      Vector6 by_motion;
      by_motion << by_point, point.cross(by_point);
      const std::array<double, TargetShape::kSize> by_shape = {
          by_point.dot(shape.by_scale(match.point)), by_point.z() * bends[0], by_point.z() * bends[1],
          by_point.z() * bends[2], by_point.dot(shape.by_aspect(match.point))};
      for (Eigen::Index i = 0; i < std::ssize(partials); ++i)
        partials[i] = {i, i < lens_at ? by_shape[i] : seen->by_parameter(axis, i - lens_at)};
      if (lens_.has_square_pixels) partials[lens_at].derivative += seen->by_parameter(axis, 1);
      sum.add(residual[axis], sigma_px_, by_motion, partials);
    }
  }
}

}  // namespace rigfuse
