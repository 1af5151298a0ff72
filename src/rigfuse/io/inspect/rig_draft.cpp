#include "rigfuse/io/inspect/rig_draft.h"

#include <fmt/format.h>

#include <set>
#include <utility>

#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/glob.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/inspect/bag_placement.h"
#include "rigfuse/io/packets/capture_source.h"
#include "rigfuse/io/packets/livox/lvx_source.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/ros/camera_info.h"
#include "rigfuse/io/ros/image_content.h"
#include "rigfuse/io/ros/rectification.h"
#include "rigfuse/io/video/video_file.h"

namespace rigfuse {
namespace {

/// "/front/image_raw/compressed" becomes "front".
std::string short_name(std::string topic) {
  static const std::set<std::string> kGeneric = {
      "compressed",       "compressedDepth", "image",  "image_raw",  "image_color", "image_rect",
      "image_rect_color", "image_rect_raw",  "points", "points_raw", "pointcloud"};
  const auto is_generic = [](const std::string& part) {
    return kGeneric.contains(part) ||
           (!part.empty() && std::ranges::any_of(packet_formats(), [&](const PacketFormat& format) {
             return format.messages.usual_name == part;
           }));
  };
  topic.erase(0, topic.find_first_not_of('/'));
  topic.resize(without_transport(topic).size());
  for (size_t slash = 0;
       (slash = topic.rfind('/')) != std::string::npos && is_generic(topic.substr(slash + 1));)
    topic.erase(slash);
  std::ranges::replace(topic, '/', '_');
  return topic.empty() ? "sensor" : topic;
}

void add_sensor(Sensor sensor, RigDraft& draft) {
  const std::string stem = sensor.name;
  for (int number = 2; std::ranges::count(draft.rig.sensors, sensor.name, &Sensor::name) > 0; ++number)
    sensor.name = fmt::format("{}_{}", stem, number);
  draft.rig.sensors.push_back(std::move(sensor));
}

/// Whether another topic has the same frames in a form that is better to read.
bool is_repeat(const Bag& bag, const Topic& topic) {
  const std::string space = topic.name.substr(0, topic.name.rfind('/'));
  if (topic.kind() == "sensor_msgs/CompressedImage")
    return bag.find(space) != nullptr && bag.find(space)->kind() == "sensor_msgs/Image" &&
           !bag.find(space)->messages.empty();
  if (format_of_packet_topic(topic) == nullptr) return false;
  const std::string frame = frame_of(bag, topic);
  return std::ranges::any_of(bag.topics(), [&](const Topic& other) {
    return other.kind() == "sensor_msgs/PointCloud2" && !other.messages.empty() &&
           (frame.empty() ? other.name.starts_with(space + "/") : frame_of(bag, other) == frame);
  });
}

/// Why a rig for calibrating leaves a topic out; empty if it does not.
std::string reason_to_leave_out(const Bag& bag, const Topic& topic, const Sensor& sensor, bool has_lenses) {
  const auto shows = [&](const Topic& other, ImageContent content) {
    return holds_pictures(other) && !other.messages.empty() && content_of_images(bag, other) == content;
  };
  if (has_lenses && holds_pictures(topic) && !sensor.intrinsics)
    return camera_info_topic(bag, topic) == nullptr ? "it has no CameraInfo"
                                                    : "its CameraInfo is empty, or has an unknown model";
  if (is_repeat(bag, topic)) return "it repeats another topic";
  if (shows(topic, ImageContent::brightness) && std::ranges::any_of(bag.topics(), [&](const Topic& other) {
        return shows(other, ImageContent::picture);
      }))
    return "it shows infrared, which is neither depth nor colour";
  return "";
}

void add_bag_sensor(const Bag& bag, const Topic& topic, Sensor drafted, RigDraft& draft) {
  const std::vector<Warning> assumptions = std::exchange(drafted.assumptions, {});
  add_sensor(std::move(drafted), draft);
  Sensor& sensor = draft.rig.sensors.back();
  for (const Warning& assumption : assumptions)
    note_assumption(assumption.kind(), assumption.message, sensor, draft);
  if (sensor.intrinsics && rectification_of(sensor) == Rectification::rectified && assumptions.empty())
    draft.comments.sensors[sensor.name] = "The lens is the rectified one, as the topic's name asks.";
  if (holds_pictures(topic) && content_of_images(bag, topic) == ImageContent::likely_depth) {
    note_assumption(
        WarningCode::assumed_bits,
        fmt::format("{} has 16-bit levels, which were taken for depth in millimetres. If they are "
                    "brightness, set 'type: camera'; for another unit, set 'depth_unit'.",
                    topic.name),
        sensor, draft);
  }
}

void add_bag_sensors(const Bag& bag, bool every_topic, RigDraft& draft) {
  std::vector<Sensor> sensors;
  std::vector<std::string> unreadable;
  for (const Topic& topic : bag.topics()) {
    const bool is_foxglove_sensor = topic.type.starts_with("foxglove") &&
                                    (topic.type.ends_with("PointCloud") || topic.type.ends_with("Image") ||
                                     topic.type.ends_with("Video") || topic.type.ends_with("LaserScan"));
    if (is_foxglove_sensor && topic.read_as.empty() && !topic.messages.empty())
      unreadable.push_back(
          fmt::format("Left out {}: its {} is in an encoding that is not read", topic.name, topic.type));
    const std::optional<SensorType> type = sensor_type_of(bag, topic);
    if (!type) continue;
    Sensor& sensor = sensors.emplace_back(
        Sensor{.name = short_name(topic.name), .type = *type, .data = bag.path(), .topic = topic.name});
    sensor.frame_id = frame_of(bag, topic);
    if (holds_pictures(topic)) take_recorded_lens(bag, sensor);
  }
  std::ranges::stable_sort(sensors, {}, &Sensor::type);
  const bool has_lenses =
      std::ranges::any_of(sensors, [](const Sensor& sensor) { return sensor.intrinsics.has_value(); });
  std::vector<std::string> unneeded;
  for (const Sensor& sensor : sensors) {
    const Topic& topic = *bag.find(sensor.topic);
    const std::string reason = every_topic ? "" : reason_to_leave_out(bag, topic, sensor, has_lenses);
    try {
      if (reason.empty() && topic.kind().find("sensor_msgs/") != 0) open_source(sensor);
    } catch (const Error& error) {
      unreadable.push_back(fmt::format("Left out {}: {}", topic.name, error.what()));
      continue;
    }
    reason.empty() ? add_bag_sensor(bag, topic, sensor, draft)
                   : unneeded.push_back(fmt::format("Left out {}: {}", topic.name, reason));
  }
  draft.comments.top = unreadable;
  draft.comments.top.insert(draft.comments.top.end(), unneeded.begin(), unneeded.end());
  for (size_t i = 0; i < unreadable.size() && !draft.rig.sensors.empty(); ++i)
    draft.rig.sensors[0].assumptions.push_back(make_warning(WarningCode::topic_skipped, unreadable[i]));
}

/// With the list of times that has its name, or that shares its folder with it alone.
void add_video_sensor(const std::filesystem::path& video, const std::string& name, RigDraft& draft) {
  Sensor sensor{.name = name, .type = SensorType::camera, .data = video};
  const std::string stem = (video.parent_path() / video.stem()).string();
  std::vector<std::string> lists = {stem + ".times.txt", stem + ".timestamps.txt", stem + "_timestamps.txt"};
  if (name != video.stem()) lists.insert(lists.begin(), video.parent_path() / "timestamps.txt");
  for (const std::string& list : lists) {
    if (std::filesystem::exists(list)) sensor.timestamps = list;
  }
  add_sensor(sensor, draft);
  if (sensor.timestamps.empty()) {
    draft.comments.sensors[draft.rig.sensors.back().name] =
        "A video's own times mostly begin at 0: add 'timestamps', or its start as 'time_offset'.";
  }
}

/// Beside folders of images, a video is more likely a preview than another camera.
void add_folder_videos(const std::vector<std::filesystem::path>& folders, RigDraft& draft) {
  const bool has_images = !draft.rig.cameras().empty();
  for (const std::filesystem::path& folder : folders) {
    std::vector<std::filesystem::path> videos = files_named_by(folder);
    std::erase_if(videos, [](const std::filesystem::path& file) { return !is_video_file(file); });
    for (const std::filesystem::path& video : videos) {
      const bool has_own_folder = videos.size() == 1 && folder != folders.back();
      has_images
          ? draft.comments.top.push_back(fmt::format("Left out the video {}", video.filename().string()))
          : add_video_sensor(video, has_own_folder ? folder.filename() : video.stem(), draft);
    }
  }
}

void add_capture_sensors(const std::filesystem::path& capture, RigDraft& draft) {
  const std::vector<LidarStream> streams = lidar_streams(capture);
  for (const LidarStream& stream : streams)
    add_sensor({.name = lower_case(stream.format->maker),
                .data = capture,
                .topic = streams.size() > 1 ? stream.name() : ""},
               draft);
}

void add_lvx_sensors(const std::filesystem::path& file, RigDraft& draft) {
  const std::vector<LvxDevice> devices = lvx_devices(file);
  const std::optional<Pose> mount_from_reference =
      draft.rig.sensors.empty() ? devices[0].mount_from_sensor : std::nullopt;
  for (const LvxDevice& device : devices) {
    Sensor sensor{.name = "livox", .data = file, .topic = devices.size() > 1 ? device.name : ""};
    if (mount_from_reference && device.mount_from_sensor && device.id != devices[0].id)
      sensor.reference_from_sensor = mount_from_reference->inverse() * *device.mount_from_sensor;
    add_sensor(sensor, draft);
  }
}

/// With the one lens among the files in a camera's folder, or else beside it.
Sensor with_lens_near(const Sensor& camera, bool is_only_camera) {
  const bool is_video = is_video_file(camera.data);
  std::vector<std::filesystem::path> files;
  if (!is_video) files = files_beside(camera.data, {".yaml", ".yml", ".xml"});
  for (const std::filesystem::path& file :
       files_beside(camera.data.string() + ".yaml", {".yaml", ".yml", ".xml"})) {
    if (is_only_camera || file.stem() == (is_video ? camera.data.stem() : camera.data.filename()))
      files.push_back(file);
  }
  std::vector<Sensor> readings;
  for (const std::filesystem::path& file : files) {
    try {
      Sensor reading = camera;
      load_intrinsics(file, reading);
      readings.push_back(std::move(reading));
    } catch (const Error&) {
      continue;  // Some other YAML file.
    }
  }
  return readings.size() == 1 && readings[0].intrinsics->width > 0 ? readings[0] : camera;
}

/// Arrays are as often lenses, poses or depth images.
bool holds_points(const std::filesystem::path& array) {
  // More rows than any matrix of a calibration.
  constexpr size_t kLeastPoints = 10;
  try {
    return read_cloud(array).size() >= kLeastPoints;
  } catch (const Error&) {
    return false;
  }
}

void add_folder_sensors(const std::filesystem::path& root, RigDraft& draft) {
  for (const std::filesystem::path& file : files_named_by(root)) {
    if (is_capture_file(file)) add_capture_sensors(file, draft);
  }
  std::vector<std::filesystem::path> folders = expand_glob(root / "*");
  std::erase_if(folders,
                [](const std::filesystem::path& path) { return !std::filesystem::is_directory(path); });
  std::ranges::sort(folders, natural_less,
                    [](const std::filesystem::path& path) -> const std::string& { return path.native(); });
  folders.push_back(root);
  for (const SensorType type : {SensorType::lidar, SensorType::camera}) {
    for (const std::filesystem::path& folder : folders) {
      const std::filesystem::path data =
          std::filesystem::is_directory(folder / "data") && folder != root ? folder / "data" : folder;
      const auto is_frame = [&](const std::filesystem::path& file) {
        return type == SensorType::camera ? is_image_file(file)
                                          : is_cloud_file(file) && extension_of(file) != ".txt" &&
                                                (folder != root || extension_of(file) != ".csv") &&
                                                (extension_of(file) != ".npy" || holds_points(file));
      };
      if (std::ranges::none_of(files_named_by(data), is_frame)) continue;
      Sensor sensor{.name = folder == root ? std::string(name_of(type)) : folder.filename().string(),
                    .type = type,
                    .data = data};
      for (const std::filesystem::path& times :
           {folder / "timestamps.txt", std::filesystem::path(folder.string() + ".times.txt")}) {
        if (std::filesystem::exists(times) && folder != root) sensor.timestamps = times;
      }
      add_sensor(sensor, draft);
    }
  }
  add_folder_videos(folders, draft);
  for (const size_t camera : draft.rig.cameras())
    draft.rig.sensors[camera] = with_lens_near(draft.rig.sensors[camera], draft.rig.cameras().size() == 1);
}

}  // namespace

RigDraft draft_rig(const std::filesystem::path& input, bool every_topic) {
  if (expand_glob(input).empty()) throw Error(input, "nothing is there", "Check the path");
  RigDraft draft;
  if (const std::shared_ptr<const Bag> bag = Bag::open(input)) {
    add_bag_sensors(*bag, every_topic, draft);
    if (!draft.rig.sensors.empty()) place_bag_sensors(*bag, draft);
  } else if (is_capture_file(input)) {
    add_capture_sensors(input, draft);
  } else if (is_lvx_file(input) && std::filesystem::is_regular_file(input)) {
    add_lvx_sensors(input, draft);
  } else if (std::optional<Rig> kitti = kitti_rig(input)) {
    draft.rig = std::move(*kitti);
  } else if (std::filesystem::is_directory(input)) {
    add_folder_sensors(input, draft);
  } else if (is_video_file(input)) {
    add_video_sensor(input, input.stem(), draft);
  } else if (is_cloud_file(input) || is_image_file(input)) {
    const SensorType type = is_image_file(input) ? SensorType::camera : SensorType::lidar;
    add_sensor({.name = std::string(name_of(type)), .type = type, .data = input}, draft);
  }
  if (draft.rig.sensors.empty()) {
    throw Error(input,
                draft.comments.top.empty() ? "it holds no scans or images"
                                           : "nothing in it can be read. " + draft.comments.top.front(),
                "See what it has with rigfuse info");
  }
  draft.rig.file = input;
  draft.comments.top.insert(draft.comments.top.begin(),
                            "Paths are relative to this file, and poses to the reference. Remove the sensors "
                            "that you do not need.");
  for (const Sensor& sensor : draft.rig.sensors) {
    if (sensor.is_camera() && !sensor.intrinsics)
      draft.comments.sensors[sensor.name] += " Add 'intrinsics:' with a ROS, OpenCV or Kalibr file.";
  }
  draft.comments.bottom.insert(draft.comments.bottom.end(),
                               {"To calibrate, add the target, with its squares in metres:",
                                "target: {type: checkerboard, inner_corners: [8, 6], square: 0.09}"});
  return draft;
}

bool is_recording(const std::filesystem::path& path) {
  return std::filesystem::is_directory(path) || is_capture_file(path) || is_image_file(path) ||
         is_video_file(path) || (is_cloud_file(path) && extension_of(path) != ".txt") || Bag::open(path);
}

}  // namespace rigfuse
