#pragma once

#include <string>
#include <vector>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// A picture that scales with the page. Text is escaped here; colours come from our own code.
class Svg {
 public:
  Svg(double width, double height) : size_(width, height) {}

  void line(const std::vector<Vector2>& points, std::string_view color, double width = 1,
            bool dashed = false);
  void polygon(const std::vector<Vector2>& points, std::string_view fill, std::string_view stroke = "none");
  void box(const Vector2& corner, const Vector2& size, std::string_view fill,
           std::string_view stroke = "none");
  void dots(const std::vector<Vector2>& points, std::string_view color, double diameter);
  /// `anchor` is start, middle or end.
  void text(const Vector2& place, std::string_view words, std::string_view anchor = "middle",
            std::string_view color = "#444");

  [[nodiscard]] std::string figure(std::string_view caption) const;
  [[nodiscard]] std::string element() const;

 private:
  Vector2 size_;
  std::string body_;
};

/// Lines and dots over two labelled axes that fit them.
class Chart {
 public:
  struct Series {
    std::string name;
    std::string color;
    std::vector<Vector2> points;
    enum class Style : uint8_t { dots, fine_dots, line, dashed } style = Style::dots;
  };

  Chart(std::string x_label, std::string y_label) : labels_{std::move(x_label), std::move(y_label)} {}

  void add(Series series) { series_.push_back(std::move(series)); }
  /// Both axes include zero. Empty where there are no points.
  [[nodiscard]] std::string figure(std::string_view caption) const;

 private:
  std::array<std::string, 2> labels_;
  std::vector<Series> series_;
};

}  // namespace rigfuse
