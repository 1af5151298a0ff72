#include "rigfuse/io/calibration/export_tf.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/driver_frame.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/udp_capture.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"

namespace rigfuse {
namespace {

std::shared_ptr<const Bag> bag_for_export(const Sensor& sensor) {
  return sensor.data.empty() || live_address(sensor.data) ? nullptr : Bag::open(sensor.data);
}

/// Ouster's packets carry no frame id. rigfuse decodes them into the frame that its driver calls os_sensor.
std::string ouster_sensor_frame(const JointTree& tree, const std::string& topic) {
  std::vector<std::string> frames;
  for (const auto& [child, joint] : tree.by_child()) {
    if (child.ends_with("os_lidar") || child.ends_with("os1_lidar")) frames.push_back(joint.parent);
  }
  if (frames.size() < 2) return frames.empty() ? "os_sensor" : frames.front();
  const std::string space = topic.substr(0, topic.rfind('/') + 1);
  std::erase_if(frames, [&](const std::string& frame) { return !("/" + frame).starts_with(space); });
  return frames.size() == 1 ? frames.front() : "";
}

/// Empty where neither the rig file nor a bag gives one.
std::string tf_frame_of(const Sensor& sensor, const JointTree& tree, std::vector<Warning>& doubts) {
  const auto doubt = [&](std::string text) {
    doubts.push_back(make_warning(WarningCode::frame_ids, std::move(text), sensor.name));
  };
  const std::string stated =
      sensor.frame_id.substr(std::min(sensor.frame_id.find_first_not_of('/'), sensor.frame_id.size()));
  const std::optional<LiveAddress> address = live_address(sensor.data);
  bool is_packets = address ? address->kind == LiveAddress::Kind::udp
                            : !sensor.data.empty() && is_capture_file(sensor.data);
  std::string recorded;
  const std::shared_ptr<const Bag> bag = bag_for_export(sensor);
  if (bag) {
    const Topic& topic = topic_for(*bag, sensor);
    const PacketFormat* format = format_of_packet_topic(topic);
    is_packets = format != nullptr;
    recorded = is_packets && topic.kind().starts_with("ouster") ? ouster_sensor_frame(tree, topic.name)
                                                                : frame_of(*bag, topic);
  }
  if (is_packets && stated.ends_with("os_lidar")) {
    throw Error(
        fmt::format(
            "'{}' has 'frame_id: {}', but packets are decoded into os_sensor, which is 180 degrees from it",
            sensor.name, stated),
        "Give 'frame_id: os_sensor'");
  }
  // Images may name the camera's body frame, and then its optical one is rightly given instead.
  const std::optional<Pose> turn = tree.a_from_b(stated, recorded);
  const bool is_optical_twin = sensor.type >= SensorType::depth && turn &&
                               is_same_pose(Pose{Matrix3::Identity(), turn->translation}, Pose());
  if (!stated.empty() && !recorded.empty() && stated != recorded && !is_optical_twin) {
    doubt(
        fmt::format("The pose of '{}' is that of its messages' frame, {}, and is exported as its 'frame_id', "
                    "{}. That is right only if the two are the same frame.",
                    sensor.name, recorded, stated));
  }
  const bool is_from_ros = bag || (address && !is_packets) || sensor.topic.starts_with('/') ||
                           extension_of(sensor.data) == ".bag" || extension_of(sensor.data) == ".mcap";
  if (stated.empty() && recorded.empty() && is_from_ros)
    doubt(fmt::format(
        "The frame of the messages of '{}' is not known, so it is named as the sensor. Give its 'frame_id'.",
        sensor.name));
  return stated.empty() ? recorded : stated;
}

}  // namespace

TfExport::TfExport(const Rig& rig, std::string only)
    : rig_(rig), only_(std::move(only)), frames_(rig.sensors.size()), sensor_from_frame_(rig.sensors.size()) {
  std::set<std::shared_ptr<const Bag>> bags;
  for (const Sensor& sensor : rig.sensors) {
    if (const std::shared_ptr<const Bag> bag = bag_for_export(sensor); bag && bags.insert(bag).second)
      tree_.add_recorded(TfTree(*bag));
  }
  name_frames();
}

void TfExport::name_frames() {
  for (size_t step = 0; step < frames_.size(); ++step) {
    const size_t s = (rig_.reference + step) % frames_.size();
    const Sensor& sensor = rig_.sensors[s];
    const auto doubt = [&](std::string text) {
      doubts_.push_back(make_warning(WarningCode::frame_ids, std::move(text), sensor.name));
    };
    const std::string frame = tf_frame_of(sensor, tree_, doubts_);
    if (frame.empty()) continue;
    const Sensor* owner = sensor_in(frame);
    if (const size_t other = owner != nullptr ? owner - rig_.sensors.data() : s;
        rig_.has_pose(s) && rig_.has_pose(other) &&
        !is_same_pose(rig_.reference_from(s), rig_.reference_from(other))) {
      doubt(
          fmt::format("'{0}' has the frame {1}, as '{2}' has, but another pose. It is exported as '{0}': "
                      "stamp its messages so, or give it a 'frame_id'.",
                      sensor.name, frame, owner->name));
      continue;
    }
    frames_[s] = frame;
    sensor_from_frame_[s] = driver_from_decoded(sensor).inverse();
    for (const auto& [child, joint] : tree_.by_child()) {
      if (sensor.is_camera() && joint.parent == frame && child.find("optical") != std::string::npos &&
          frame.find("optical") == std::string::npos && !is_same_pose(joint.parent_from_child, Pose())) {
        doubt(
            fmt::format("The frame {} of '{}' is exported as optical, although tf has {} below it. If that "
                        "is the optical one, give it as 'frame_id'.",
                        frame, sensor.name, child));
      }
    }
  }
  for (size_t s = 0; s < frames_.size(); ++s) {
    const Sensor& sensor = rig_.sensors[s];
    if (!frames_[s].empty()) continue;
    const std::string top = sensor.is_camera() ? body_frame_name(sensor) : sensor.name;
    for (const std::string& name : {sensor.name, top}) {
      if (tree_.has(name) || sensor_in(name) != nullptr) {
        throw Error(
            fmt::format("'{}' has no frame of its own, and the recording uses {} already", sensor.name, name),
            "Give that sensor a 'frame_id'");
      }
    }
    frames_[s] = sensor.name;
    // As ROS has it, a camera's optical frame hangs from its body frame.
    if (sensor.is_camera())
      tree_.set({top, sensor.name, optical_from_body().inverse(), ExportJoint::Role::kept});
    own_.push_back(sensor.name);
  }
}

const Sensor* TfExport::sensor_in(const std::string& frame) const {
  const auto found = std::ranges::find(frames_, frame);
  return found != frames_.end() ? &rig_.sensors[found - frames_.begin()] : nullptr;
}

Pose TfExport::reference_from_frame_of(const Sensor& sensor) const {
  const size_t s = &sensor - rig_.sensors.data();
  return rig_.reference_from(s) * sensor_from_frame_[s];
}

JointTree TfExport::placed(const std::string& anchor, const Pose& anchor_from_reference) const {
  std::vector<PlacedFrame> frames;
  for (size_t s = 0; s < frames_.size(); ++s) {
    const bool is_wanted = only_.empty() || only_ == rig_.sensors[s].name || s == rig_.reference;
    if (rig_.has_pose(s) && (is_wanted || tree_.a_from_b(frames_[rig_.reference], frames_[s]) ||
                             tree_.a_from_b(anchor, frames_[s])))
      frames.push_back({frames_[s], anchor_from_reference * reference_from_frame_of(rig_.sensors[s])});
  }
  JointTree tree = tree_;
  tree.place(anchor, frames);
  return tree;
}

std::optional<Pose> TfExport::reference_from(const std::string& frame) const {
  if (const Sensor* sensor = sensor_in(frame)) return reference_from_frame_of(*sensor);
  const auto is_own_body = [&](const std::string& name) { return name + "_link" == frame; };
  if (!tree_.has(frame) || std::ranges::any_of(own_, is_own_body)) return {};
  const std::string& anchor = frames_[rig_.reference];
  const Pose& reference_from_anchor = sensor_from_frame_[rig_.reference];
  const std::optional<Pose> anchor_from_frame =
      placed(anchor, reference_from_anchor.inverse()).a_from_b(anchor, frame);
  return anchor_from_frame ? std::optional(reference_from_anchor * *anchor_from_frame) : std::nullopt;
}

std::vector<ExportJoint> TfExport::joints(const std::string& parent, const Pose& parent_from_reference,
                                          bool is_given, std::vector<Warning>& warnings) const {
  const auto named = std::ranges::find(rig_.sensors, parent, &Sensor::name);
  std::string anchor = named != rig_.sensors.end() ? frames_[named - rig_.sensors.begin()] : parent;
  // A frame between the sensors would need a joint for each of them, where one will do.
  if (!is_given && sensor_in(anchor) == nullptr && tree_.a_from_b(anchor, frames_[rig_.reference]) &&
      reference_from(anchor))
    anchor = frames_[rig_.reference];
  const Sensor* anchored = sensor_in(anchor);
  const JointTree tree = placed(
      anchor, anchored != nullptr ? reference_from_frame_of(*anchored).inverse() : parent_from_reference);

  std::vector<ExportJoint> joints;
  const auto add_path = [&](const std::string& from, const std::string& to, bool with_kept) {
    for (const std::string& child : tree.path(from, to)) {
      ExportJoint joint = tree.by_child().at(child);
      if (std::ranges::count(own_, child) > 0) joint.role = ExportJoint::Role::added;
      if ((with_kept || joint.role != ExportJoint::Role::kept) &&
          std::ranges::count(joints, child, &ExportJoint::child) == 0)
        joints.push_back(joint);
    }
  };
  for (size_t s = 0; s < frames_.size(); ++s) {
    const Sensor& sensor = rig_.sensors[s];
    if (!only_.empty() && only_ != sensor.name) continue;
    add_path(anchor, frames_[s], false);
    // The parent cannot hang from its body frame.
    if (frames_[s] == anchor && sensor.is_camera() && std::ranges::count(own_, anchor) > 0 &&
        !tree.by_child().contains(body_frame_name(sensor)))
      joints.push_back({anchor, body_frame_name(sensor), optical_from_body()});
  }
  for (const ExportJoint& joint : std::vector(joints)) add_path(joints.front().parent, joint.parent, true);

  for (const Warning& doubt : doubts_) {
    if (only_.empty() || doubt.sensor == only_ || doubt.sensor == rig_.sensors[rig_.reference].name)
      warnings.push_back(doubt);
  }
  for (const ExportJoint& joint : joints) {
    std::string text;
    if (joint.role == ExportJoint::Role::replaced) {
      text = fmt::format(
          "The recording's tf has the joint from {} to {} already. Change it where it is published: a frame "
          "has one parent.",
          joint.parent, joint.child);
    } else if (joint.role == ExportJoint::Role::added && joint.child.ends_with("os_lidar")) {
      text = fmt::format(
          "Ouster's driver hangs {} from os_sensor, 180 degrees away, and a frame has one parent. Switch the "
          "driver's transforms off, or record /tf_static too.",
          joint.child);
    }
    if (!text.empty()) warnings.push_back(make_warning(WarningCode::frame_ids, text));
  }
  return joints;
}

std::vector<ExportJoint> TfExport::kit_joints(const std::string& parent, const Pose& parent_from_reference,
                                              bool is_given, std::vector<Warning>& warnings) const {
  const std::string kit = "sensor_kit_base_link";
  const std::string& reference = frames_[rig_.reference];
  const bool is_joined = tree_.has(kit) || std::ranges::any_of(frames_, [&](const std::string& frame) {
                           return frame != reference && tree_.a_from_b(reference, frame);
                         });
  TfExport with_bodies = *this;
  for (const std::string& frame : frames_) {
    constexpr std::string_view kOptical = "_optical_link";
    if (!frame.ends_with(kOptical) || tree_.has(frame)) continue;
    with_bodies.tree_.set({frame.substr(0, frame.size() - kOptical.size()) + "_link", frame,
                           optical_from_body().inverse(), ExportJoint::Role::kept});
  }
  const Pose kit_from_reference =
      rig_.sensors[rig_.reference].is_camera() ? optical_from_body().inverse() : Pose();
  std::vector<ExportJoint> joints = parent.empty() && !is_joined
                                        ? with_bodies.joints(kit, kit_from_reference, true, warnings)
                                        : with_bodies.joints(parent.empty() ? reference : parent,
                                                             parent_from_reference, is_given, warnings);
  std::erase_if(joints, [&](const ExportJoint& joint) {
    return std::ranges::count(own_, joint.child) > 0 && joint.parent == joint.child + "_link";
  });
  return joints;
}

}  // namespace rigfuse
