#include "rigfuse/io/inspect/rig_draft.h"

#include <fmt/format.h>

#include <set>

#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/glob.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/packets/capture_source.h"
#include "rigfuse/io/packets/livox/lvx_source.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"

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

void add_bag_sensors(const Bag& bag, bool every_topic, RigDraft& draft) {
  const bool has_lenses = std::ranges::any_of(bag.topics(), [&](const Topic& topic) {
    return !topic.messages.empty() && recorded_intrinsics(bag, topic);
  });
  for (const SensorType type :
       {SensorType::lidar, SensorType::laser2d, SensorType::depth, SensorType::camera}) {
    for (const Topic& topic : bag.topics()) {
      if (sensor_type_of(bag, topic) != type) continue;
      const Sensor sensor{.name = short_name(topic.name),
                          .type = type,
                          .data = bag.path(),
                          .topic = topic.name,
                          .intrinsics = recorded_intrinsics(bag, topic)};
      std::string obstacle;
      if (!every_topic && is_repeat(bag, topic)) obstacle = "it repeats another topic";
      if (!every_topic && has_lenses && type >= SensorType::depth && !sensor.intrinsics)
        obstacle = "it has no CameraInfo";
      try {
        if (obstacle.empty() && topic.kind().find("sensor_msgs/") != 0) open_source(sensor);
      } catch (const Error& error) {
        obstacle = error.what();
      }
      obstacle.empty() ? add_sensor(sensor, draft)
                       : draft.comments.top.push_back(fmt::format("Left out {}: {}", topic.name, obstacle));
    }
  }
}

void add_bag_poses(const Bag& bag, RigDraft& draft) {
  const TfTree tf(bag);
  const auto frame = [&](const Sensor& sensor) {
    return sensor.data == bag.path() ? frame_of(bag, *bag.find(sensor.topic)) : "";
  };
  const std::string reference = frame(draft.rig.sensors.front());
  for (Sensor& sensor : std::span(draft.rig.sensors).subspan(1)) {
    // An image that shares the LiDAR's frame, which is not an optical one, has merely been given no frame of
    // its own.
    if (frame(sensor) != reference || !sensor.is_camera())
      sensor.reference_from_sensor = tf.fixed_pose(reference, frame(sensor));
    if (sensor.reference_from_sensor)
      draft.comments.sensors[sensor.name] =
          fmt::format("The pose is tf's, from '{}' to '{}'.", frame(sensor), reference);
  }
  std::vector<std::string> topics;
  for (const Topic& topic : bag.topics()) {
    if (holds_poses(topic) && topic.messages.size() > 1) topics.push_back(topic.name);
  }
  if (const Topic* moving = bag.find("/tf");
      topics.size() != 1 && moving != nullptr && !tf.poses_in_root(reference).empty())
    topics = {moving->name};
  if (topics.size() == 1) draft.rig.trajectory = {.data = bag.path(), .topic = topics[0]};
  if (topics.size() > 1)
    draft.comments.bottom.push_back("For a moving rig, add 'trajectory:' with one of " +
                                    list_in_words(topics) + ".");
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
  std::vector<std::filesystem::path> files = files_beside(camera.data, {".yaml", ".yml", ".xml"});
  for (const std::filesystem::path& file :
       files_beside(camera.data.string() + ".yaml", {".yaml", ".yml", ".xml"})) {
    if (is_only_camera || file.stem() == camera.data.filename()) files.push_back(file);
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
                                                (folder != root || extension_of(file) != ".csv");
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
  for (const size_t camera : draft.rig.cameras())
    draft.rig.sensors[camera] = with_lens_near(draft.rig.sensors[camera], draft.rig.cameras().size() == 1);
}

}  // namespace

RigDraft draft_rig(const std::filesystem::path& input, bool every_topic) {
  if (expand_glob(input).empty()) throw Error(input, "nothing is there", "Check the path");
  RigDraft draft;
  if (const std::shared_ptr<const Bag> bag = Bag::open(input)) {
    add_bag_sensors(*bag, every_topic, draft);
    if (!draft.rig.sensors.empty()) add_bag_poses(*bag, draft);
  } else if (is_capture_file(input)) {
    add_capture_sensors(input, draft);
  } else if (is_lvx_file(input) && std::filesystem::is_regular_file(input)) {
    add_lvx_sensors(input, draft);
  } else if (std::optional<Rig> kitti = kitti_rig(input)) {
    draft.rig = std::move(*kitti);
  } else if (std::filesystem::is_directory(input)) {
    add_folder_sensors(input, draft);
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
         (is_cloud_file(path) && extension_of(path) != ".txt") || Bag::open(path);
}

}  // namespace rigfuse
