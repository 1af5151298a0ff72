#pragma once

#include "rigfuse/calibrate/start/start.h"

namespace rigfuse {

/// Two scans of one sensor, each of which shows the target where the other's images have it.
struct FrameSwap {
  size_t sensor = 0;
  std::array<size_t, 2> shots{};
};

/// Files that are paired by name get mixed up. This looks only where most shots agree as they are, and never
/// at frames that have times.
std::vector<FrameSwap> find_swapped_frames(const Rig& rig, const Sighted& sighted);

Looks with_swaps(Looks looks, const std::vector<FrameSwap>& swaps);

Diagnosis describe_swaps(const Rig& rig, const ShotFrames& shots, const std::vector<FrameSwap>& swaps);

}  // namespace rigfuse
