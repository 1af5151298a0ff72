#pragma once

#include <opencv2/core.hpp>
#include <vector>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/odometry/surface_map.h"

namespace rigfuse {

/// A grey image, small enough to work on.
struct KeyImage {
  Stamp stamp{};
  cv::Mat grey;
};

/// Where a feature shows in one image, in the camera's own pixels.
struct Glimpse {
  uint32_t image = 0;
  Vector2 pixel;
};

/// A spot of the scene that several images show.
struct Feature {
  /// The first defines it.
  std::vector<Glimpse> glimpses;
  /// Along the first one's ray.
  double inverse_depth = 0;
  /// The anchor's surface there.
  std::optional<Footing> footing;
};

struct KeyImages {
  std::vector<KeyImage> images;
  /// Black where the images must not be used; may be empty.
  cv::Mat mask;
  /// The camera's pixels per pixel of these.
  Vector2 shrink = Vector2::Ones();
  /// Name the damaged frames.
  std::vector<Warning> warnings;

  [[nodiscard]] Vector2 to_camera(const Vector2& small) const {
    return (small.array() + 0.5) * shrink.array() - 0.5;
  }
  [[nodiscard]] Vector2 to_small(const Vector2& pixel) const {
    return (pixel.array() + 0.5) / shrink.array() - 0.5;
  }
};

/// Damaged frames are left out. `stamps` are those of all frames.
KeyImages read_key_images(const Rig& rig, size_t camera, const FrameSource& source,
                          std::span<const size_t> frames, std::span<const Stamp> stamps);

}  // namespace rigfuse
