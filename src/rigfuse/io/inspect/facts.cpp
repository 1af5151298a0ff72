#include "rigfuse/io/inspect/facts.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/cloud/cloud_reading.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/image/orientation.h"
#include "rigfuse/io/inspect/cloud_facts.h"
#include "rigfuse/io/inspect/rig_draft.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/livox/lvx_source.h"
#include "rigfuse/io/packets/nmea.h"
#include "rigfuse/io/packets/udp_capture.h"
#include "rigfuse/io/recording/time_log.h"
#include "rigfuse/io/recording/trajectory_file.h"
#include "rigfuse/io/ros/bag_source.h"
#include "rigfuse/io/video/video_file.h"
#include "rigfuse/sensor/bit_depth.h"

namespace rigfuse {
namespace {

Facts bag_facts(const Bag& bag) {
  Facts facts = {{"kind", "bag"}, {"messages", 0}, {"topics", Facts::object()}};
  for (const Topic& topic : bag.topics()) {
    facts["messages"] = facts["messages"].get<size_t>() + topic.messages.size();
    Facts& entry = facts["topics"][topic.name];
    // tf2 took over tf's message as it was, and ROS reads the old name as the new.
    entry.update({{"type", topic.type == "tf/tfMessage" ? "tf2_msgs/TFMessage" : topic.type},
                  {"count", topic.messages.size() + (entry.is_null() ? 0 : entry["count"].get<size_t>())}});
    if (topic.messages.empty()) continue;
    if (const std::optional<SensorType> type = sensor_type_of(bag, topic)) entry["sensor"] = name_of(*type);
    entry.update(time_span(topic.messages.front().logged, topic.messages.back().logged));
  }
  return facts;
}

Facts rig_facts(const Rig& rig, std::vector<Warning>& warnings) {
  Facts facts = {{"kind", "rig"}};
  const auto add_new = [&](const std::vector<Warning>& more) {
    for (const Warning& warning : more) {
      if (std::ranges::count(warnings, warning.message, &Warning::message) == 0) warnings.push_back(warning);
    }
  };
  for (const Sensor& sensor : rig.sensors) {
    const auto source = sensor.data.empty() ? nullptr : open_source(sensor);
    Facts& entry = facts["sensors"][sensor.name];
    entry = {{"type", name_of(sensor.type)}, {"frames", source ? source->frames().size() : 0}};
    if (!sensor.frame_id.empty()) entry["frame_id"] = sensor.frame_id;
    if (sensor.intrinsics) entry["lens"] = name_of(sensor.intrinsics->model);
    add_new(sensor.assumptions);
    if (source) add_new(source->warnings());
  }
  return facts;
}

Facts lens_facts(const std::filesystem::path& path, std::vector<Warning>& warnings) {
  Facts facts = {{"kind", "intrinsics"}};
  for (const NamedLens& entry : read_lenses(path)) {
    const Intrinsics& lens = entry.lens;
    Facts& place = entry.name.empty() ? facts : facts["cameras"][entry.name];
    place.update({{"model", name_of(lens.model)},
                  {"size", {lens.width, lens.height}},
                  {"fx", lens.fx},
                  {"fy", lens.fy},
                  {"cx", lens.cx},
                  {"cy", lens.cy},
                  {"distortion", lens.distortion}});
    if (entry.is_model_guessed) place["model_guessed"] = true;
    for (Warning& doubt : doubts_about(entry, entry.name)) warnings.push_back(std::move(doubt));
  }
  return facts;
}

Facts video_facts(const std::filesystem::path& path, std::vector<Warning>& warnings) {
  const std::shared_ptr<const FrameSource> video =
      open_video_file({.type = SensorType::camera, .data = path});
  warnings = video->warnings();
  const std::vector<FrameInfo>& frames = video->frames();
  const Image image = video->image(0);
  Facts facts = {
      {"kind", "video"}, {"frames", frames.size()}, {"width", image.width}, {"height", image.height}};
  facts.update(time_span(*frames.front().stamp, *frames.back().stamp));
  return facts;
}

Facts pose_facts(const PoseList& list) {
  const auto numbers = [](const Pose& pose) {
    const Eigen::Quaterniond q = pose.quaternion();
    return Facts{
        pose.translation.x(), pose.translation.y(), pose.translation.z(), q.x(), q.y(), q.z(), q.w()};
  };
  Facts facts = {{"kind", "trajectory"}, {"count", list.poses.size()}};
  if (list.poses.empty()) return facts;
  facts.update(
      {{"first_pose", numbers(list.poses.front().pose)}, {"last_pose", numbers(list.poses.back().pose)}});
  if (list.has_times) facts.update(time_span(list.poses.front().stamp, list.poses.back().stamp));
  return facts;
}

Facts time_list_facts(const char* kind, const std::vector<Stamp>& times) {
  Facts facts = {{"kind", kind}, {"count", times.size()}};
  if (!times.empty()) facts.update(time_span(times.front(), times.back()));
  return facts;
}

/// Text files of several kinds share their extensions, so their words tell.
std::optional<Facts> text_facts(const std::filesystem::path& path, std::vector<Warning>& warnings) {
  const std::string extension = extension_of(path);
  const auto is_among = [&](std::initializer_list<std::string_view> list) {
    return std::ranges::count(list, extension) > 0;
  };
  if (is_among({".npz", ".ini", ".conf"})) return lens_facts(path, warnings);
  if (!is_among({".yaml", ".yml", ".xml", ".json", ".txt", ".csv", ".tum", ".log", ".nmea"})) return {};
  const std::string text = read_text_file(path);
  const std::string_view head = std::string_view(text).substr(0, 100'000);
  const auto has = [lower = lower_case(head)](std::string_view word) {
    return lower.find(word) != std::string::npos;
  };
  if (is_among({".log", ".nmea"}) || has("rmc,") || has("gga,"))
    return time_list_facts("nmea", nmea_log_times(text, {}));
  for (const PacketFormat& format : packet_formats()) {
    if (format.describe == nullptr) continue;
    if (Facts facts = format.describe(path, text); !facts.is_null()) return facts;
  }
  if (has("sensors:") || (has("\"sensors\"") && has("\"type\"") && !has("\"status\"")))
    return rig_facts(read_rig(path), warnings);
  if (extension == ".json" &&
      !std::ranges::any_of(std::array{"cam", "fx", "mtx", "intrinsic", "dist", "\"k"}, has)) {
    throw Error("this JSON is neither a lens nor a LiDAR's metadata", "Name one of those, or a recording");
  }
  if (is_among({".yaml", ".yml", ".xml", ".json"}) || has("p0:") || has("p2:") || is_lens_text(head))
    return lens_facts(path, warnings);
  try {
    const PoseList list = read_poses(path);
    warnings = list.warnings;
    return pose_facts(list);
  } catch (const Error&) {
    if (extension == ".tum" || has("qw") || has("q_w") || has("q_rs_w") || names_poses(text)) throw;
  }
  if (!holds_times(text)) return {};
  return time_list_facts("timestamps", parse_time_log(text, {}, warnings));
}

std::string plain_text(const Facts& value) {
  if (value.is_null()) return "none";
  if (value.is_string()) return value.get<std::string>();
  if (value.is_number_float()) return fmt::format("{:.4f}", value.get<double>());
  if (!value.is_structured()) return value.dump();
  std::string text;
  for (const auto& item : value.items()) {
    if (item.value().is_object()) {
      text += fmt::format("\n  {}: {}", item.key(), plain_text(item.value()));
    } else {
      text += value.is_array()
                  ? (text.empty() ? "" : " ") + plain_text(item.value())
                  : fmt::format("{}{} {}", text.empty() ? "" : ", ", item.key(), plain_text(item.value()));
    }
  }
  return text;
}

}  // namespace

Facts time_span(Stamp first, Stamp last) {
  return {{"first_time", format_stamp(first)}, {"last_time", format_stamp(last)}};
}

Facts facts_of(const std::filesystem::path& path, const Progress& progress, std::vector<Warning>& warnings) {
  if (const std::shared_ptr<const Bag> bag = Bag::open(path)) {
    warnings = bag->warnings();
    return bag_facts(*bag);
  }
  if (is_video_file(path)) return video_facts(path, warnings);
  if (is_capture_file(path)) return capture_facts(path, progress, warnings);
  if (is_lvx_file(path)) return lvx_facts(path, progress, warnings);
  if (std::filesystem::is_directory(path))
    return path.filename() == "oxts" ? pose_facts(read_poses(path))
                                     : rig_facts(draft_rig(path).rig, warnings);
  if (std::optional<Facts> facts = naming_file(path, [&] { return text_facts(path, warnings); }))
    return *facts;
  if (is_cloud_file(path)) return cloud_facts(read_cloud(path, warnings));
  if (!is_image_file(path) && std::filesystem::exists(path)) {
    throw Error(path, "its extension is not one that rigfuse reads",
                "Name a cloud, an image, a bag, a packet capture, a trajectory or a calibration file");
  }
  const Image image = read_image(path);
  return {{"kind", "image"},
          {"width", image.width},
          {"height", image.height},
          {"channels", image.channels},
          {"bits", image.bits},
          {"used_bits", white_bits(image)},
          {"orientation", orientation_tag(read_file(path))}};
}

std::string facts_as_text(const Facts& facts) {
  std::string text;
  for (const auto& entry : facts.items())
    text += fmt::format("{:<18}{}\n", entry.key() + ":", plain_text(entry.value()));
  return text;
}

}  // namespace rigfuse
