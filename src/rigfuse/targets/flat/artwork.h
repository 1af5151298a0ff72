#pragma once

#include <vector>

#include "rigfuse/rig/target.h"

namespace rigfuse {

/// What is printed on a flat target, in its frame. The detectors, the simulator, the report and the printer
/// all read this.
struct Artwork {
  struct Patch {
    /// Three or four, clockwise as seen from the front. A triangle's first is its apex.
    std::vector<Vector2> corners;
    bool is_grey = false;
    Eigen::AlignedBox2d bounds;
  };

  /// Black or grey on white. They do not overlap.
  std::vector<Patch> patches;

  void add_patch(std::vector<Vector2> corners, bool is_grey);
  void add_black_box(const Vector2& low, const Vector2& size);
  void add_marker(const std::string& dictionary, const MarkerBoard::Marker& marker);

  /// 0 for black, 0.5 for grey and 1 for white.
  [[nodiscard]] double brightness(const Vector2& place) const;

  /// As a beam sees it whose edges are `blur` wide on each side: the shade from -1 for black to 1 for white,
  /// then its gradient. `grey` is the shade of grey.
  [[nodiscard]] Vector3 blurred(const Vector2& place, const Vector2& blur, double grey) const;
};

}  // namespace rigfuse
