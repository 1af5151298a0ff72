#pragma once

#include <span>
#include <vector>

#include "rigfuse/rig/target.h"

namespace rigfuse {

/// Where a line may cross a triangle, in samples along it: the two edges of each outer black stripe.
std::vector<std::array<double, 4>> find_stripe_runs(std::span<const float> levels);

struct StripeCrossing {
  /// The directions of those four edges.
  std::array<Vector3, 4> edges;
  size_t line = 0;
  /// The angle between samples.
  double step = 0;
};

/// Crossings whose ends lie on two straight sides that meet.
struct StripeFan {
  /// The widest, then the others from the narrowest up.
  std::vector<StripeCrossing> crossings;
  Vector3 apex;
};

std::vector<StripeFan> join_crossings(const std::vector<StripeCrossing>& crossings);

struct StripeSample {
  Vector2 place;
  double level = 0;
};

/// Each line takes black and white from its own outer stripes. Empty unless the code is beyond doubt.
std::optional<std::string> read_stripe_code(const CodedTriangle& triangle,
                                            const std::vector<std::vector<StripeSample>>& lines);

}  // namespace rigfuse
