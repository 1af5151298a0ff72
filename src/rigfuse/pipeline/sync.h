#pragma once

#include "rigfuse/sync/sync_report.h"

namespace rigfuse {

/// Pairs each sensor's frames with the reference's, within `tolerance` seconds if that is given.
SyncReport synchronize(const Rig& rig, std::optional<double> tolerance = {});

}  // namespace rigfuse
