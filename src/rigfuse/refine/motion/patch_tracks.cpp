#include "rigfuse/refine/motion/patch_tracks.h"

#include <opencv2/imgproc.hpp>

#include "rigfuse/base/parallel.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

constexpr int kPatchRadius = 5;
constexpr int kPatchSide = 2 * kPatchRadius + 1;
using PatchValues = Eigen::Array<float, kPatchSide, kPatchSide>;

/// The values at `center` + `axes` (column, row), with the middle of `values` at (0, 0). False if some lie
/// outside.
template <typename Values>
bool sample_grid(const cv::Mat& grey, const Vector2& center, const Eigen::Matrix2d& axes, Values& values) {
  const auto radius = static_cast<int>(values.rows() / 2);
  if (!is_inside(grey, center, radius * axes.cwiseAbs().rowwise().sum().maxCoeff() + 1)) return false;
  const Eigen::Vector2f down = axes.col(1).cast<float>();
  for (int column = 0; column < values.cols(); ++column) {
    Eigen::Vector2f at = (center + axes * Vector2(column - radius, -radius)).cast<float>();
    for (int row = 0; row < values.rows(); ++row, at += down) {
      const int x = static_cast<int>(at.x());
      const int y = static_cast<int>(at.y());
      const uint8_t* top = grey.ptr(y) + x;
      const uint8_t* bottom = top + grey.step[0];
      const float right = at.x() - static_cast<float>(x);
      const float upper = top[0] + right * static_cast<float>(top[1] - top[0]);
      values(row, column) =
          upper + (at.y() - static_cast<float>(y)) *
                      (bottom[0] + right * static_cast<float>(bottom[1] - bottom[0]) - upper);
    }
  }
  return true;
}

/// A corner's surroundings, with no mean and of unit size, so that exposure does not count.
class CornerPatch {
 public:
  CornerPatch(const cv::Mat& grey, const Vector2& corner) {
    Eigen::Array<float, kPatchSide + 2, kPatchSide + 2> wide;
    if (!sample_grid(grey, corner, Eigen::Matrix2d::Identity(), wide)) return;
    const auto part = [&](int row, int column) -> PatchValues {
      return wide.block<kPatchSide, kPatchSide>(row, column);
    };
    values_ = part(1, 1) - part(1, 1).mean();
    const float size = values_.matrix().norm() + 1e-6F;
    values_ /= size;
    slopes_ = {(part(1, 2) - part(1, 0)) / (2 * size), (part(2, 1) - part(0, 1)) / (2 * size)};
    for (PatchValues& slope : slopes_) slope -= slope.mean() + (slope * values_).sum() * values_;
    const double across = (slopes_[0] * slopes_[1]).sum();
    Eigen::Matrix2d stiffness;
    stiffness << slopes_[0].square().sum(), across, across, slopes_[1].square().sum();
    // A patch that is nearly an edge slides along it.
    constexpr double kLeastRoundness = 0.06;
    is_usable_ = stiffness.determinant() > kLeastRoundness * stiffness.trace() * stiffness.trace();
    if (is_usable_) give_ = stiffness.inverse();
  }

  [[nodiscard]] bool is_usable() const { return is_usable_; }

