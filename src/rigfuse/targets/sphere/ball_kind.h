#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// Its sources may be CenterLists.
std::shared_ptr<const TargetKind> ball_kind(const Sphere& ball);

}  // namespace rigfuse
