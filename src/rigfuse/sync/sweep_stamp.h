#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// How long after their stamps a sensor's frames reached the recorder.
struct Delivery {
  /// The median, in seconds.
  double delay = 0;
  /// A program that converts a recording gives every frame the same.
  bool varies = false;
};

/// Empty unless the frames are from a recording that has the recorder's times.
std::optional<Delivery> delivery_of(const std::vector<FrameInfo>& frames);

struct SweepStamp {
  bool is_at_end = false;
  std::string_view reason;
};

/// Where a scan without point times has its stamp, going by its driver's traces. It must be one turn, in the
/// order of firing.
SweepStamp infer_sweep_stamp(const Sensor& sensor, const FrameInfo& frame, const PointCloud& scan,
                             const Sweep& sweep, const std::optional<Delivery>& delivery);

}  // namespace rigfuse
