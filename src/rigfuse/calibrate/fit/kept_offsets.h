#pragma once

#include "rigfuse/calibrate/fit/target_solver.h"

namespace rigfuse {

struct KeptOffsets {
  TargetFit fit;
  /// Where the sensors are once the offsets are taken off.
  RivalPoses without_offsets;
};

/// The fit for ranges whose offsets are left in. `corrected` has them free, the target held and the lenses as
/// they are to be.
///
/// No pose fits such ranges everywhere, and a free fit trades shifts against turns to suit the targets'
/// distance alone. But a lens's error changes no position, and an offset no direction. So the turn takes up
/// the first, and then the shift the second.
KeptOffsets fit_with_offsets_kept(TargetFit corrected);

}  // namespace rigfuse
