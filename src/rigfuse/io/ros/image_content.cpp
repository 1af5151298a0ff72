#include "rigfuse/io/ros/image_content.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <string>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/ros/image_messages.h"
#include "rigfuse/io/ros/rectification.h"

namespace rigfuse {
namespace {

std::optional<ImageContent> content_of_word(const std::string& word) {
  static const std::set<std::string> kBrightness = {
      "ab",     "ambient", "amplitude", "boson",       "brightness", "color",     "colour",
      "flir",   "gray",    "grey",      "infra",       "infrared",   "intensity", "ir",
      "lepton", "lwir",    "mono",      "nearir",      "nir",        "reflec",    "reflectivity",
      "rgb",    "signal",  "swir",      "temperature", "thermal"};
  static const std::set<std::string> kOther = {
      "conf", "confidence", "disp", "disparity",    "instance", "label",       "labels",
      "mask", "noise",      "seg",  "segmentation", "semantic", "uncertainty", "variance"};
  if (word.starts_with("depth") || word == "distance") return ImageContent::depth;
  if (kBrightness.contains(word)) return ImageContent::brightness;
  return kOther.contains(word) ? std::optional(ImageContent::other) : std::nullopt;
}

/// The last word that tells: /depth_camera/ir is infrared, and /camera/aligned_depth_to_color is depth.
std::optional<ImageContent> content_of_name(std::string_view name) {
  std::optional<ImageContent> content;
  bool names_a_viewpoint = false;
  for (const std::string& word : words_of_name(without_transport(name))) {
    const std::optional<ImageContent> told = content_of_word(word);
    if (told && !names_a_viewpoint) content = told;
    names_a_viewpoint = word == "to" || word == "in";
  }
  return content;
}

/// Whether most pixels are about as far away as the next, as on surfaces.
bool is_smooth_as_depth(const DepthMap& map) {
  // Depth cameras scatter by a per cent or two, and a floor seen at a slant changes by little more.
  constexpr float kLargestStep = 0.1F;
  size_t smooth = 0;
  size_t rough = 0;
  for (size_t i = 1; i < map.depths.size(); ++i) {
    const float before = map.depths[i - 1];
    if (before > 0 && map.depths[i] > 0 && std::isfinite(before + map.depths[i]))
      ++(std::abs(map.depths[i] - before) < kLargestStep * before ? smooth : rough);
  }
  return smooth >= rough;
}

/// Foxglove's format is only "png", so its header must tell.
bool holds_grey_png16(MessageReader message) {
  constexpr size_t kBitsAndColours = 24;
  message.header();
  message.text();
  const std::string_view data = message.bytes();
  return data.starts_with("\x89PNG") && data.size() > kBitsAndColours + 1 && data[kBitsAndColours] == 16 &&
         data[kBitsAndColours + 1] == 0;
}

}  // namespace

ImageContent content_of_images(const Bag& bag, const Topic& images) {
  return naming_file(bag.path(), [&] {
    const bool is_compressed = images.kind() == "sensor_msgs/CompressedImage";
    const SharedBytes bytes = bag.first(images);
    const MessageReader message(bytes.view, images.wire);
    const std::string format = lower_case(image_format(message, is_compressed));
    const std::optional<ImageContent> named = content_of_name(images.name);
    const bool is_float = format.starts_with("32fc1");
    if (!is_float && !format.starts_with("16uc1")) {
      if (named != ImageContent::depth) return ImageContent::picture;
      const bool has_levels = format.starts_with("mono16") || (is_compressed && holds_grey_png16(message));
      return has_levels ? ImageContent::depth : ImageContent::picture;
    }
    if (named) return is_float && named == ImageContent::brightness ? ImageContent::other : *named;
    if (format.find("compresseddepth") != std::string::npos) return ImageContent::depth;
    try {
      const Picture picture = (is_compressed ? decode_compressed_image : decode_image_message)(message);
      if (is_smooth_as_depth(depths_of(picture, 1)))
        return is_float ? ImageContent::depth : ImageContent::likely_depth;
    } catch (const Error&) {
      return ImageContent::likely_depth;  // It is named when it is read.
    }
    return is_float ? ImageContent::other : ImageContent::brightness;
  });
}

}  // namespace rigfuse
