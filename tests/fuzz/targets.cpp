// The libFuzzer targets. RIGFUSE_FUZZ_TARGET names one, and the working folder takes its files.
// Only `Error` may come of bad input.

#include <tbb/global_control.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/fuse/map/partial_map.h"
#include "rigfuse/io/bag/translation.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/image/orientation.h"
#include "rigfuse/io/packets/angle_file.h"
#include "rigfuse/io/packets/capture_source.h"
#include "rigfuse/io/packets/livox/lvx_source.h"
#include "rigfuse/io/packets/nmea.h"
#include "rigfuse/io/packets/velodyne/velodyne_calibration.h"
#include "rigfuse/io/recording/time_log.h"
#include "rigfuse/io/recording/trajectory_file.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/ros/cloud_messages.h"
#include "rigfuse/io/ros/image_messages.h"
#include "rigfuse/io/video/video_file.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

using Path = std::filesystem::path;

void refusable(const std::function<void()>& work) {
  try {
    work();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): a refusal is a right answer.
  }
}

void use(const PointCloud& cloud) {
  static_cast<void>(cloud.positions());
  static_cast<void>(point_clock(cloud));
}

void use(const FrameSource& source, bool has_images) {
  for (size_t frame = 0; frame < std::min<size_t>(source.frames().size(), 3); ++frame)
    refusable([&] { has_images ? static_cast<void>(source.image(frame)) : use(source.cloud(frame)); });
}

void fuzz_bag(const Path& path) {
  const std::shared_ptr<const Bag> bag = Bag::open(path);
  if (!bag) return;
  for (const Topic& topic : bag->topics()) {
    refusable([&] {
      std::vector<Warning> warnings;
      if (holds_poses(topic) || holds_tf(topic)) read_bag_poses(*bag, topic, "lidar", warnings);
      const std::optional<SensorType> type = sensor_type_of(*bag, topic);
      if (!type) return;
      const auto source = open_bag_source(bag, {.type = *type, .data = path, .topic = topic.name});
      use(*source, type == SensorType::camera || source->holds_images());
      recorded_intrinsics(*bag, topic);
    });
  }
}

void fuzz_message(const Path& path) {
  const std::string bytes = read_file(path);
  const auto message = [&] {
    return MessageReader(bytes, extension_of(path) == ".cdr" ? Wire::cdr : Wire::ros1);
  };
  for (const auto decode : {decode_point_cloud2, decode_laser_scan})
    refusable([&] { use(decode(message())); });
  for (const PacketFormat& format : packet_formats()) {
    if (format.clouds.decode != nullptr) refusable([&] { use(format.clouds.decode(message())); });
    if (format.messages.unpack != nullptr) refusable([&] { format.messages.unpack(message()); });
    if (!format.messages.companion_kind.empty()) refusable([&] { format.open({}, message()); });
  }
  for (const auto decode : {decode_image_message, decode_compressed_image})
    refusable([&] { decode(message()); });
  refusable([&] { decode_camera_info(message(), false); });
  TfSamples samples;
  add_tf_message(message(), false, samples);
  static_cast<void>(TfTree(samples).poses_in_root("lidar"));
}

void fuzz_packets(const Path& path) {
  if (extension_of(path) == ".yaml" || extension_of(path) == ".xml") read_velodyne_calibration(path);
  if (extension_of(path) == ".csv") parse_angle_file(read_text_file(path));
  for (const LidarStream& stream : lidar_streams(path))
    use(CaptureSource({.data = path, .topic = stream.name()}), false);
}

void fuzz_lvx(const Path& path) {
  for (const LvxDevice& device : lvx_devices(path))
    use(LvxSource({.data = path, .topic = device.name}), false);
}

void fuzz_video(const Path& path) {
  if (is_video_file(path)) {
    use(*open_video_file({.type = SensorType::camera, .data = path}), true);
  } else {
    fuzz_bag(path);
  }
}

