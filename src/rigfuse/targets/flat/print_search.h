#pragma once

#include "rigfuse/detect/target_returns.h"

namespace rigfuse {

/// A place where a checkered print fits a scan's intensities.
struct PrintPeak {
  /// In the frame in which it was expected.
  Vector2 shift;
  double spin = 0;
  /// How much less likely it is than the best, as a logarithm.
  double cost = 0;
  /// In the intensities.
  bool is_dark_first = true;

  [[nodiscard]] Pose expected_from_print() const {
    return {exp_rotation({0, 0, spin}), {shift.x(), shift.y(), 0}};
  }
};

struct CheckeredPrint {
  Vector2 size;
  double square = 0;
};

/// Every period, in either colour, within a few squares of where `returns` expect the print, best first; none
/// if the intensities do not show it. The squares fit at each, but the print ends, and only at the right one
/// does it end where they do.
std::vector<PrintPeak> find_print_peaks(const TargetReturns& returns, const CheckeredPrint& print);

}  // namespace rigfuse
