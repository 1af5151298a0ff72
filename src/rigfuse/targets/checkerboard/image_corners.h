#pragma once

#include <optional>

#include "rigfuse/sensor/image.h"
#include "rigfuse/targets/checkerboard/corner_grid.h"

namespace rigfuse {

struct CornerSearchOptions {
  /// The left and right edges of a panorama meet.
  bool wraps_around = false;
  /// Leaves out the costly search for boards that are small in a large image.
  bool is_coarse = false;
};

struct BoardsInImage {
  /// With sub-pixel corners, numbered with the board's columns and rows. The likeliest is first.
  std::vector<CornerGrid> boards;
  /// The most prominent grid of another size, unrefined, so that the caller can say what is really there.
  std::optional<CornerGrid> other;
};

/// Each separate copy of `board` that the image shows.
BoardsInImage find_boards(const Image& image, const Checkerboard& board,
                          const CornerSearchOptions& options = {});

/// The first of those, or else the other grid.
std::optional<CornerGrid> find_board_corners(const Image& image, const Checkerboard& board,
                                             const CornerSearchOptions& options = {});

/// Why an image has no `board`, given what it has.
std::string describe_other_grid(const CornerGrid& other, const Checkerboard& board);

struct SeenGrid {
  CornerGrid grid;
  /// Its next row or column would lie outside the image.
  bool is_cut_off = false;
};

/// The printed checkerboards of any size, unrefined.
std::vector<SeenGrid> find_any_boards(const Image& image, const CornerSearchOptions& options = {});

}  // namespace rigfuse
