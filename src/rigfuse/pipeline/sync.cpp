#include "rigfuse/pipeline/sync.h"

namespace rigfuse {

SyncReport synchronize(const Rig& rig, std::optional<double> tolerance) {
  return sync_report(rig, open_sources(rig), tolerance);
}

}  // namespace rigfuse
