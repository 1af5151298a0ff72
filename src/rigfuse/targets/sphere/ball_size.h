#pragma once

#include "rigfuse/io/recording/center_list.h"

namespace rigfuse {

/// Searches at these find any ball from 15 cm to 1.6 m across.
constexpr std::array kTrialRadii = {0.12, 0.2, 0.33, 0.54};

/// Null for a source of frames.
inline const CenterList* list_of(const FrameSource& source) {
  return dynamic_cast<const CenterList*>(&source);
}

/// Roughly, from the scanners that see more than one line of the ball. The stated one stands unless they
/// contradict it.
std::optional<double> measure_radius(const Rig& rig, const FrameSources& sources,
                                     std::optional<double> stated);

}  // namespace rigfuse
