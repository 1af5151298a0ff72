#pragma once

#include "rigfuse/sensor/depth_map.h"

namespace rigfuse {

/// Turns the images of two cameras into those of two parallel pinholes, whose rows correspond.
class Rectifier {
 public:
  /// Cameras that are rectified already keep their pixels. A fisheye keeps the middle 110 degrees.
  Rectifier(const Intrinsics& left, const Intrinsics& right, const Pose& left_from_right);

  /// 0 is the left and 1 the right. They differ in cx alone.
  [[nodiscard]] const Intrinsics& lens(size_t side) const { return lenses_[side]; }
  [[nodiscard]] const Pose& left_from_rectified() const { return left_from_rectified_; }
  [[nodiscard]] double baseline() const { return baseline_; }
  /// Of a point at infinity. Disparity is the left column less the right.
  [[nodiscard]] double far_disparity() const { return lenses_[0].cx - lenses_[1].cx; }

  /// As 8-bit RGB; black where the camera has no pixel.
  [[nodiscard]] Image rectify(size_t side, Image image) const;
  [[nodiscard]] bool has_pixel(size_t side, int u, int v) const {
    return sources_[side][static_cast<size_t>(v) * lenses_[0].width + u].x() > kNowhere;
  }

 private:
  static constexpr float kNowhere = -100;
  std::array<Intrinsics, 2> lenses_;
  Pose left_from_rectified_;
  double baseline_;
  /// For each rectified pixel, the camera's own.
  std::array<std::vector<Eigen::Vector2f>, 2> sources_;
};

struct MatchingOptions {
  enum class Matcher : uint8_t { semi_global, block } matcher = Matcher::semi_global;
  /// In metres. By default it is found from a small copy of the images.
  std::optional<double> nearest;
};

struct StereoDepth {
  /// Per pixel of the left image; NaN where the match from the left and that from the right disagree.
  std::vector<float> disparities;
  DepthMap depth;
};

/// From the two rectified images.
StereoDepth match_stereo(const Rectifier& rectifier, const Image& left, const Image& right,
                         const MatchingOptions& options = {});

}  // namespace rigfuse
