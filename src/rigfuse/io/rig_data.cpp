#include "rigfuse/io/rig_data.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/trajectory_file.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/ros/trajectory_topic.h"

namespace rigfuse {
namespace {

Pose body_from_reference(const Rig& rig, const PoseList& list) {
  if (const std::optional<Pose>& given = rig.trajectory->reference_from_body) return given->inverse();
  if (!list.lidar_from_body || rig.ranging_sensors().empty()) return {};
  return (rig.reference_from(rig.ranging_sensors().front()) * *list.lidar_from_body).inverse();
}

SensorFrame frame_of_reference(const Sensor& sensor) {
  SensorFrame frame{sensor.frame_id.substr(sensor.frame_id.starts_with('/') ? 1 : 0)};
  if (const std::shared_ptr<const Bag> bag = Bag::open(sensor.data)) {
    const Topic& topic = topic_for(*bag, sensor);
    if (frame.name.empty()) frame.name = frame_of(*bag, topic);
    frame.frame_from_sensor = frame_from_points(topic);
  }
  return frame;
}

const Topic& trajectory_topic_in(const Bag& bag, const std::string& name, const std::string& frame,
                                 bool avoids_tf) {
  const auto has_poses = [](const Topic& topic) {
    return holds_poses(topic) || (holds_tf(topic) && !holds_static_tf(topic));
  };
  if (!name.empty()) return bag.choose(name, has_poses, "poses");
  const TrajectoryTopics topics =
      trajectory_topics(bag, avoids_tf ? TfTree(TfSamples()) : TfTree(bag), frame);
  if (topics.fitting.empty() && !topics.left_out.empty())
    throw Error(bag.path(), "no topic holds the rig's poses",
                topics.left_out[0] + " Set 'topic' to use it anyway");
  return bag.choose(
      "",
      [&](const Topic& topic) {
        return topics.fitting.empty() ? has_poses(topic) : std::ranges::count(topics.fitting, &topic) > 0;
      },
      "poses");
}

PoseList read_rig_poses(const Rig& rig, RigData& data) {
  const TrajectorySource& source = rig.trajectory.value();
  const std::shared_ptr<const Bag> bag = Bag::open(source.data);
  if (!bag) return read_poses(source.data, source.columns);
  const Sensor& reference = rig.sensors[rig.reference];
  const SensorFrame frame = frame_of_reference(reference);
  // With `reference_from_body`, the poses are not those of the reference, which is all that tf would give.
  const bool is_mounted = source.reference_from_body.has_value();
  const Topic& topic = trajectory_topic_in(*bag, source.topic, frame.name, is_mounted);
  if (is_mounted && !holds_tf(topic)) return read_bag_poses(*bag, topic, "", data.warnings);
  PoseList list = read_bag_poses(*bag, topic, frame.name, data.warnings);
  const std::string body = holds_tf(topic) ? frame.name : pose_header(*bag, topic).body;
  Pose mount = frame.frame_from_sensor;
  if (frame.name.empty() && !body.empty()) {
    data.warnings.push_back(make_warning(
        WarningCode::trajectory_frame,
        fmt::format("{} follows '{}', which was taken to be '{}'. Give that sensor its 'frame_id', or the "
                    "trajectory a 'reference_from_body'.",
                    topic.name, body, reference.name)));
  } else if (!frame.name.empty() && body.empty()) {
    const FrameSource& scans = *data.sources[rig.reference];
    mount = body_that_fits(TfTree(*bag), topic, list.poses, frame, reference, scans, data.warnings) * mount;
  }
  for (TimedPose& sample : list.poses) sample.pose = sample.pose * mount;
  return list;
}

}  // namespace

std::vector<Warning> RigData::all_warnings() const {
  std::vector<Warning> all = warnings_of(sources);
  for (const Warning& warning : warnings) {
    if (std::ranges::count(all, warning.message, &Warning::message) == 0) all.push_back(warning);
  }
  return all;
}

RigData open_rig_data(const Rig& rig) {
  RigData data{open_sources(rig)};
  if (!rig.trajectory) return data;
  PoseList list = read_rig_poses(rig, data);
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
