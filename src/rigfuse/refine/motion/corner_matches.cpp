#include "rigfuse/refine/motion/corner_matches.h"

#include <map>
#include <opencv2/calib3d.hpp>
#include <opencv2/core/hal/hal.hpp>
#include <opencv2/features2d.hpp>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// The best partner's descriptor must be nearer than this share of the next one's distance.
constexpr float kClearlyBest = 0.8F;
/// In small pixels. What stays in place is the rig's own body, or travels with it.
constexpr double kLeastFlow = 1.5;

}  // namespace

CornerMatches::CornerMatches(const KeyImages& keys, const Camera& camera)
    : keys_(keys), camera_(camera), corners_(keys.images.size()) {
  parallel_for(corners_.size(), [&](size_t image) { corners_[image] = corners_of(image); });
}

CornerMatches::Corners CornerMatches::corners_of(size_t image) const {
  constexpr int kCandidates = 6000;
  // Spread over the image, or a tree would take them all.
  constexpr int kCell = 48;
  constexpr int kMostPerCell = 5;
  const cv::Ptr<cv::ORB> orb = cv::ORB::create(kCandidates, 1.3F, 4, 19, 0, 2, cv::ORB::FAST_SCORE, 31, 9);
  const auto pixel_of = [&](const cv::KeyPoint& point) { return keys_.to_camera({point.pt.x, point.pt.y}); };
  std::vector<cv::KeyPoint> all;
  orb->detect(keys_.images[image].grey, all, keys_.mask);
  std::ranges::stable_sort(all, std::greater(), &cv::KeyPoint::response);
  std::map<std::pair<int, int>, int> taken;
  std::vector<cv::KeyPoint> kept;
  for (cv::KeyPoint& point : all) {
    // Neighbouring images are hardly turned against each other, and a corner's own angle is noisy.
    point.angle = 0;
    if (++taken[{static_cast<int>(point.pt.x) / kCell, static_cast<int>(point.pt.y) / kCell}] <=
            kMostPerCell &&
        camera_.unproject(pixel_of(point)))
      kept.push_back(point);
  }
  Corners corners;
  orb->compute(keys_.images[image].grey, kept, corners.descriptors);
  corners.rays.resize(3, std::ssize(kept));
  for (Eigen::Index i = 0; const cv::KeyPoint& point : kept)
    corners.rays.col(i++) =
        camera_.unproject(corners.pixels.emplace_back(pixel_of(point))).value().cast<float>();
  return corners;
}

std::optional<Pose> CornerMatches::motion_after(size_t image) const {
  constexpr size_t kFewestMatches = 25;
  // The five-point method takes points of a plane ahead, which a wide lens sees past.
  constexpr float kLeastAhead = 0.3F;
  constexpr double kTolerance = 1.5;
  constexpr double kFarthestBaselines = 200;
  const Corners& before = corners_[image];
  const Corners& after = corners_[image + 1];
  if (std::min(before.pixels.size(), after.pixels.size()) < kFewestMatches) return {};
  std::vector<std::vector<cv::DMatch>> nearest;
  cv::BFMatcher(cv::NORM_HAMMING).knnMatch(before.descriptors, after.descriptors, nearest, 2);
  std::array<std::vector<cv::Point2d>, 2> on_plane;
  for (const std::vector<cv::DMatch>& two : nearest) {
    const std::array<Eigen::Vector3f, 2> rays = {before.rays.col(two[0].queryIdx),
                                                 after.rays.col(two[0].trainIdx)};
    if (two[0].distance > kClearlyBest * two[1].distance ||
        std::min(rays[0].z(), rays[1].z()) < kLeastAhead ||
        (before.pixels[two[0].queryIdx] - after.pixels[two[0].trainIdx]).norm() <
            kLeastFlow * keys_.shrink.x())
      continue;
    for (int side = 0; side < 2; ++side)
      on_plane[side].emplace_back(rays[side].x() / rays[side].z(), rays[side].y() / rays[side].z());
  }
  if (on_plane[0].size() < kFewestMatches) return {};
  const cv::Matx33d unit = cv::Matx33d::eye();
  cv::Mat agrees;
  const cv::Mat essential =
      cv::findEssentialMat(on_plane[0], on_plane[1], unit, cv::RANSAC, 0.999,
                           kTolerance * keys_.shrink.x() / camera_.pixels_per_radian(), 300, agrees);
  cv::Matx33d rotation;
  cv::Vec3d way;
  if (essential.rows < 3 ||
      cv::recoverPose(essential.rowRange(0, 3), on_plane[0], on_plane[1], unit, rotation, way,
                      kFarthestBaselines, agrees) < static_cast<int>(kFewestMatches) / 2)
    return {};
  return Pose{Matrix3(rotation.val).transpose(), Vector3(way.val)}.inverse();
}

