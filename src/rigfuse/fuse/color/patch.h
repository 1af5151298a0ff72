#pragma once

#include "rigfuse/fuse/color/plane_grid.h"
#include "rigfuse/fuse/color/visibility.h"
#include "rigfuse/fuse/lanes.h"

namespace rigfuse {

/// A facet in an image: a parallelogram over which the nearness is linear.
struct Patch {
  /// By side, in steps. The facet surely reaches this far. Beyond lies its fringe, where the scan cannot tell
  /// and the image decides: what has the facet's colour is taken to be behind it.
  lanes::Floats sure;
  lanes::Floats fringe;
  /// Per step: u and v along the facet's first axis, then along its second.
  lanes::Floats axes;
  std::array<float, 2> nearness_per_step;
  float u;
  float v;
  /// At the centre. What is nearer belongs to the facet or is in front of it.
  float nearness;
  PackedRgb color;
};

/// The points of one view, sorted by where they are in the image.
class PatchTargets {
 public:
  PatchTargets(const Photo& photo, ScanView& view);

  /// Marks what lies behind the patches. The result does not depend on the order of the calls, from any
  /// threads.
  void hide_behind(std::span<const Patch> patches) const;

 private:
  /// Up to four targets in a row that may be behind a patch.
  struct Trial {
    uint32_t patch;
    /// The patch's; across a panorama's seam, moved by a turn.
    float center_u;
    int32_t first;
    int32_t count;
  };
  void list_trials(uint32_t index, const Patch& patch, float center_u, lanes::Floats box,
                   std::vector<Trial>& trials, size_t& count) const;
  void run_trial(const Patch& patch, const Trial& trial) const;
  void mark(const Patch& patch, float center_u, uint32_t place, bool is_sure) const;

  const Photo& photo_;
  ScanView& view_;
  PlaneGrid grid_;
  std::vector<float> u_;
  std::vector<float> v_;
  std::vector<float> nearness_;
};

/// The photo's pixel nearest to a place.
inline PackedRgb color_at(const Photo& photo, float u, float v) {
  return nearest_color(photo.image, photo.wraps_around(), u, v);
}

/// Colours this close may be those of one surface.
constexpr int kSameColor = 32;

}  // namespace rigfuse
