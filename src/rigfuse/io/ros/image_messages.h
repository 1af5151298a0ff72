#pragma once

#include <variant>

#include "rigfuse/io/ros/message_reader.h"
#include "rigfuse/sensor/depth_map.h"

namespace rigfuse {

/// A depth map where the message holds metres; depth in 16 bits stays an image.
using Picture = std::variant<Image, DepthMap>;

Image image_of(Picture picture);
/// `unit` is the metres per level of a 16-bit image.
DepthMap depths_of(Picture picture, double unit);

Picture decode_image_message(MessageReader message);
Picture decode_compressed_image(MessageReader message);

/// The encoding of an Image, such as "bgr8", or the format of a CompressedImage.
std::string image_format(MessageReader message, bool is_compressed);

/// Empty for a camera that is not calibrated. `is_rectified` asks for the lens of the rectified images.
std::optional<Intrinsics> decode_camera_info(MessageReader message, bool is_rectified);

}  // namespace rigfuse
