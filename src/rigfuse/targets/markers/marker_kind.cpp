#include "rigfuse/targets/markers/marker_kind.h"

#include "rigfuse/targets/markers/marker_board.h"

namespace rigfuse {
namespace {

class MarkerKind final : public FlatPattern {
 public:
  explicit MarkerKind(const MarkerBoard& board)
      : FlatPattern(board, {.feature = board.markers.empty() ? extent_of(board).x() / 7
                                                             : board.markers.front().size / 3}),
        board_(board) {}

  [[nodiscard]] FrameFindings find_in_image(const Image& image, const Camera& camera) const override {
    const std::vector<PointPixel> corners = find_marker_corners(image, camera, board_);
    return corners.empty() ? FrameFindings() : FrameFindings{{{.numberings = {{corners}}}}};
  }

  [[nodiscard]] std::vector<Finding> find_in_scan(const std::vector<Ray>& rays) const override {
    return {{.sightings = find_marker_board(rays, board_)}};
  }

  [[nodiscard]] Artwork artwork() const override { return artwork_of(board_); }

  [[nodiscard]] bool is_sure(const Vector2& place) const override {
    // Of a marker's size: half of it, and the white that must be around it.
    constexpr double kReach = 0.58;
    return std::ranges::any_of(board_.markers, [&](const MarkerBoard::Marker& marker) {
      return (place - marker.center).cwiseAbs().maxCoeff() < kReach * marker.size;
    });
  }

  [[nodiscard]] PlateSearch plate_search(double scale) const override {
    PlateSearch search = FlatPattern::plate_search(scale);
    // Markers need not lie evenly about the origin.
    if (const Plate& plate = board_.plate; plate.size)
      search.sure_half = kSureShare * (*plate.size / 2 - plate.offset.cwiseAbs()).cwiseMax(*plate.size / 8);
    return search;
  }

 private:
  MarkerBoard board_;
};

}  // namespace

Artwork artwork_of(const MarkerBoard& board) {
  Artwork artwork;
  for (const MarkerBoard::Marker& marker : board.markers) artwork.add_marker(board.dictionary, marker);
  return artwork;
}

std::shared_ptr<const FlatPattern> marker_kind(const MarkerBoard& board) {
  return std::make_shared<MarkerKind>(board);
}

}  // namespace rigfuse
