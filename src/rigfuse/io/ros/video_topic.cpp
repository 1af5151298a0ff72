#include "rigfuse/io/ros/video_topic.h"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <tuple>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/ros/message_reader.h"
#include "rigfuse/io/ros/topic_frames.h"
#include "rigfuse/io/video/coded_stream.h"

namespace rigfuse {
namespace {

AVCodecID codec_of_format(std::string_view format) {
  const auto has = [text = lower_case(format)](std::string_view word) {
    return text.find(word) != std::string::npos;
  };
  if (has("264") || has("avc")) return AV_CODEC_ID_H264;
  if (has("265") || has("hevc") || has("hvc")) return AV_CODEC_ID_HEVC;
  if (has("vp8") || has("vp9") || has("vpx")) return AV_CODEC_ID_VP9;
  return has("av1") ? AV_CODEC_ID_AV1 : AV_CODEC_ID_NONE;
}

/// Pictures are decoded in the order in which they were written. A converter may have logged each at the time
/// at which it is shown.
TopicFrames in_written_order(const TopicFrames& list) {
  std::vector<size_t> order(list.messages.size());
  std::iota(order.begin(), order.end(), 0);
  for (auto first = order.begin(); first != order.end();) {
    const auto last = std::find_if(
        first, order.end(), [&](size_t i) { return list.messages[i].file != list.messages[*first].file; });
    std::ranges::sort(first, last, {},
                      [&](size_t i) { return std::tuple(list.messages[i].chunk, list.messages[i].offset); });
    first = last;
  }
  TopicFrames sorted{.warnings = list.warnings};
  for (const size_t i : order) {
    sorted.messages.push_back(list.messages[i]);
    sorted.frames.push_back(list.frames[i]);
  }
  return sorted;
}

class VideoTopicSource final : public FrameSource {
 public:
  VideoTopicSource(const std::shared_ptr<const Bag>& bag, const Topic& topic, AVCodecID codec,
                   const Sensor& sensor) {
    const TopicFrames list = in_written_order(list_topic_frames(*bag, topic, sensor));
    warnings_ = bag->warnings();
    warnings_.insert(warnings_.end(), list.warnings.begin(), list.warnings.end());
    const auto payload = [bag, messages = list.messages, wire = topic.wire](size_t index) {
      const SharedBytes bytes = bag->read(messages[index]);
      MessageReader message(bytes.view, wire);
      message.header();
      message.text();
      return SharedBytes{bytes.owner, message.bytes()};
    };
    CodedStream stream = index_coded_stream(codec, list.messages.size(), payload);
    const VideoDecoder& decoder = decoder_.emplace(std::move(stream.track));
    if (decoder.shown().empty()) {
      throw Error("the video has no key frame with its parameter sets and start codes",
                  "Start the recording before the camera, or let the encoder repeat them");
    }
    const auto warn = [&](WarningCode code, const std::string& text) {
      warnings_.push_back(make_warning(code, fmt::format("{} {}", topic.name, text), sensor.name));
    };
    if (decoder.undecodable() > 0) {
      warn(WarningCode::recording_cut, fmt::format("begins {} before a key frame, and is used from there.",
                                                   counted(decoder.undecodable(), "frame")));
    }
    if (stream.damaged > 0)
      warn(WarningCode::damaged_frame, fmt::format("has {}.", counted(stream.damaged, "damaged message")));

    std::vector<size_t> packets = decoder.shown();
    std::ranges::sort(packets);
    const auto frame_of_packet = [&](size_t packet) { return list.frames[stream.pieces[packet]]; };
    // With B-frames, stamps that rise from message to message are those of sending, not each picture's own.
    const bool is_stamped_on_sending =
        packets != decoder.shown() &&
        std::ranges::is_sorted(packets, {}, [&](size_t packet) { return *frame_of_packet(packet).stamp; });
    if (is_stamped_on_sending && sensor.timestamps.empty()) {
      warn(WarningCode::assumed_time,
           "has B-frames, but is stamped in the order of sending. The stamps were given to the pictures in "
           "the order of showing, and may be late by some frames, which 'time_offset' can take off.");
    }
    for (const size_t packet : is_stamped_on_sending ? packets : decoder.shown())
      frames_.push_back(frame_of_packet(packet));
    frames_ = named_topic_frames(std::move(frames_), *bag, topic, sensor, warnings_, decoder.undecodable());
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] std::vector<Warning> warnings() const override { return warnings_; }
  [[nodiscard]] bool holds_images() const override { return true; }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    throw Error(frames_.at(frame).location, "this is a video, not a scan", "Check the sensor's 'type'");
  }

  [[nodiscard]] Image image(size_t frame) const override {
    return naming_file(frames_.at(frame).location, [&] { return decoder_->image(decoder_->shown()[frame]); });
  }

 private:
  std::optional<VideoDecoder> decoder_;
  std::vector<FrameInfo> frames_;
  std::vector<Warning> warnings_;
};

}  // namespace

bool is_video_format(std::string_view format) { return codec_of_format(format) != AV_CODEC_ID_NONE; }

std::shared_ptr<FrameSource> open_video_topic(const std::shared_ptr<const Bag>& bag, const Topic& topic,
                                              std::string_view format, const Sensor& sensor) {
  return naming_file(fmt::format("{}, {}", bag->path().string(), topic.name), [&] {
    const AVCodecID codec = codec_of_format(format);
    // ffmpeg_image_transport lists the codec, what was encoded, and last what the camera gave.
    const bool is_mosaic = format.substr(0, format.rfind(';')).find(";bayer") != std::string_view::npos;
    if (is_mosaic || (codec != AV_CODEC_ID_H264 && codec != AV_CODEC_ID_HEVC)) {
      throw Error(
          fmt::format("the video's format {} is not one that rigfuse reads in a bag", excerpt(format)),
          "Record H.264 or H.265 of colour or grey images");
    }
    return std::make_shared<VideoTopicSource>(bag, topic, codec, sensor);
  });
}

}  // namespace rigfuse
