#include "rigfuse/io/ros/topic_frames.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/listed_times.h"
#include "rigfuse/io/ros/message_reader.h"

namespace rigfuse {
namespace {

/// As much of a header as a message's first bytes hold.
struct PartialHeader {
  std::optional<Stamp> stamp;
  std::optional<std::string> frame;
};

PartialHeader partial_header(const std::string& head, Wire wire) {
  PartialHeader header;
  try {
    MessageReader message(head, wire);
    if (wire == Wire::ros1) message.read<uint32_t>();
    header.stamp = message.time();
    if (!message.rest().empty()) header.frame = message.frame();
  } catch (const Error&) {
    return header;
  }
  return header;
}

/// The frame ids of sensors that take turns on the topic; none if there is one sensor.
std::vector<std::string> alternating_frames(const std::vector<PartialHeader>& headers) {
  // With more, the driver uses the id as a counter.
  constexpr size_t kMostSensorsOnTopic = 16;
  std::set<std::string> frames;
  size_t changes = 0;
  const std::string* last = nullptr;
  for (const PartialHeader& header : headers) {
    if (!header.frame) continue;
    frames.insert(*header.frame);
    if (last != nullptr && *last != *header.frame) ++changes;
    last = &*header.frame;
  }
  // A frame that is renamed, or damaged in one message, changes fewer times.
  if (frames.size() > kMostSensorsOnTopic || changes + 2 <= 2 * frames.size()) return {};
  return {frames.begin(), frames.end()};
}

/// Returns whether the stamps were of no use.
bool fill_missing_stamps(std::vector<FrameInfo>& frames) {
  std::set<Stamp> stamps;
  for (const FrameInfo& frame : frames) {
    if (frame.stamp && stamps.size() < 2) stamps.insert(*frame.stamp);
  }
  const bool has_stamps =
      stamps.size() > 1 || (stamps.size() == 1 && frames.size() <= 2 && !stamps.contains({}));
  for (size_t i = 0; i < frames.size(); ++i) {
    // A damaged message keeps its place, and is named when it is read.
    if (!has_stamps || !frames[i].stamp)
      frames[i].stamp = *frames[i].received +
                        (has_stamps && i > 0 ? *frames[i - 1].stamp - *frames[i - 1].received : Stamp());
  }
  return !has_stamps;
}

}  // namespace

TopicFrames list_topic_frames(const Bag& bag, const Topic& topic, const Sensor& sensor) {
  // A stamp, and a frame id of any usual length.
  constexpr size_t kHeaderSize = 96;
  std::vector<PartialHeader> headers;
  for (const std::string& head : bag.heads(topic, kHeaderSize))
    headers.push_back(partial_header(head, topic.wire));
  TopicFrames list;
  const std::vector<std::string> senders = alternating_frames(headers);
  const std::string own = sensor.frame_id.substr(sensor.frame_id.starts_with('/') ? 1 : 0);
  if (!senders.empty()) {
    const std::string finding =
        fmt::format("{} has messages of the frames {} in turn", topic.name, list_in_words(senders));
    if (sensor.frame_id.empty() || std::ranges::count(senders, own) == 0)
      throw Error(bag.path(), finding, "Give each a sensor of its own, with that 'frame_id'");
    list.warnings.push_back(make_warning(WarningCode::mixed_senders,
                                         finding + ". Each sensor gets only those of its 'frame_id'."));
  }
  for (size_t i = 0; i < headers.size(); ++i) {
    if (!senders.empty() && headers[i].frame != own) continue;
    list.messages.push_back(topic.messages[i]);
    list.frames.push_back({.stamp = headers[i].stamp, .received = topic.messages[i].logged});
  }
  if (fill_missing_stamps(list.frames) && list.frames.size() > 1 && sensor.timestamps.empty()) {
    list.warnings.push_back(make_warning(
        WarningCode::assumed_time,
        fmt::format("The stamps of {} never change, so the times at which it was logged are used. Those are "
                    "late by the driver's delay, which 'time_offset' can take off.",
                    topic.name),
        sensor.name));
  }
  return list;
}

std::vector<FrameInfo> named_topic_frames(std::vector<FrameInfo> frames, const Bag& bag, const Topic& topic,
                                          const Sensor& sensor, std::vector<Warning>& warnings,
                                          size_t left_out) {
  const std::vector<Stamp> listed = listed_times(sensor, left_out + frames.size(), warnings);
  for (size_t i = left_out; i < listed.size(); ++i) frames[i - left_out].stamp = listed[i];
  return named_by_time(std::move(frames), fmt::format("{}, {}", bag.path().string(), topic.name));
}

}  // namespace rigfuse
