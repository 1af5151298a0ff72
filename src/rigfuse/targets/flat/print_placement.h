#pragma once

#include "rigfuse/calibrate/fit/target_problem.h"
#include "rigfuse/targets/flat/print_search.h"

namespace rigfuse {

/// One scan's peaks, and the one that was taken.
struct PlacedPrint {
  std::vector<PrintPeak> peaks;
  PrintPeak chosen;
};

/// Whether one sensor's scans together show the print in the other colours than the cameras do, as they do
/// for a thermal camera or for ink that reflects infrared. Both are by shot.
bool shows_negative(const std::vector<std::vector<PrintPeak>>& peaks,
                    const std::vector<std::optional<bool>>& dark_first);

/// Of the peaks that the intensities allow, the one nearest to where the other shots expect the print, so
/// that a pattern that could slip in one scan does not. With `forced`, the one nearest to that shift,
/// whatever it costs.
std::optional<PlacedPrint> place_print(std::vector<PrintPeak> peaks, double square,
                                       const std::optional<Vector2>& forced);

/// The shifts, by whole periods, at which all of a sensor's scans together show the print nearly as well, and
/// at which it stays within `room` of the plate's middle. `offset` is that middle as it is now.
std::vector<Vector2> rival_periods(const std::vector<PlacedPrint>& prints, double square,
                                   const Vector2& offset, const Vector2& room);

}  // namespace rigfuse
