#pragma once

#include <memory>
#include <string_view>

#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Whether a CompressedImage's format names a video codec or encoder, such as "h264" or "hevc_nvenc".
bool is_video_format(std::string_view format);

/// The pictures of a topic of CompressedImages in such a format.
std::shared_ptr<FrameSource> open_video_topic(const std::shared_ptr<const Bag>& bag, const Topic& topic,
                                              std::string_view format, const Sensor& sensor);

}  // namespace rigfuse