  /// Where it is in `grey`, which shows it stretched by `axes`.
  [[nodiscard]] std::optional<Vector2> find(const cv::Mat& grey, Vector2 place, const Eigen::Matrix2d& axes,
                                            int reach) const {
    constexpr float kLeastLikeness = 0.9F;
    constexpr double kSettled = 0.01;
    Eigen::ArrayXXf window(kPatchSide + 2 * reach, kPatchSide + 2 * reach);
    if (!sample_grid(grey, place, axes, window)) return {};
    window -= window.mean();
    std::pair<float, Vector2> best{-1, Vector2::Zero()};
    for (int column = 0; column <= 2 * reach; ++column) {
      for (int row = 0; row <= 2 * reach; ++row) {
        const PatchValues there = window.block<kPatchSide, kPatchSide>(row, column);
        const float product = (there * values_).sum();
        if (product <= 0) continue;
        const float sum = there.sum();
        const float likeness =
            product / std::sqrt(std::max(there.square().sum() - sum * sum / (kPatchSide * kPatchSide), 1.F));
        if (likeness > best.first) best = {likeness, Vector2(column - reach, row - reach)};
      }
    }
    if (best.first < 0.8F * kLeastLikeness) return {};
    place += axes * best.second;
    for (int round = 0; round < 8; ++round) {
      PatchValues there;
      if (!sample_grid(grey, place, axes, there)) return {};
      there -= there.mean();
      there /= there.matrix().norm() + 1e-6F;
      const Vector2 step = -give_ * Vector2((slopes_[0] * there).sum(), (slopes_[1] * there).sum());
      // Central differences understate the steepest slopes, so a whole step overshoots.
      place += axes * (0.8 * step);
      if (step.norm() > 1.5) return {};
      if (step.norm() < 2 * kSettled)
        return (there * values_).sum() > kLeastLikeness ? std::optional(place) : std::nullopt;
    }
    return {};
  }

 private:
  PatchValues values_;
  std::array<PatchValues, 2> slopes_;
  Eigen::Matrix2d give_;
  bool is_usable_ = false;
};

/// A corner, and the plane that it is taken to lie on.
struct Seed {
  Vector2 place;
  Vector3 center;
  Vector3 normal;
  std::optional<Footing> footing;
};

/// The corners that a return lies near, each with the nearest such return as its centre.
std::vector<Seed> seeds_of(const KeyImages& keys, const Camera& camera, size_t image,
                           const Pose& world_from_camera, const std::vector<Vector3>& returns) {
  constexpr int kCell = 8;
  constexpr int kMostCorners = 350;
  constexpr double kCornerSpacing = 14;
  const cv::Mat& grey = keys.images[image].grey;
  const Pose camera_from_world = world_from_camera.inverse();
  cv::Mat_<int> nearest(grey.rows / kCell + 3, grey.cols / kCell + 3, -1);
  cv::Mat_<float> ranges(nearest.size(), INFINITY);
  cv::Mat covered(grey.size(), CV_8U, cv::Scalar(0));
  for (int i = 0; i < std::ssize(returns); ++i) {
    const Vector3 point = camera_from_world * returns[i];
    const std::optional<Vector2> pixel = camera.project(point);
    if (!pixel || !camera.in_view(*pixel)) continue;
    const Eigen::Array2i cell = (keys.to_small(*pixel).array() / kCell).cast<int>() + 1;
    if (nearest(cell.y(), cell.x()) < 0)
      cv::rectangle(covered, cv::Rect((cell.x() - 2) * kCell, (cell.y() - 2) * kCell, 3 * kCell, 3 * kCell),
                    255, cv::FILLED);
    if (point.norm() >= ranges(cell.y(), cell.x())) continue;
    ranges(cell.y(), cell.x()) = static_cast<float>(point.norm());
    nearest(cell.y(), cell.x()) = i;
  }
  if (!keys.mask.empty()) covered &= keys.mask;
  std::vector<cv::Point2f> corners;
  cv::goodFeaturesToTrack(grey, corners, kMostCorners, 0.002, kCornerSpacing, covered, 5);
  std::vector<Seed> seeds;
  for (const cv::Point2f& corner : corners) {
    const cv::Point cell(static_cast<int>(corner.x) / kCell + 1, static_cast<int>(corner.y) / kCell + 1);
    cv::Point best = cell;
    for (int i = 0; i < 9 && nearest(cell) < 0; ++i) {
      if (const cv::Point other = cell + cv::Point(i % 3 - 1, i / 3 - 1); ranges(other) < ranges(best))
        best = other;
    }
    if (nearest(best) >= 0)
      seeds.push_back({{corner.x, corner.y},
                       returns[nearest(best)],
                       (returns[nearest(best)] - world_from_camera.translation).normalized()});
  }
  return seeds;
}

