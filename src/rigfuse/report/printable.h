#pragma once

#include <string>

#include "rigfuse/rig/target.h"

namespace rigfuse {

/// A flat target at true scale on one page, with a ruler under it. A triangle needs its code. Throws for a
/// ball.
std::string printable_pdf(const Target& target);
std::string printable_svg(const Target& target);

}  // namespace rigfuse
