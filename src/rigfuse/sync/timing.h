#pragma once

#include "rigfuse/sync/pairing.h"

namespace rigfuse {

/// In seconds, unless said otherwise.
struct SensorTiming {
  /// The median between frames.
  double spacing = 0;
  /// The sigma of the steps that are no gaps.
  double jitter = 0;
  /// Steps of over one and a half spacings.
  size_t gaps = 0;
  double longest_gap = 0;
  /// Steps that do not go forwards.
  size_t reversals = 0;
  /// From the frames' stamps to when the recorder got them.
  std::optional<double> latency;
  /// How much faster the sensor's clock runs than the recorder's, as a share.
  std::optional<double> drift;
};

/// Needs two frames with times.
SensorTiming timing_of(const Timeline& line);

struct PairTiming {
  /// From a frame of `a` to its partner: the median, and the largest size.
  double offset = 0;
  double largest_offset = 0;
  /// How fast that offset changes, as a share. Only where one rate is near a multiple of the other.
  std::optional<double> drift;
};

/// Needs at least one pair.
PairTiming timing_of_pairs(const Timeline& a, const Timeline& b,
                           const std::vector<std::optional<size_t>>& partners);

/// What to add to the stamps of `b`, roughly, if they cannot be on the clock of `a`.
std::optional<double> clock_gap(const Timeline& a, const Timeline& b);

}  // namespace rigfuse
