#include "rigfuse/report/svg.h"

#include <fmt/format.h>

#include "rigfuse/base/markup.h"

namespace rigfuse {
namespace {

std::string coordinates(const std::vector<Vector2>& points) {
  std::string text;
  for (const Vector2& point : points) text += fmt::format("{:.1f},{:.1f} ", point.x(), point.y());
  return text;
}

/// 1, 2 or 5 times a power of ten, for about five ticks.
double tick_step(double span) {
  const double power = std::pow(10, std::floor(std::log10(span / 5)));
  const double ratio = span / 5 / power;
  if (ratio > 5) return 10 * power;
  return (ratio > 2 ? 5 : 2) * power;
}

}  // namespace

void Svg::line(const std::vector<Vector2>& points, std::string_view color, double width, bool dashed) {
  body_ += fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="{}"{}/>)",
                       coordinates(points), color, width, dashed ? R"( stroke-dasharray="4 3")" : "");
}

void Svg::polygon(const std::vector<Vector2>& points, std::string_view fill, std::string_view stroke) {
  body_ += fmt::format(R"(<polygon points="{}" fill="{}" stroke="{}"/>)", coordinates(points), fill, stroke);
}

void Svg::box(const Vector2& corner, const Vector2& size, std::string_view fill, std::string_view stroke) {
  polygon({corner, corner + Vector2(size.x(), 0), corner + size, corner + Vector2(0, size.y())}, fill,
          stroke);
}

void Svg::dots(const std::vector<Vector2>& points, std::string_view color, double diameter) {
  if (points.empty()) return;
  std::string path;
  for (const Vector2& point : points) path += fmt::format("M{:.1f} {:.1f}h0", point.x(), point.y());
  body_ += fmt::format(R"(<path d="{}" stroke="{}" stroke-width="{}" stroke-linecap="round"/>)", path, color,
                       diameter);
}

void Svg::text(const Vector2& place, std::string_view words, std::string_view anchor,
               std::string_view color) {
  body_ += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}" fill="{}">{}</text>)", place.x(),
                       place.y(), anchor, color, escape_markup(words));
}

std::string Svg::element() const {
  return fmt::format(R"(<svg viewBox="0 0 {:.0f} {:.0f}">{}</svg>)", size_.x(), size_.y(), body_);
}

std::string Svg::figure(std::string_view caption) const {
  return fmt::format("<figure>{}<figcaption>{}</figcaption></figure>\n", element(), escape_markup(caption));
}

std::string Chart::figure(std::string_view caption) const {
  Eigen::AlignedBox2d range(Vector2::Zero(), Vector2::Constant(1e-9));
  size_t count = 0;
  for (const Series& series : series_) {
    for (const Vector2& point : series.points) range.extend(point);
    count += series.points.size();
  }
  if (count == 0 || !range.sizes().allFinite()) return "";
  const Vector2 step(tick_step(range.sizes().x()), tick_step(range.sizes().y()));
  const Eigen::Array2i first = range.min().cwiseQuotient(step).array().floor().cast<int>();
  const Eigen::Array2i last = range.max().cwiseQuotient(step).array().ceil().cast<int>();
  const auto place = [&](const Vector2& value) {
    const Eigen::Array2d share =
        (value.cwiseQuotient(step).array() - first.cast<double>()) / (last - first).cast<double>();
    return Vector2(46 + 298 * share.x(), 214 - 188 * share.y());
  };

  Svg svg(360, 252);
  for (int axis = 0; axis < 2; ++axis) {
    for (int tick = first[axis]; tick <= last[axis]; ++tick) {
      Vector2 from = step.cwiseProduct(first.cast<double>().matrix());
      Vector2 to = step.cwiseProduct(last.cast<double>().matrix());
      from[axis] = to[axis] = tick * step[axis];
      svg.line({place(from), place(to)}, tick == 0 ? "#999" : "#e4e4e4");
      svg.text(place(from) + (axis == 0 ? Vector2(0, 15) : Vector2(-5, 4)), fmt::format("{:g}", from[axis]),
               axis == 0 ? "middle" : "end");
    }
  }
  svg.text({195, 246}, labels_[0]);
  svg.text({4, 14}, labels_[1], "start");
  double legend_end = 344;
  for (const Series& series : series_) {
    std::vector<Vector2> places;
    std::ranges::transform(series.points, std::back_inserter(places), place);
    if (series.style == Series::Style::dots || series.style == Series::Style::fine_dots) {
      svg.dots(places, series.color, series.style == Series::Style::dots ? 6 : 2.5);
    } else {
      svg.line(places, series.color, 1.8, series.style == Series::Style::dashed);
    }
    svg.text({legend_end, 14}, series.name, "end", series.color);
    legend_end -= 10 + 6.2 * static_cast<double>(series.name.size());
  }
  return svg.figure(caption);
}

}  // namespace rigfuse
