#include "rigfuse/io/ros/image_messages.h"

#include <fmt/format.h>

#include <map>
#include <opencv2/imgproc.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/ros/camera_info.h"

namespace rigfuse {
namespace {

constexpr int kAsItIs = -1;

struct PixelFormat {
  int type;
  /// OpenCV's code for the way to RGB.
  int conversion = kAsItIs;
};

/// After sensor_msgs/image_encodings. OpenCV names a Bayer pattern by its second row and column, ROS by its
/// first.
const std::map<std::string, PixelFormat>& pixel_formats() {
  static const std::map<std::string, PixelFormat> kFormats = [] {
    std::map<std::string, PixelFormat> formats = {{"32fc1", {CV_32FC1}},
                                                  {"nv21", {CV_8UC1, cv::COLOR_YUV2RGB_NV21}},
                                                  {"nv12", {CV_8UC1, cv::COLOR_YUV2RGB_NV12}}};
    for (const char* name : {"yuv422", "uyvy"}) formats[name] = {CV_8UC2, cv::COLOR_YUV2RGB_UYVY};
    for (const char* name : {"yuv422_yuy2", "yuyv"}) formats[name] = {CV_8UC2, cv::COLOR_YUV2RGB_YUY2};
    for (const auto& [bits, depth] : {std::pair("8", CV_8U), std::pair("16", CV_16U)}) {
      const std::vector<std::tuple<std::string, int, int>> kinds = {
          {"mono{}", 1, kAsItIs},
          {"{}uc1", 1, kAsItIs},
          {"rgb{}", 3, kAsItIs},
          {"bgr{}", 3, cv::COLOR_BGR2RGB},
          {"{}uc3", 3, cv::COLOR_BGR2RGB},
          {"rgba{}", 4, cv::COLOR_RGBA2RGB},
          {"bgra{}", 4, cv::COLOR_BGRA2RGB},
          {"{}uc4", 4, cv::COLOR_BGRA2RGB},
          {"bayer_rggb{}", 1, cv::COLOR_BayerBG2RGB},
          {"bayer_bggr{}", 1, cv::COLOR_BayerRG2RGB},
          {"bayer_gbrg{}", 1, cv::COLOR_BayerGR2RGB},
          {"bayer_grbg{}", 1, cv::COLOR_BayerGB2RGB}};
      for (const auto& [name, channels, conversion] : kinds)
        formats[fmt::format(fmt::runtime(name), bits)] = {CV_MAKETYPE(depth, channels), conversion};
    }
    return formats;
  }();
  return kFormats;
}

Image converted(const cv::Mat& pixels, int conversion, int height) {
  Image image = Image::blank(pixels.cols, height, conversion == kAsItIs ? pixels.channels() : 3,
                             pixels.depth() == CV_8U ? 8 : 16);
  cv::Mat target(height, pixels.cols, CV_MAKETYPE(pixels.depth(), image.channels), image.bytes.edit().data());
  try {
    conversion == kAsItIs ? pixels.copyTo(target) : cv::cvtColor(pixels, target, conversion);
  } catch (const cv::Exception&) {
    throw Error(fmt::format("an image of {} x {} pixels cannot have this encoding", pixels.cols, height),
                "Mend the driver that published it");
  }
  return image;
}

/// compressed_depth_image_transport puts a format and two numbers before the PNG; floats are stored as
/// disparity.
Picture decode_compressed_depth(std::string_view data, bool is_float) {
  Image levels = decode_image(data.substr(data.starts_with("\x89PNG") ? 0 : slice(data, 0, 12).size()));
  if (!is_float) return levels;
  DepthMap map = depth_map_of(levels, 1);
  for (float& depth : map.depths)
    depth = depth > 0 ? load<float>(data, 4) / (depth - load<float>(data, 8)) : 0;
  return map;
}

}  // namespace

Image image_of(Picture picture) {
  const auto* depths = std::get_if<DepthMap>(&picture);
  return depths == nullptr ? std::get<Image>(std::move(picture)) : depth_image_of(*depths);
}

DepthMap depths_of(Picture picture, double unit) {
  const auto* image = std::get_if<Image>(&picture);
  return image == nullptr ? std::get<DepthMap>(std::move(picture)) : depth_map_of(*image, unit);
}

std::string image_format(MessageReader message, bool is_compressed) {
  message.header();
  if (!is_compressed) message.numbers<uint32_t>(2);
  return std::string(message.text());
}

Picture decode_image_message(MessageReader message) {
  message.header();
  const size_t height = message.read<uint32_t>();
  const size_t width = message.read<uint32_t>();
  const std::string encoding = lower_case(message.text());
  const bool is_big_endian = message.read<uint8_t>() != 0;
  size_t step = message.read<uint32_t>();
  const std::string_view data = message.bytes();
  if (!pixel_formats().contains(encoding)) {
    throw Error(fmt::format("the image encoding {} is not one that rigfuse reads", excerpt(encoding)),
                "Record mono, RGB, BGR, Bayer, YUV 4:2:2, NV12, NV21 or depth images");
  }
  const auto [type, conversion] = pixel_formats().at(encoding);
  const size_t rows = encoding.starts_with("nv") ? height * 3 / 2 : height;
  const size_t row_bytes = width * CV_ELEM_SIZE(type);
  // Some drivers write a step that their data does not have.
  if (step < row_bytes || (rows > 0 && data.size() / rows < step)) step = row_bytes;
  if (rows == 0 || width == 0 || std::max(width, height) > INT16_MAX || data.size() / rows < row_bytes) {
    throw Error(
        fmt::format("an image of {} x {} in {} cannot have {} bytes", width, height, encoding, data.size()),
        "Mend the driver that published it");
  }
  cv::Mat pixels(static_cast<int>(rows), static_cast<int>(width), type);
  for (size_t row = 0; row < rows; ++row)
    std::memcpy(pixels.ptr(static_cast<int>(row)), &data[row * step], row_bytes);
  const size_t sample = pixels.elemSize1();
  for (size_t at = 0; is_big_endian && at < rows * row_bytes; at += sample)
    std::reverse(pixels.data + at, pixels.data + at + sample);
  if (type == CV_32FC1)
    return DepthMap{pixels.cols, pixels.rows, {pixels.begin<float>(), pixels.end<float>()}};
  return converted(pixels, conversion, static_cast<int>(height));
}

Picture decode_compressed_image(MessageReader message) {
  message.header();
  const std::string format = lower_case(trim(message.text()));
  const std::string_view data = message.bytes();
  if (format.find("compresseddepth") != std::string::npos)
    return decode_compressed_depth(data, format.starts_with("32fc1"));
  Image image = decode_image(data);
  const cv::Mat pixels(image.height, image.width,
                       CV_MAKETYPE(image.bits == 8 ? CV_8U : CV_16U, image.channels),
                       image.bytes.edit().data());
  const std::string source = format.substr(0, format.find(';'));
  if (image.channels == 1 && source.starts_with("bayer") && pixel_formats().contains(source))
    return converted(pixels, pixel_formats().at(source).conversion, image.height);
  // The last word is the order that was handed to OpenCV's encoder, which takes it for BGR.
  if (image.channels == 3 && format.find("compressed rgb") != std::string::npos)
    return converted(pixels, cv::COLOR_BGR2RGB, image.height);
  return image;
}

std::optional<Intrinsics> decode_camera_info(MessageReader message, bool is_rectified) {
  const CameraInfo info = parse_camera_info(message);
  return is_rectified ? info.rectified : info.raw;
}

}  // namespace rigfuse
