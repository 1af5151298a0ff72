#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

enum class Rectification : uint8_t {
  raw,
  rectified,
  /// The name says both, as RealSense's `image_rect_raw` does, whose images a D405 leaves distorted.
  unclear
};

/// From the sensor's `rectified`, else from the name of its topic or folder.
Rectification rectification_of(const Sensor& sensor);
Rectification rectification_of_topic(std::string_view topic);

/// In lower case: "/cam/imageRect_2" has cam, image and rect.
std::vector<std::string> words_of_name(std::string_view name);

/// "/cam/image_raw/compressed" becomes "/cam/image_raw".
std::string_view without_transport(std::string_view topic);

}  // namespace rigfuse
