#pragma once

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// With its warnings ordered, causes first, and the verdict in words.
Calibration with_verdict(Calibration calibration);

}  // namespace rigfuse
