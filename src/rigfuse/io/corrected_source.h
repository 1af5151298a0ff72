#pragma once

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

// A sensor's corrections are its `cloud_unit`, `range_offset`, `range_scale` and `beams`. `open_source`
// applies them. So does every job, to the sources that it is given: a source of your own must give the points
// as the sensor recorded them.

/// Whether the sensor has any.
bool moves_points(const Sensor& sensor);
Sensor without_corrections(Sensor sensor);

/// Non-returns and the other fields stay as they are, and integer coordinates become floats. A point whose
/// range is no longer positive becomes (0, 0, 0). Throws if `beams` go by ring and the cloud has no such
/// field.
PointCloud corrected_cloud(const Sensor& sensor, PointCloud cloud);

/// With these corrections in place of any that the source applies, so they never add up. Null stays null.
std::shared_ptr<const FrameSource> with_corrections(const Sensor& sensor,
                                                    std::shared_ptr<const FrameSource> source);
FrameSources with_corrections(const Rig& rig, FrameSources sources);

/// The source behind the corrections, or else the source itself. It lives as long as `source`.
const FrameSource& as_recorded(const FrameSource& source);
FrameSources as_recorded(FrameSources sources);

}  // namespace rigfuse
