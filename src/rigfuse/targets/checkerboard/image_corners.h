#pragma once

#include <optional>

#include "rigfuse/sensor/image.h"
#include "rigfuse/targets/checkerboard/corner_grid.h"

namespace rigfuse {

struct CornerSearchOptions {
  /// The left and right edges of a panorama meet.
  bool wraps_around = false;
};

/// The sub-pixel corners of `board`, numbered with its columns and rows. If no board of that size is in the
/// image, the largest of another size, unrefined, so that the caller can say what is really there.
std::optional<CornerGrid> find_board_corners(const Image& image, const Checkerboard& board,
                                             const CornerSearchOptions& options = {});

}  // namespace rigfuse