/// The first byte chooses the type, and the extension the encoding.
void fuzz_translation(const Path& path) {
  constexpr std::array kNames = {"PointCloud",      "LaserScan",         "RawImage",       "CompressedImage",
                                 "CompressedVideo", "CameraCalibration", "FrameTransform", "FrameTransforms",
                                 "PoseInFrame",     "Odometry",          "FFMPEGPacket"};
  const std::string bytes = read_file(path);
  if (bytes.empty()) return;
  const bool is_protobuf = extension_of(path) == ".pb";
  Topic topic{.type = std::string(is_protobuf ? "foxglove." : "foxglove_msgs/") +
                      kNames[static_cast<uint8_t>(bytes[0]) % kNames.size()],
              .wire = is_protobuf ? Wire::protobuf : (extension_of(path) == ".cdr" ? Wire::cdr : Wire::ros1),
              .messages = {MessageRef()}};
  choose_translation(topic);
  if (topic.read_as.empty()) return;
  translated_stamp(topic.messages[0], std::string_view(bytes).substr(1));
  const std::string message = translated(topic.messages[0], std::string_view(bytes).substr(1));
  if (topic.kind() == "sensor_msgs/PointCloud2") use(decode_point_cloud2({message, topic.wire}));
}

void fuzz_times(const Path& path) {
  for (const TimeLogClock clock : {TimeLogClock::utc, TimeLogClock::gps, TimeLogClock::pps})
    refusable([&] { read_time_log(path, clock); });
  const std::string text = read_text_file(path);
  std::vector<std::string> names;
  for (const std::string_view word : split_words(text)) names.emplace_back(word);
  std::vector<Warning> warnings;
  stamps_of_files({}, names, warnings);
  stamps_of_files({.timestamps = path, .time_columns = {"_", "sec", "nsec"}}, {"a", "7"}, warnings);
}

void fuzz_partial_map(const Path& path) {
  PartialMapReader reader(path);
  while (reader.next()) {
  }
}

std::function<void(const Path&)> chosen_target() {
  const std::map<std::string, std::function<void(const Path&)>> targets = {
      {"clouds", [](const Path& path) { use(read_cloud(path)); }},
      {"bags", fuzz_bag},
      {"mcap", fuzz_bag},
      {"messages", fuzz_message},
      {"translations", fuzz_translation},
      {"video", fuzz_video},
      {"packets", fuzz_packets},
      {"lvx", fuzz_lvx},
      {"nmea", [](const Path& path) { nmea_log_times(read_text_file(path), {}); }},
      {"times", fuzz_times},
      {"trajectories", [](const Path& path) { read_poses(path); }},
      {"orientation", [](const Path& path) { orientation_tag(read_file(path)); }},
      {"intrinsics", [](const Path& path) { const Camera camera(read_intrinsics(path)); }},
      {"rigs", [](const Path& path) { read_rig(path); }},
      {"maps", fuzz_partial_map}};
  const char* name = std::getenv("RIGFUSE_FUZZ_TARGET");
  return targets.at(name != nullptr ? name : "clouds");
}

/// An input is one or more files, each after "@@@" and its extension on a line of its own.
std::vector<Path> write_files(std::string_view input) {
  std::vector<Path> paths;
  while (input.starts_with("@@@") && paths.size() < 3) {
    const size_t line_end = input.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789", 3);
    if (line_end < 4 || line_end > 12) break;
    const size_t end = std::min(input.find("@@@", line_end + 1), input.size());
    paths.emplace_back("input." + std::string(input.substr(3, line_end - 3)));
    write_file(paths.back(), input.substr(line_end + 1, end - line_end - 1));
    input.remove_prefix(end);
  }
  return paths;
}

}  // namespace
}  // namespace rigfuse

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  static const tbb::global_control kOneThread(tbb::global_control::max_allowed_parallelism, 1);
  static const auto kTarget = rigfuse::chosen_target();
  const std::vector<std::filesystem::path> paths = rigfuse::write_files({data, size});
  if (paths.empty()) return -1;
  rigfuse::refusable([&] { kTarget(paths.front()); });
  for (const std::filesystem::path& path : paths) std::filesystem::remove(path);
  return 0;
}
