#pragma once

#include <map>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/result/diagnosis.h"
#include "rigfuse/targets/checkerboard/image_corners.h"

namespace rigfuse {

/// Whether `target` is a checkerboard whose corners are left to be counted.
bool lacks_corner_count(const Target& target);

/// The checkerboard that images show.
struct CornerCount {
  GridSize size;
  /// The images that show it, and the places that it has in them.
  size_t images = 0;
  size_t places = 0;
  /// Of those, the camera that has the most.
  size_t camera = 0;
  /// Why another count may be the true one; empty if there is no such reason.
  std::string doubt;

  /// `board` with this count, its long side along x.
  [[nodiscard]] Checkerboard applied_to(Checkerboard board) const;
};

/// Weighs the grids of image after image. The board is the grid that is large, and is seen in many places.
class CornerTally {
 public:
  void add(size_t camera, const std::vector<SeenGrid>& grids);
  /// Empty until some image has shown a board.
  [[nodiscard]] std::optional<CornerCount> count() const;

 private:
  struct Votes {
    /// By camera.
    std::map<size_t, std::vector<CornerGrid>> places;
    size_t images = 0;
    /// The sum of its widths in pixels, over its places.
    double weight = 0;

    [[nodiscard]] size_t place_count() const;
  };

  std::map<GridSize, Votes> whole_;
  /// Grids that reach the edge of the image.
  std::map<GridSize, Votes> cut_off_;
};

CornerSearchOptions corner_search_for(const Sensor& camera);

/// Looks at images from all over the recording until the count is beyond doubt. `sources` is by sensor. With
/// `is_quick`, it gives up after a coarse look at a few that show no board.
std::optional<CornerCount> count_corners(const Rig& rig, const FrameSources& sources, bool is_quick = false);

struct CountedBoard {
  Checkerboard board;
  /// Warns where the count is in doubt.
  Diagnosis diagnosis;
};

/// `board`, with its corners counted if it has none. Throws if they cannot be.
CountedBoard with_counted_corners(const Checkerboard& board, const Rig& rig, const FrameSources& sources);

/// For a rig without a camera.
void check_corners_can_be_counted(const Rig& rig);

/// What the search for a board of a given size found in one image.
struct BoardEvidence {
  bool has_board = false;
  std::optional<GridSize> other_size;
};

/// Refuses, with the true count, if the images show another board than `board`.
Diagnosis check_corner_count(const Checkerboard& board, const std::vector<BoardEvidence>& images,
                             const Rig& rig, const FrameSources& sources);

}  // namespace rigfuse
