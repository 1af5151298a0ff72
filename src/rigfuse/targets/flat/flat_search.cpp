#include "rigfuse/targets/flat/flat_search.h"

#include "rigfuse/targets/checkerboard/image_corners.h"
#include "rigfuse/targets/checkerboard/scan_patches.h"
#include "rigfuse/targets/flat/scan_segments.h"
#include "rigfuse/targets/markers/marker_board.h"
#include "rigfuse/targets/triangle/triangles.h"

namespace rigfuse {
namespace {

std::vector<Numbering> numberings_of(const CornerGrid& grid, const Checkerboard& board) {
  std::vector<Numbering> all;
  for (int quarters = 0; quarters < (grid.is_oriented ? 1 : 4);
       quarters += board.columns == board.rows ? 1 : 2) {
    const CornerGrid turned = grid.turned(quarters);
    all.push_back({turned.matches(board), turned.dark_first});
  }
  // Where a turn swaps the colours, they settle it.
  const auto is_dark_first = [](const Numbering& numbering) { return numbering.dark_first == true; };
  if (std::ranges::any_of(all, is_dark_first)) std::erase_if(all, std::not_fn(is_dark_first));
  return all;
}

}  // namespace

ImageFindings find_flat_targets(const Image& image, const Camera& camera, const Target& target) {
  if (const auto* triangle = std::get_if<CodedTriangle>(&target))
    return {find_triangles(image, camera, *triangle)};
  if (const auto* markers = std::get_if<MarkerBoard>(&target)) {
    const std::vector<PointPixel> corners = find_marker_corners(image, camera, *markers);
    return corners.empty() ? ImageFindings() : ImageFindings{{{"", {{corners}}}}};
  }
  const Checkerboard board = board_of(target).value();
  const std::optional<CornerGrid> grid =
      find_board_corners(image, board, {camera.intrinsics().model == CameraModel::equirectangular});
  if (!grid) return {};
  if (!grid->has_size(board.columns, board.rows))
    return {{}, std::pair(std::max(grid->columns, grid->rows), std::min(grid->columns, grid->rows))};
  return {{{"", numberings_of(*grid, board)}}};
}

std::vector<FlatFinding> find_flat_targets(const std::vector<Ray>& rays, SensorType sensor,
                                           const Target& target) {
  if (const auto* triangle = std::get_if<CodedTriangle>(&target)) return find_triangles(rays, *triangle);
  if (sensor == SensorType::laser2d) return {{"", {}, find_board_segments(rays, target)}};
  if (const auto* markers = std::get_if<MarkerBoard>(&target))
    return {{"", {}, find_marker_board(rays, *markers)}};
  return {{"", {}, find_board_patches(rays, board_of(target).value())}};
}

}  // namespace rigfuse