std::optional<Feature> follow_seed(const KeyImages& keys, const Camera& camera, std::span<const Pose> poses,
                                   size_t image, const Seed& seed, int reach) {
  // Beyond this change of size, a patch shows other detail.
  constexpr double kMostStretch = 1.8;
  const CornerPatch patch(keys.images[image].grey, seed.place);
  if (!patch.is_usable()) return {};
  const Pose& own = poses[image];
  std::array<Vector3, 3> points;
  for (int i = 0; i < 3; ++i) {
    const std::optional<Vector3> ray =
        camera.unproject(keys.to_camera(seed.place + Vector2(i == 1 ? 1 : 0, i == 2 ? 1 : 0)));
    const double depth =
        ray ? seed.normal.dot(seed.center - own.translation) / seed.normal.dot(own.rotation * *ray) : 0;
    if (!(depth > 0 && depth < 2 * (seed.center - own.translation).norm())) return {};
    points[i] = own * (depth * *ray);
  }
  Feature feature{{{static_cast<uint32_t>(image), keys.to_camera(seed.place)}},
                  1 / (points[0] - own.translation).norm(),
                  seed.footing};
  for (const int step : {-2, -1, 1, 2}) {
    const size_t other = image + step;
    if (other >= poses.size()) continue;
    const Pose camera_from_world = poses[other].inverse();
    const std::array pixels = {camera.project(camera_from_world * points[0]),
                               camera.project(camera_from_world * points[1]),
                               camera.project(camera_from_world * points[2])};
    if (!pixels[0] || !pixels[1] || !pixels[2]) continue;
    Eigen::Matrix2d axes;
    axes << (*pixels[1] - *pixels[0]).cwiseQuotient(keys.shrink),
        (*pixels[2] - *pixels[0]).cwiseQuotient(keys.shrink);
    const Vector2 stretches = axes.colwise().norm();
    if (!(axes.determinant() > 0 && stretches.maxCoeff() < kMostStretch &&
          kMostStretch * stretches.minCoeff() > 1))
      continue;
    if (const std::optional<Vector2> found =
            patch.find(keys.images[other].grey, keys.to_small(*pixels[0]), axes, reach))
      feature.glimpses.push_back({static_cast<uint32_t>(other), keys.to_camera(*found)});
  }
  return feature.glimpses.size() > 1 ? std::optional(std::move(feature)) : std::nullopt;
}

}  // namespace

std::vector<Feature> track_patches(const KeyImages& keys, const Camera& camera,
                                   std::span<const Pose> world_from_images, Surroundings& surroundings,
                                   int reach) {
  std::vector<std::vector<Seed>> seeds(keys.images.size());
  parallel_for(seeds.size(), [&](size_t image) {
    seeds[image] = seeds_of(keys, camera, image, world_from_images[image],
                            surroundings.points_near(keys.images[image].stamp));
  });
  // The map fits its planes when they are first asked for, so one thread asks.
  for (std::vector<Seed>& some : seeds) {
    for (Seed& seed : some) {
      seed.footing = surroundings.footing(seed.center, seed.normal);
      if (seed.footing) {
        seed.normal = seed.footing->normal.cast<double>();
        seed.center -= seed.footing->distance(seed.center) * seed.normal;
      }
    }
  }
  std::vector<std::vector<Feature>> by_image(seeds.size());
  parallel_for(seeds.size(), [&](size_t image) {
    for (const Seed& seed : seeds[image]) {
      if (std::optional<Feature> feature = follow_seed(keys, camera, world_from_images, image, seed, reach))
        by_image[image].push_back(std::move(*feature));
    }
  });
  std::vector<Feature> features;
  for (std::vector<Feature>& some : by_image) std::ranges::move(some, std::back_inserter(features));
  return features;
}

}  // namespace rigfuse
