#pragma once

#include <memory>

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Gives all 16-bit images of a camera the same `used_bits`: the sensor's `image_bits`, or what the files
/// state, or what the brightest of some frames needs.
std::shared_ptr<const FrameSource> with_one_bit_depth(const Sensor& camera,
                                                      std::shared_ptr<const FrameSource> source);

/// For a source of image files. Turns them as their tags ask if `use_orientation` says so, or else if only
/// that gives them the lens's size.
std::shared_ptr<const FrameSource> with_orientation(const Sensor& camera,
                                                    std::shared_ptr<const FrameSource> files);

}  // namespace rigfuse
