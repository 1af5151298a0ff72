#pragma once

#include <vector>

#include "rigfuse/targets/flat/plate_returns.h"

namespace rigfuse {

struct PlacedRay {
  /// `blocked` says nothing about the plate: something was in front, or far off in its plane.
  enum class Fate : uint8_t { hit, passed, blocked };

  const Ray* ray;
  /// Where it crosses the plate's plane.
  Vector2 place;
  Fate fate;
};

/// Pairs of rays between which the plate's outline passes: along each scan line where there are lines, else
/// between nearest neighbours.
std::vector<EdgeBracket> find_edge_brackets(const std::vector<PlacedRay>& rays,
                                            const Pose& sensor_from_target, const Vector2& sure_half);

/// The same for the rim of a hole that is expected within half its radius. A beam through it may bring
/// nothing back.
std::vector<EdgeBracket> find_rim_brackets(const std::vector<PlacedRay>& rays, const Pose& sensor_from_target,
                                           const MarkerBoard::Hole& hole);

}  // namespace rigfuse
