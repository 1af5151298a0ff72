#include "rigfuse/fuse/overlay.h"

#include <algorithm>

#include "rigfuse/base/statistics.h"

namespace rigfuse {

Rgb color_ramp(double value) {
  constexpr std::array<Rgb, 6> kStops = {
      {{60, 60, 200}, {30, 160, 240}, {40, 220, 140}, {200, 230, 40}, {255, 150, 20}, {220, 30, 20}}};
  const double place = (value > 0 ? std::min(value, 0.9999) : 0) * (kStops.size() - 1);
  const auto below = static_cast<size_t>(place);
  Rgb color;
  for (size_t c = 0; c < 3; ++c)
    color[c] =
        static_cast<uint8_t>(std::lerp(kStops[below][c], kStops[below + 1][c], place - std::floor(place)));
  return color;
}

void draw_points(Image& image, std::vector<OverlayPoint> points, int size) {
  std::ranges::stable_sort(points, std::greater(), &OverlayPoint::depth);
  for (const OverlayPoint& point : points) {
    const Rgb color = color_ramp(point.value);
    const Eigen::Array2i first = (point.pixel.array() + 1 - size / 2.0).floor().cast<int>();
    for (int y = std::max(first.y(), 0); y < std::min(first.y() + size, image.height); ++y) {
      for (int x = std::max(first.x(), 0); x < std::min(first.x() + size, image.width); ++x) {
        std::ranges::copy(color, &image.bytes.edit()[3 * (static_cast<size_t>(y) * image.width + x)]);
      }
    }
  }
}

void color_by_depth(std::vector<OverlayPoint>& points) {
  // A few strays would otherwise take up the whole ramp.
  constexpr double kNearShare = 0.01;
  constexpr double kFarShare = 0.98;
  // The ramp spans a tenth of the depth or more, so that a flat wall's noise does not fill it.
  constexpr double kLeastLogSpan = 0.1;
  std::vector<double> logarithms;
  logarithms.reserve(points.size());
  for (const OverlayPoint& point : points) logarithms.push_back(std::log(point.depth));
  const double near = quantile(logarithms, kNearShare);
  const double far = std::max(quantile(logarithms, kFarShare), near + kLeastLogSpan);
  for (size_t i = 0; i < points.size(); ++i) points[i].value = (far - logarithms[i]) / (far - near);
}

}  // namespace rigfuse
