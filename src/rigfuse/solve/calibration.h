#pragma once

// Programs may include this path, which release 0.1 installed.
#include "rigfuse/result/calibration.h"
