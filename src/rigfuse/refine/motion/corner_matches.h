#pragma once

#include <vector>

#include "rigfuse/refine/motion/key_images.h"
#include "rigfuse/refine/motion/mount_search.h"
#include "rigfuse/sensor/camera.h"

namespace rigfuse {

/// Pairs the corners of neighbouring images by their looks, however far they have moved.
class CornerMatches {
 public:
  /// Both must outlive this.
  CornerMatches(const KeyImages& keys, const Camera& camera);

  /// What each pair of images says of the camera's motion by itself, where it says anything.
  [[nodiscard]] std::vector<OwnMotion> motions() const;
  /// The pairs that agree with how `mount` moves, each with its inverse depth. With `is_mirrored`, as if the
  /// images were.
  [[nodiscard]] std::vector<Feature> features(const Mount& mount, const Trajectory& path,
                                              bool is_mirrored) const;

 private:
  struct Corners {
    std::vector<Vector2> pixels;
    Eigen::Matrix3Xf rays;
    /// A row each.
    cv::Mat descriptors;
  };

  [[nodiscard]] Corners corners_of(size_t image) const;
  [[nodiscard]] std::optional<Pose> motion_after(size_t image) const;
  [[nodiscard]] std::vector<Feature> features_after(size_t image, const Pose& before_from_after,
                                                    bool is_mirrored) const;

  const KeyImages& keys_;
  const Camera& camera_;
  std::vector<Corners> corners_;
};

}  // namespace rigfuse
