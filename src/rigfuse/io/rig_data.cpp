#include "rigfuse/io/rig_data.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/trajectory_file.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"

namespace rigfuse {
namespace {

Pose body_from_reference(const Rig& rig, const PoseList& list) {
  if (const std::optional<Pose>& given = rig.trajectory->reference_from_body) return given->inverse();
  if (!list.lidar_from_body || rig.ranging_sensors().empty()) return {};
  return (rig.reference_from(rig.ranging_sensors().front()) * *list.lidar_from_body).inverse();
}

PoseList read_rig_poses(const Rig& rig, std::vector<Warning>& warnings) {
  const TrajectorySource& source = rig.trajectory.value();
  const std::shared_ptr<const Bag> bag = Bag::open(source.data);
  if (!bag) return read_poses(source.data, source.columns);
  const bool may_be_tf = !source.topic.empty() || std::ranges::none_of(bag->topics(), holds_poses);
  const Topic& topic = bag->choose(
      source.topic,
      [&](const Topic& other) {
        return holds_poses(other) || (may_be_tf && holds_tf(other) && !other.name.ends_with("_static"));
      },
      "poses");
  const Sensor& reference = rig.sensors[rig.reference];
  const std::shared_ptr<const Bag> own = Bag::open(reference.data);
  const bool needs_frame = own && (holds_tf(topic) || !source.reference_from_body);
  return read_bag_poses(*bag, topic, needs_frame ? frame_of(*own, topic_for(*own, reference)) : "", warnings);
}

}  // namespace

std::vector<Warning> RigData::all_warnings() const {
  std::vector<Warning> all = warnings_of(sources);
  all.insert(all.end(), warnings.begin(), warnings.end());
  return all;
}

RigData open_rig_data(const Rig& rig) {
  RigData data{open_sources(rig)};
  if (!rig.trajectory) return data;
  PoseList list = read_rig_poses(rig, data.warnings);
  data.warnings.insert(data.warnings.end(), list.warnings.begin(), list.warnings.end());
  const Pose mount = body_from_reference(rig, list);
  for (TimedPose& sample : list.poses) sample.pose = sample.pose * mount;

  const Sensor& reference = rig.sensors[rig.reference];
  const std::vector<FrameInfo>& frames = data.sources[rig.reference]->frames();
  const bool frames_have_times =
      std::ranges::all_of(frames, [](const FrameInfo& frame) { return frame.stamp.has_value(); });
  if (!list.has_times || !frames_have_times) {
    if (list.poses.size() != frames.size()) {
      throw Error(rig.trajectory->data,
                  fmt::format("it has {} and '{}' has {}, and {} have no times to match them by",
                              counted(list.poses.size(), "pose"), reference.name,
                              counted(frames.size(), "frame"), list.has_times ? "the frames" : "the poses"),
                  "Give one pose per frame, or a TUM file and 'timestamps' for the sensors");
    }
    for (size_t i = 0; i < frames.size(); ++i) {
      list.poses[i].stamp = frames[i].stamp.value_or(Stamp()) + from_seconds(reference.time_offset);
      if (!frames_have_times || frames.size() == 1) data.frame_poses.push_back(list.poses[i].pose);
    }
  }
  if (data.frame_poses.empty())
    data.trajectory = naming_file(rig.trajectory->data, [&] { return Trajectory(std::move(list.poses)); });
  return data;
}

}  // namespace rigfuse
