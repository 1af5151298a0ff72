#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/io/rig_data.h"
#include "rigfuse/refine/rig_check.h"

namespace rigfuse {

struct CheckOptions {
  /// Spread over the recording.
  size_t frames = 8;
  Progress progress;
};

/// Whether the rig's poses still fit ordinary scenes. Changes below half a degree and 15 cm pass.
RigCheck check(const Rig& rig, const CheckOptions& options = {});
RigCheck check(const Rig& rig, const RigData& data, const CheckOptions& options = {});

}  // namespace rigfuse
