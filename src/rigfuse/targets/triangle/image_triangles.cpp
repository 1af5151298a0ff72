#include <opencv2/imgproc.hpp>

#include "rigfuse/base/statistics.h"
#include "rigfuse/sensor/opencv_image.h"
#include "rigfuse/targets/flat/print_alignment.h"
#include "rigfuse/targets/triangle/stripes.h"
#include "rigfuse/targets/triangle/triangle_kind.h"
#include "rigfuse/targets/triangle/triangles.h"

namespace rigfuse {
namespace {

/// Rows, then columns for a camera on its side, are read as a LiDAR's lines are.
std::vector<StripeCrossing> image_crossings(const cv::Mat& grey, const Camera& camera, bool along_columns) {
  // Larger images are read at a lower resolution, which is enough to find the stripes.
  constexpr int kLongestLinePx = 1400;
  const int factor = 1 + std::max(grey.cols, grey.rows) / kLongestLinePx;
  const int spacing = 3 * factor;
  cv::Mat upright = along_columns ? cv::Mat(grey.t()) : grey;
  if (upright.rows < spacing || upright.cols < factor) return {};
  std::vector<StripeCrossing> crossings;
  cv::Mat1f levels;
  for (int row = 0; row + factor <= upright.rows; row += spacing) {
    cv::Mat line;
    cv::resize(upright(cv::Rect(0, row, upright.cols / factor * factor, factor)), line,
               {upright.cols / factor, 1}, 0, 0, cv::INTER_AREA);
    line.convertTo(levels, CV_32F);
    for (const std::array<double, 4>& run : find_stripe_runs({levels[0], levels.total()})) {
      StripeCrossing crossing{{}, static_cast<size_t>(row), factor / camera.pixels_per_radian()};
      std::ranges::transform(run, crossing.edges.begin(), [&](double at) {
        const Vector2 pixel = Vector2(at * factor, row).array() + (factor - 1) / 2.0;
        return camera.unproject(along_columns ? pixel.reverse().eval() : pixel).value_or(Vector3::Zero());
      });
      if (std::ranges::none_of(crossing.edges, [](const Vector3& edge) { return edge.isZero(0); }))
        crossings.push_back(crossing);
    }
  }
  return crossings;
}

/// Follows an outer stripe from its place in a crossing, away from the apex, to where it ends.
std::optional<Vector3> stripe_end(const cv::Mat& grey, const Camera& camera, const Vector3& apex,
                                  const Vector3& outer, const Vector3& inner) {
  const auto level = [&](const Vector3& ray) {
    return grey_at(grey, camera.project(ray).value_or(Vector2::Zero()));
  };
  const Vector3 start = (outer + inner) / 2;
  const double middle = (level(start) + level(inner + (inner - outer) / 2)) / 2;
  const double step = 0.5 / (camera.pixels_per_radian() * (start - apex).norm());
  for (int i = 0; i * step < 4; ++i) {
    Vector3 ray = start + i * step * (start - apex);
    if (level(ray) > middle) return ray;
  }
  return {};
}

std::optional<Finding> read_triangle(const cv::Mat& grey, const Camera& camera, const StripeFan& fan,
                                     CodedTriangle triangle) {
  // Shares of the edges that must be in place. The whole print, once its code is known, must fit better.
  constexpr double kLeastOuterSupport = 0.5;
  constexpr double kLeastSupport = 0.6;
  // In heights. The lines cover the wide half, short of the base.
  constexpr double kLineSpacing = 0.035;

  const std::array<Vector3, 4>& edges = fan.crossings[fan.crossings.size() * 3 / 4].edges;
  const std::optional<Vector3> first = stripe_end(grey, camera, fan.apex, edges[0], edges[1]);
  const std::optional<Vector3> last = stripe_end(grey, camera, fan.apex, edges[3], edges[2]);
  if (!first || !last) return {};
  const bool is_reversed = first->cross(*last).dot(fan.apex) > 0;
  const auto in_space = [](const Vector2& place) { return Vector3(place.x(), place.y(), 0); };
  const Vector2 foot = (triangle.foot(0) + triangle.foot(1)) / 2;
  const Artwork outer_stripes = artwork_of(triangle);
  PrintView best;
  for (const Pose& pose :
       poses_from_three({in_space(triangle.apex()), in_space(foot), Vector3(-foot.x(), foot.y(), 0)},
                        {fan.apex, is_reversed ? *last : *first, is_reversed ? *first : *last})) {
    Matrix3 ray_from_place;
    ray_from_place << pose.rotation.leftCols<2>(), pose.translation;
    const PrintView view = align_print(grey, camera, outer_stripes, triangle.base / 20, ray_from_place);
    if (view.support > best.support) best = view;
  }
  if (best.support < kLeastOuterSupport) return {};
  std::vector<std::vector<StripeSample>> lines(12);
  for (int i = 0; i < 12 * 7; ++i) {
    const int line = i / 7;
    const double y = kLineSpacing * line * triangle.height;
    const Vector2 place((i % 7 - 3) * triangle.stripe_width(y), y);
    if (const std::optional<Vector2> pixel = camera.project(best.ray_from_place * place.homogeneous()))
      lines[line].push_back({place, grey_at(grey, *pixel)});
  }
  const std::optional<std::string> code = read_stripe_code(triangle, lines);
  if (!code) return {};
  triangle.code = *code;
  std::vector<Vector2> places = {triangle.apex()};
  for (int k = 0; k <= 7; ++k) places.push_back(triangle.foot(k));
  best = align_print(grey, camera, artwork_of(triangle), triangle.base / 12, best.ray_from_place);
  if (best.support < kLeastSupport) return {};
  return Finding{*code, {{best.matches(camera, places)}}};
}

}  // namespace

std::vector<Finding> find_triangles(const Image& image, const Camera& camera, const CodedTriangle& triangle) {
  // An image has many lines across a readable triangle; fewer line up by chance.
  constexpr size_t kLeastCrossings = 6;
  const cv::Mat grey = grey_mat(image);
  std::vector<Finding> found;
  for (const bool along_columns : {false, true}) {
    for (const StripeFan& fan : join_crossings(image_crossings(grey, camera, along_columns))) {
      std::optional<Finding> finding =
          fan.crossings.size() >= kLeastCrossings
              ? read_triangle(grey, camera, fan, {triangle.base, triangle.height})
              : std::nullopt;
      if (finding && std::ranges::count(found, finding->code, &Finding::code) == 0)
        found.push_back(std::move(*finding));
    }
  }
  return found;
}

}  // namespace rigfuse
