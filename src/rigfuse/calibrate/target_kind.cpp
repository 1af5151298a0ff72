#include "rigfuse/calibrate/target_kind.h"

#include <fmt/format.h>

namespace rigfuse {

std::string TargetKind::describe_scale(double scale, double sigma) const {
  const double width = extent_of(target_).x();
  return fmt::format(
      "The sensors measure the {} {:.4f} m wide (+- {:.1f} mm), not {:.4g} m. The poses use "
      "the measured size. Measure it and correct the rig file.",
      noun(), width * scale, 1e3 * width * sigma, width);
}

}  // namespace rigfuse
