#include "rigfuse/detect/aruco.h"
#include "rigfuse/sensor/opencv_image.h"
#include "rigfuse/targets/flat/print_alignment.h"
#include "rigfuse/targets/markers/marker_board.h"
#include "rigfuse/targets/markers/marker_kind.h"

namespace rigfuse {
namespace {

std::vector<PointPixel> refined_corners(const cv::Mat& grey, const Camera& camera,
                                        const std::string& dictionary, const MarkerBoard::Marker& marker,
                                        const FoundMarker& found) {
  // With fewer of its edges in place, the marker is partly hidden or misread.
  constexpr double kLeastSupport = 0.6;
  std::array places = {Vector2(-1, -1), Vector2(1, -1), Vector2(1, 1), Vector2(-1, 1)};
  std::array<Vector3, 4> rays;
  for (size_t i = 0; i < 4; ++i) {
    places[i] = marker.center + marker.size / 2 * places[i];
    const std::optional<Vector3> ray = camera.unproject(found.corners[i]);
    if (!ray) return {};
    rays[i] = *ray;
  }
  const PrintView view =
      align_print(grey, camera, artwork_of(MarkerBoard{dictionary, {marker}}),
                  marker.size / marker_cells(dictionary, marker.id).width, rays_through(places, rays));
  return view.support > kLeastSupport ? view.matches(camera, {places.begin(), places.end()})
                                      : std::vector<PointPixel>();
}

}  // namespace

std::vector<PointPixel> find_marker_corners(const Image& image, const Camera& camera,
                                            const MarkerBoard& board) {
  const cv::Mat grey = grey_mat(image);
  std::vector<FoundMarker> found = find_markers(
      {image.width, image.height, 1, image.bits, {std::span(grey.datastart, grey.dataend), nullptr}},
      board.dictionary);
  // Largest first: a screen in the room may show the board too.
  std::ranges::stable_sort(found, std::greater(), [](const FoundMarker& marker) {
    return (marker.corners[0] - marker.corners[2]).norm();
  });
  std::vector<PointPixel> matches;
  for (const MarkerBoard::Marker& marker : board.markers) {
    const auto seen = std::ranges::find(found, marker.id, &FoundMarker::id);
    if (seen != found.end())
      std::ranges::copy(refined_corners(grey, camera, board.dictionary, marker, *seen),
                        std::back_inserter(matches));
  }
  return matches;
}

}  // namespace rigfuse
