#include "rigfuse/io/inspect/bag_placement.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "rigfuse/base/text.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/ros/camera_info.h"
#include "rigfuse/io/ros/rectification.h"
#include "rigfuse/io/ros/trajectory_topic.h"

namespace rigfuse {
namespace {

/// A sensor's place in tf.
struct TfMount {
  std::string frame;
  Pose frame_from_sensor;
  /// Whether that is a stereo pair's baseline.
  bool is_shifted = false;
  const Topic* info = nullptr;
};

bool name_has_word(std::string_view name, std::string_view word) {
  return std::ranges::count(words_of_name(name), word) > 0;
}

/// The other camera of a stereo pair, with which this one shares the focal length after rectifying.
std::optional<CameraInfo> stereo_partner(const Bag& bag, const Topic& topic, const CameraInfo& own) {
  std::optional<CameraInfo> partner;
  std::tuple<bool, ptrdiff_t, bool> best;
  for (const Topic& other : bag.topics()) {
    if (other.kind() != topic.kind() || other.messages.empty()) continue;
    const CameraInfo info = read_camera_info(bag, other);
    if (!info.rectified || info.rectified->fx != own.rectified->fx || info.baseline == own.baseline) continue;
    const std::tuple rank(info.frame == own.frame,
                          std::ranges::mismatch(other.name, topic.name).in1 - other.name.begin(),
                          info.baseline.isZero(0));
    if (!partner || rank > best) std::tie(partner, best) = std::pair(info, rank);
  }
  return partner;
}

/// ROS has both cameras of a pair in the first one's frame, and the baseline in the second one's P. Many
/// drivers give the second a frame of its own as well, and then the baseline must not count twice.
void add_baseline(const Bag& bag, const TfTree& tf, Sensor& camera, TfMount& mount, RigDraft& draft) {
  // Of the baseline: frames that tf has nearer together are not those of the two cameras.
  constexpr double kSamePlace = 0.1;
  const CameraInfo own = read_camera_info(bag, *mount.info);
  if (own.baseline.isZero(0) || !own.rectified) return;
  const std::optional<CameraInfo> partner = stereo_partner(bag, *mount.info, own);
  const bool is_rectified = rectification_of(camera) == Rectification::rectified;
  Vector3 baseline = own.baseline;
  if (!partner) {
    if (name_has_word(mount.frame, "right") || mount.frame.find("infra2") != std::string::npos) return;
    const bool is_first_frame =
        name_has_word(mount.frame, "left") || mount.frame.find("infra1") != std::string::npos;
    // A second camera lies to the right. Other offsets, as KITTI has them, are in tf already.
    if (!is_first_frame || baseline.x() < 0) {
      note_assumption(
          WarningCode::frame_ids,
          fmt::format("{} puts '{}' {:.3f} m from a camera that was not recorded. '{}' was taken to "
                      "be its own frame; if not, correct its 'reference_from_sensor'.",
                      mount.info->name, camera.name, baseline.norm(), mount.frame),
          camera, draft);
      return;
    }
  } else if (const std::optional<Pose> apart = tf.fixed_pose(partner->frame, mount.frame)) {
    if (apart->translation.norm() > kSamePlace * (baseline - partner->baseline).norm()) return;
  } else if (std::ranges::count(tf.frames(), mount.frame) == 0 || mount.frame.empty()) {
    mount.frame = partner->frame;
    baseline -= partner->baseline;
  } else {
    return;
  }
  mount.is_shifted = true;
  mount.frame_from_sensor = Pose{Matrix3::Identity(), baseline};
  if (!is_rectified) {
    const Pose first{partner ? partner->rectified_from_raw : Matrix3::Identity()};
    mount.frame_from_sensor = first.inverse() * mount.frame_from_sensor * Pose{own.rectified_from_raw};
  }
}

/// Simulators and some drivers name the camera's body frame, with x forward, in their images.
void find_optical_frame(const TfTree& tf, Sensor& camera, TfMount& mount, RigDraft& draft) {
  // In metres and radians.
  constexpr double kSamePlace = 1e-3;
  constexpr double kSameTurn = 0.01;
  if (name_has_word(mount.frame, "optical")) return;
  const Matrix3 body_from_optical = rotation_from_rpy({-kPi / 2, 0, -kPi / 2});
  for (const std::string& frame : tf.frames()) {
    const std::optional<Pose> pose =
        name_has_word(frame, "optical") ? tf.fixed_pose(mount.frame, frame) : std::nullopt;
    if (!pose || pose->translation.norm() > kSamePlace ||
        angle_between(pose->rotation, body_from_optical) > kSameTurn)
      continue;
    note_assumption(
        WarningCode::frame_ids,
        fmt::format("{} names the frame '{}', which has x forward, so '{}' was used in its place.",
                    camera.topic, mount.frame, frame),
        camera, draft);
    mount.frame = camera.frame_id = frame;
    return;
  }
}

void doubt_upward_camera(const Sensor& reference, const TfMount& mount, Sensor& camera, RigDraft& draft) {
  // A camera that is tilted less than this from the LiDAR's axis sees nothing of what most LiDARs see.
  constexpr double kLeastTilt = radians(25);
  if (reference.type > SensorType::laser2d || name_has_word(mount.frame, "optical") ||
      camera.reference_from_sensor->rotation(2, 2) < std::cos(kLeastTilt))
    return;
  note_assumption(
      WarningCode::frame_ids,
      fmt::format("By tf, '{}' looks along the z axis of '{}'. If '{}' is no optical frame, with z "
                  "forward and y down, correct its 'reference_from_sensor'.",
                  camera.name, reference.name, mount.frame),
      camera, draft);
}

/// Drivers that are started twice give both sensors the same frame.
void doubt_shared_frames(const std::vector<TfMount>& mounts, RigDraft& draft) {
  std::vector<Sensor>& sensors = draft.rig.sensors;
  for (size_t s = 1; s < sensors.size(); ++s) {
    for (size_t other = 0; other < s && sensors[s].reference_from_sensor; ++other) {
      if (sensors[s].type != sensors[other].type || mounts[s].frame != mounts[other].frame ||
          mounts[s].is_shifted || mounts[other].is_shifted ||
          (sensors[s].type >= SensorType::depth && mounts[s].info == mounts[other].info) ||
          sensors[s].type == SensorType::depth)
        continue;
      note_assumption(
          WarningCode::frame_ids,
          fmt::format("{} and {} have the same frame, '{}', and so the same pose. If they are two "
                      "sensors, correct or remove 'reference_from_sensor'.",
                      sensors[other].topic, sensors[s].topic, mounts[s].frame),
          sensors[s], draft);
      break;
    }
  }
}

void add_bag_trajectory(const Bag& bag, const TfTree& tf, const std::string& frame, RigDraft& draft) {
  const TrajectoryTopics topics = trajectory_topics(bag, tf, frame);
  std::vector<std::string>& lines = draft.comments.bottom;
  lines.insert(lines.end(), topics.left_out.begin(), topics.left_out.end());
  std::vector<std::string> names;
  for (const Topic* topic : topics.fitting) names.push_back(topic->name);
  if (names.size() > 1)
    lines.push_back("For a moving rig, add 'trajectory:' with one of " + list_in_words(names) + ".");
  if (names.size() != 1) return;
  draft.rig.trajectory = {.data = bag.path(), .topic = names[0]};
  const bool has_no_other_frame = std::ranges::none_of(
      tf.frames(), [&](const std::string& other) { return other != frame && tf.fixed_pose(other, frame); });
  if (holds_poses(*topics.fitting[0]) && pose_header(bag, *topics.fitting[0]).body.empty() &&
      has_no_other_frame) {
    note_assumption(
        WarningCode::trajectory_frame,
        fmt::format("{} does not say what it follows, and was taken to be the pose of '{}'. If not, "
                    "give the trajectory a 'reference_from_body'.",
                    names[0], draft.rig.sensors[0].name),
        draft.rig.sensors[0], draft);
  }
}

void add_sensor_comment(const std::string& text, const Sensor& sensor, RigDraft& draft) {
  std::string& comment = draft.comments.sensors[sensor.name];
  comment += (comment.empty() ? "" : " ") + text;
}

}  // namespace

void note_assumption(WarningCode code, const std::string& text, Sensor& sensor, RigDraft& draft) {
  sensor.assumptions.push_back(make_warning(code, text, sensor.name));
  add_sensor_comment(text, sensor, draft);
}

void place_bag_sensors(const Bag& bag, RigDraft& draft) {
  const TfTree tf(bag);
  std::vector<Sensor>& sensors = draft.rig.sensors;
  std::vector<TfMount> mounts;
  std::vector<bool> has_images;
  for (Sensor& sensor : sensors) {
    const Topic& topic = *bag.find(sensor.topic);
    TfMount& mount = mounts.emplace_back(TfMount{sensor.frame_id, frame_from_points(topic)});
    has_images.push_back(holds_pictures(topic));
    if (!has_images.back()) continue;
    mount.info = camera_info_topic(bag, topic);
    if (mount.frame.empty() && mount.info != nullptr)
      mount.frame = sensor.frame_id = frame_of(bag, *mount.info);
    if (has_images[0] || mount.frame != mounts[0].frame) find_optical_frame(tf, sensor, mount, draft);
    if (sensor.is_camera() && mount.info != nullptr) add_baseline(bag, tf, sensor, mount, draft);
    // An export would move the other camera's frame.
    if (mount.is_shifted && mount.frame == sensor.frame_id) sensor.frame_id.clear();
  }
  for (size_t s = 1; s < sensors.size(); ++s) {
    const TfMount& mount = mounts[s];
    const std::optional<Pose> pose = tf.fixed_pose(mounts[0].frame, mount.frame);
    // A camera that shares the frame of a LiDAR, which is not an optical one, or of another camera has merely
    // been given none of its own.
    const bool lacks_frame = mount.frame == mounts[0].frame && sensors[s].is_camera() && !mount.is_shifted &&
                             !mounts[0].is_shifted && (!has_images[0] || sensors[0].is_camera());
    if (!pose || lacks_frame) continue;
    sensors[s].reference_from_sensor =
        mounts[0].frame_from_sensor.inverse() * *pose * mount.frame_from_sensor;
    add_sensor_comment(fmt::format("The pose is tf's, from '{}' to '{}'{}.", mount.frame, mounts[0].frame,
                                   mount.is_shifted ? ", with the baseline in " + mount.info->name : ""),
                       sensors[s], draft);
    if (has_images[s]) doubt_upward_camera(sensors[0], mount, sensors[s], draft);
  }
  doubt_shared_frames(mounts, draft);
  for (const std::string& flaw : tf.flaws()) note_assumption(WarningCode::frame_ids, flaw, sensors[0], draft);
  add_bag_trajectory(bag, tf, mounts[0].frame, draft);
}

}  // namespace rigfuse
