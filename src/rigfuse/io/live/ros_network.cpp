#include "rigfuse/io/live/ros_network.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <future>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/live/running_bit_depth.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/ros/cloud_messages.h"
#include "rigfuse/io/ros/image_messages.h"
#include "rigfuse/io/ros/rectification.h"

namespace rigfuse {
namespace {

RosLink* load_link(int version) {
  // Beside the program or the Python module that holds this code, or where `cmake --install` puts it.
  Dl_info own{};
  dladdr(reinterpret_cast<void*>(&load_link), &own);
  const std::string name = fmt::format("librigfuse_ros{}.so", version);
  std::string cause = name + " was not built";
  for (const std::filesystem::path& holder :
       {std::filesystem::read_symlink("/proc/self/exe"), std::filesystem::path(own.dli_fname)}) {
    for (const char* folder : {".", "../lib/rigfuse"}) {
      const std::filesystem::path file = holder.parent_path() / folder / name;
      if (!holder.is_absolute() || !std::filesystem::exists(file)) continue;
      void* module = dlopen(file.c_str(), RTLD_NOW);
      try {
        if (module != nullptr)
          return reinterpret_cast<decltype(&rigfuse_open_ros_link)>(dlsym(module, "rigfuse_open_ros_link"))();
      } catch (const std::runtime_error& error) {
        throw Error(error.what(), version == 1 ? "Start roscore, or set ROS_MASTER_URI"
                                               : "Check ROS_DOMAIN_ID and CYCLONEDDS_URI");
      }
      cause = dlerror();
    }
  }
  throw Error(fmt::format("the link to ROS {} is missing: {}", version, cause),
              "Run 'make ros', which installs Debian's packages for it and builds it");
}

LiveFrame frame_of_message(const Sensor& sensor, size_t index, Wire wire, const std::string& kind,
                           const std::shared_ptr<const std::string>& bytes,
                           const std::shared_ptr<const DepthUnprojector>& unprojector,
                           const std::shared_ptr<RunningBitDepth>& bits) {
  const MessageHeader header = MessageReader(*bytes, wire).header();
  const auto picture = [=] {
    return (kind == "sensor_msgs/Image" ? decode_image_message : decode_compressed_image)({*bytes, wire});
  };
  const auto cloud = [=, unit = sensor.depth_unit] {
    if (!kind.ends_with("Image")) return decode_cloud_message(kind, {*bytes, wire});
    return unprojector->cloud(depths_of(picture(), unit));
  };
  const auto image = [=] { return bits ? bits->marked(image_of(picture())) : image_of(picture()); };
  return {index, lazy_frame(header.stamp == Stamp() ? wall_time() : header.stamp, sensor.data, cloud, image),
          0, header.frame};
}

}  // namespace

RosLink& ros_link(LiveAddress::Kind kind) {
  static std::mutex mutex;
  static std::array<RosLink*, 2> links{};
  const std::scoped_lock lock(mutex);
  const int version = kind == LiveAddress::Kind::ros1 ? 1 : 2;
  if (links[version - 1] == nullptr) links[version - 1] = load_link(version);
  return *links[version - 1];
}

Subscription subscribe_ros(const Rig& rig, size_t sensor, const LiveSink& sink) {
  const Sensor& entry = rig.sensors[sensor];
  const LiveAddress address = live_address(entry.data).value();
  std::vector<std::string> kinds;
  if (!entry.is_camera()) {
    kinds = {"sensor_msgs/PointCloud2", "sensor_msgs/LaserScan"};
    for (const PacketFormat& format : packet_formats())
      kinds.insert(kinds.end(), format.clouds.kinds.begin(), format.clouds.kinds.end());
  }
  const auto unprojector = entry.type == SensorType::depth && entry.intrinsics
                               ? std::make_shared<const DepthUnprojector>(*entry.intrinsics)
                               : nullptr;
  const auto bits = entry.is_camera() ? std::make_shared<RunningBitDepth>(entry.image_bits) : nullptr;
  if (entry.is_camera() || unprojector)
    kinds.insert(kinds.end(), {"sensor_msgs/Image", "sensor_msgs/CompressedImage"});
  return naming_file(entry.data, [&] {
    return ros_link(address.kind)
        .subscribe(address.place, kinds, false, [=](const std::string& kind, std::string bytes) {
          try {
            sink.take(
                {frame_of_message(entry, sensor, wire_of(address.kind), kind,
                                  std::make_shared<const std::string>(std::move(bytes)), unprojector, bits)});
          } catch (const Error& error) {
            sink.complain(sensor, WarningCode::damaged_frame, error.what());
          }
        });
  });
}

void take_published_lens(Sensor& sensor) {
  const LiveAddress address = live_address(sensor.data).value();
  const std::filesystem::path space = without_transport(address.place);
  std::promise<std::string> first;
  std::once_flag once;
  const Subscription subscription =
      ros_link(address.kind)
          .subscribe(space.parent_path() / "camera_info", {"sensor_msgs/CameraInfo"}, true,
                     [&](const std::string& /*kind*/, std::string bytes) {
                       std::call_once(once, [&] { first.set_value(std::move(bytes)); });
                     });
  std::future<std::string> message = first.get_future();
  if (message.wait_for(std::chrono::seconds(5)) != std::future_status::ready) return;
  const std::string bytes = message.get();
  const Rectification state = rectification_of(sensor);
  sensor.intrinsics = decode_camera_info({bytes, wire_of(address.kind)}, state == Rectification::rectified);
  if (state != Rectification::unclear || !sensor.intrinsics ||
      std::ranges::all_of(sensor.intrinsics->distortion, [](double term) { return term == 0; }))
    return;
  sensor.assumptions.push_back(make_warning(
      WarningCode::assumed_rectified,
      fmt::format(
          "The name {} says both raw and rectified, so the distortion in its camera_info was kept. Set "
          "'rectified' to true or false.",
          address.place),
      sensor.name));
}

std::string describe_topics(const LiveAddress& silent) {
  // A robot has hundreds, of which those of its sensors are listed first.
  constexpr size_t kMostListed = 40;
  std::set<std::string> of_sensors;
  std::set<std::string> others;
  std::string hint;
  for (const RosLink::Topic& topic : ros_link(silent.kind).topics()) {
    const bool is_sensor =
        topic.kind.starts_with("sensor_msgs/") || format_of_cloud_message(topic.kind) != nullptr;
    (is_sensor || topic.name == silent.place ? of_sensors : others)
        .insert(fmt::format("{} ({})", topic.name, topic.kind));
    if (topic.name != silent.place) continue;
    hint = fmt::format("It is published as {}; check that this fits the sensor's 'type'. ", topic.kind);
    if (!topic.is_reliable)
      hint +=
          "Its publisher is best effort, which loses messages larger than the socket buffer: make it "
          "reliable, or raise net.core.rmem_max with sysctl. ";
  }
  std::vector<std::string> names(of_sensors.begin(), of_sensors.end());
  names.insert(names.end(), others.begin(), others.end());
  if (!names.empty()) return fmt::format("{}The topics are {}.", hint, list_in_words(names, kMostListed));
  return silent.kind == LiveAddress::Kind::ros1
             ? "No topic is published; check ROS_MASTER_URI."
             : "No topic is published; check ROS_DOMAIN_ID and CYCLONEDDS_URI.";
}

LivePoses::LivePoses(const TrajectorySource& source) : reference_from_body_(source.reference_from_body) {
  const LiveAddress address = live_address(source.data).value();
  if (address.kind == LiveAddress::Kind::udp)
    throw Error(source.data, "poses are not read over UDP", "Name a ROS topic");
  for (const bool is_static : {true, false}) {
    const std::vector<std::string> kinds = {"tf2_msgs/TFMessage", "nav_msgs/Odometry",
                                            "geometry_msgs/PoseStamped"};
    subscriptions_.push_back(
        ros_link(address.kind)
            .subscribe(is_static ? "/tf_static" : address.place, kinds, is_static,
                       [this, address, is_static](const std::string& kind, const std::string& bytes) {
                         try {
                           add(kind, {bytes, wire_of(address.kind)}, is_static);
                         } catch (const Error&) {
                           return;  // A damaged pose leaves a gap, which the next ones bridge.
                         }
                       }));
  }
}

void LivePoses::add(const std::string& kind, const MessageReader& message, bool is_static) {
  const std::scoped_lock lock(mutex_);
  has_poses_ = has_poses_ || !is_static;
  if (kind == "tf2_msgs/TFMessage") {
    add_tf_message(message, is_static, samples_);
  } else {
    MessageReader reader = message;
    const MessageHeader header = reader.header();
    body_ = kind == "nav_msgs/Odometry" ? reader.frame() : "";
    if (body_.empty()) body_ = "(body)";
    samples_[body_].first = header.frame;
    if (const std::optional<Pose> pose = reader.pose())
      samples_[body_].second.push_back({header.stamp, *pose});
  }
  for (auto& entry : samples_) {
    std::vector<TimedPose>& poses = entry.second.second;
    if (poses.size() % 64 == 63)
      std::erase_if(poses, [newest = poses.back().stamp](const TimedPose& pose) {
        return std::chrono::abs(newest - pose.stamp) > std::chrono::seconds(3);
      });
  }
}

bool LivePoses::has_poses() const {
  const std::scoped_lock lock(mutex_);
  return has_poses_;
}

std::optional<Trajectory> LivePoses::trajectory(const std::string& frame) const {
  const std::scoped_lock lock(mutex_);
  const TfTree tree(samples_);
  std::vector<TimedPose> poses = body_.empty() ? tree.poses_in_root(frame) : samples_.at(body_).second;
  const Pose body_from_reference =
      body_.empty() ? Pose()
                    : (reference_from_body_ ? reference_from_body_->inverse()
                                            : tree.fixed_pose(body_, frame).value_or(Pose()));
  for (TimedPose& pose : poses) pose.pose = pose.pose * body_from_reference;
  return poses.size() < 2 ? std::nullopt : std::optional(Trajectory(std::move(poses)));
}

}  // namespace rigfuse