std::vector<OwnMotion> CornerMatches::motions() const {
  constexpr size_t kMostPairs = 48;
  const std::vector<size_t> images = spread_indices(corners_.size() - 1, kMostPairs);
  std::vector<std::optional<Pose>> found(images.size());
  parallel_for(found.size(), [&](size_t i) { found[i] = motion_after(images[i]); });
  std::vector<OwnMotion> motions;
  for (size_t i = 0; i < found.size(); ++i) {
    if (found[i])
      motions.push_back({keys_.images[images[i]].stamp, keys_.images[images[i] + 1].stamp, *found[i]});
  }
  return motions;
}

std::vector<Feature> CornerMatches::features_after(size_t image, const Pose& before_from_after,
                                                   bool is_mirrored) const {
  // In radians: how far off its epipolar plane a rough mount puts a corner, and the widest parallax at which
  // it still looks alike.
  constexpr float kOffPlane = 0.012F;
  constexpr float kWidestParallax = 0.6F;
  // Of 256 bits.
  constexpr int kMostDifferences = 60;
  const Corners& before = corners_[image];
  const Corners& after = corners_[image + 1];
  const Eigen::Vector3f flip(is_mirrored ? -1 : 1, 1, 1);
  const Eigen::Matrix3Xf others =
      Eigen::Matrix3f(before_from_after.rotation.cast<float>() * flip.asDiagonal()).lazyProduct(after.rays);
  const Eigen::Vector3f way = before_from_after.translation.cast<float>();
  std::vector<Feature> features;
  for (int i = 0; i < before.rays.cols(); ++i) {
    const Eigen::Vector3f ray = flip.cwiseProduct(before.rays.col(i));
    const Eigen::Vector3f across = way.cross(ray).normalized();
    // The way in which it moves as it comes nearer.
    const Eigen::Vector3f along = across.cross(ray);
    std::array<std::pair<int, int>, 2> best{{{256, -1}, {256, -1}}};
    for (int k = 0; k < others.cols(); ++k) {
      if (std::abs(across.dot(others.col(k))) > kOffPlane) continue;
      const float parallax = along.dot(others.col(k));
      if (parallax < -kOffPlane || parallax > kWidestParallax || ray.dot(others.col(k)) < 0) continue;
      const std::pair tried(
          cv::hal::normHamming(before.descriptors.ptr(i), after.descriptors.ptr(k), before.descriptors.cols),
          k);
      best = {std::min(best[0], tried), std::min(best[1], std::max(best[0], tried))};
    }
    const auto [differences, k] = best[0];
    if (differences > kMostDifferences ||
        static_cast<float>(differences) > kClearlyBest * static_cast<float>(best[1].first) ||
        (before.pixels[i] - after.pixels[k]).norm() < kLeastFlow * keys_.shrink.x())
      continue;
    const Eigen::Vector3f side = way.cross(others.col(k));
    const auto number = static_cast<uint32_t>(image);
    features.push_back({{{number, before.pixels[i]}, {number + 1, after.pixels[k]}},
                        std::max(ray.cross(others.col(k)).dot(side) / (side.squaredNorm() + 1e-12F), 0.F)});
  }
  return features;
}

std::vector<Feature> CornerMatches::features(const Mount& mount, const Trajectory& path,
                                             bool is_mirrored) const {
  std::vector<std::vector<Feature>> by_image(corners_.size() - 1);
  parallel_for(by_image.size(), [&](size_t i) {
    by_image[i] = features_after(i,
                                 mount.world_from_sensor(path, keys_.images[i].stamp).inverse() *
                                     mount.world_from_sensor(path, keys_.images[i + 1].stamp),
                                 is_mirrored);
  });
  std::vector<Feature> features;
  for (std::vector<Feature>& some : by_image) std::ranges::move(some, std::back_inserter(features));
  return features;
}

}  // namespace rigfuse
