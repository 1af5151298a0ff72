#pragma once

#include <cstdint>
#include <optional>

#include "rigfuse/base/error.h"
#include "rigfuse/base/progress.h"

namespace rigfuse {

struct FrameOptions {
  /// The frames of each ranging sensor from `first` up to, but not including, `end`.
  size_t first = 0;
  size_t end = SIZE_MAX;
  /// In seconds, between a scan and its image. By default it follows the frame spacing.
  std::optional<double> tolerance;
  Progress progress;
  /// Of a longer recording, this many frames spread over it.
  size_t most = SIZE_MAX;
};

/// Thrown where every frame of the range had to be skipped.
struct NoFrames : Error {
  explicit NoFrames(const Error& error) : Error(error) {}
};

}  // namespace rigfuse
