#pragma once

#include "rigfuse/refine/camera_evidence.h"
#include "rigfuse/refine/edge_image.h"

namespace rigfuse {

/// The score of one scene, tile by tile.
class ImageMatch {
 public:
  static constexpr size_t kTiles = 24;

  explicit ImageMatch(const CameraScene& scene);

  /// Picks the points and edges that the camera sees after `change`.
  void look(const Change& change);
  /// Coarser levels use fewer points. Tiles that `first_selected` does not select are left as they are.
  void score(const Change& change, size_t level, Evidence::Selection::const_iterator first_selected,
             double* scores) const;
  /// The sum over some points of their squared motion, in cells of the finest level; and their number.
  [[nodiscard]] std::pair<ChangeMatrix, size_t> motion() const;

 private:
  /// Both lists are shuffled, so that any first part of them is a fair sample.
  struct Tile {
    PointArrays points;
    /// Each point's class of intensity.
    std::vector<uint8_t> classes;
    float darkest = 0;
    float classes_per_level = 0;
    PointArrays edges;
    /// Multiplied by what the image holds there.
    std::vector<Eigen::Array4f> edge_weights;
  };

  void classify(Tile& tile, const std::vector<float>& intensities, const Pose& camera_from_scan) const;
  [[nodiscard]] double information(const Tile& tile, size_t level, const float* u, const float* v,
                                   size_t count) const;

  const CameraScene& scene_;
  EdgeImage image_;
  std::array<Tile, kTiles> tiles_;
  Change center_ = Change::Zero();
};

}  // namespace rigfuse
