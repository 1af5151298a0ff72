#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// By its extension: MP4, QuickTime, Matroska or WebM.
bool is_video_file(const std::filesystem::path& path);

/// The videos that a sensor's `data` names. None for a folder that has images or clouds too.
std::vector<std::filesystem::path> videos_named_by(const std::filesystem::path& data);

/// Frames have the times of the sensor's `timestamps`, else those of the container.
std::shared_ptr<FrameSource> open_video_file(const Sensor& sensor);

}  // namespace rigfuse
