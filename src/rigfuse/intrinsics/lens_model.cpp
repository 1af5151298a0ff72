#include "rigfuse/intrinsics/lens_model.h"

#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {

size_t LensModel::coefficient_count() const {
  if (const LensKind& kind = lens_kind(camera); kind.has_fixed_count())
    return kind.coefficient_counts.front();
  return tilted ? 14 : (thin_prism ? 12 : (rational ? 8 : 5));
}

}  // namespace rigfuse
