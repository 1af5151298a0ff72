#pragma once

#include "rigfuse/sim/street.h"

namespace rigfuse {

/// Counts of points against the truth. The shares are in per cent.
struct ColorScore {
  size_t hidden = 0;
  size_t hidden_colored = 0;
  size_t visible = 0;
  size_t visible_colored = 0;
  size_t colored = 0;
  /// Over 40 of 255 levels off in some channel; the street's colours are 48 or more apart.
  size_t wrong = 0;

  [[nodiscard]] double leaked() const { return percent(hidden_colored, hidden); }
  [[nodiscard]] double covered() const { return percent(visible_colored, visible); }
  [[nodiscard]] double miscolored() const { return percent(wrong, colored); }

  /// A scan of the first sensor, coloured from the second, with its points in their simulated order.
  void add_scan(const StreetRecording& street, size_t frame, const PointCloud& colored_scan);
  /// Returns the median distance of the map's points from the nearest surface.
  double add_map(const StreetRecording& street, const PointCloud& map);

 private:
  static double percent(size_t part, size_t whole) {
    return 100 * static_cast<double>(part) / static_cast<double>(whole);
  }
};

}  // namespace rigfuse
