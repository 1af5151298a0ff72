#pragma once

#include <string>

namespace rigfuse {

struct Warning {
  /// Stable, for programs: "weak_direction", "shot_rejected", ...
  std::string code;
  std::string message;
};

}  // namespace rigfuse
