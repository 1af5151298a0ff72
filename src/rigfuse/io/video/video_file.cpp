#include "rigfuse/io/video/video_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <opencv2/core.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/glob.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/recording/listed_times.h"
#include "rigfuse/io/video/video_decoder.h"

namespace rigfuse {
namespace {

std::shared_ptr<AVFormatContext> open_video_container(const std::filesystem::path& path) {
  const Libav& av = libav();
  // Whatever the file holds, it must not lead FFmpeg to other files or to the network.
  AVDictionary* options = nullptr;
  av.av_dict_set(&options, "format_whitelist", "mov,matroska", 0);
  av.av_dict_set(&options, "protocol_whitelist", "file", 0);
  AVFormatContext* container = nullptr;
  const int status = av.avformat_open_input(&container, ("file:" + path.string()).c_str(), nullptr, &options);
  av.av_dict_free(&options);
  if (status < 0) {
    throw Error("it is no MP4 or Matroska file, or lacks the index that an MP4 gets when its recording ends",
                "Copy it again, or record MKV, which survives being cut off");
  }
  return owned_by_libav(container, av.avformat_close_input);
}

/// `topic` is the number of a video track, from 1.
const AVStream& choose_video_track(const AVFormatContext& container, const std::string& topic) {
  std::vector<const AVStream*> tracks;
  for (unsigned i = 0; i < container.nb_streams; ++i) {
    const AVStream* stream = container.streams[i];
    if (stream->codecpar->codec_type == AVMEDIA_TYPE_VIDEO &&
        (stream->disposition & AV_DISPOSITION_ATTACHED_PIC) == 0)
      tracks.push_back(stream);
  }
  if (tracks.empty()) throw Error("it has no video track", "Name another file");
  const int64_t number = parse_integer(topic).value_or(topic.empty() && tracks.size() == 1 ? 1 : 0);
  if (number < 1 || number > std::ssize(tracks)) {
    throw Error(fmt::format("it has {}", counted(tracks.size(), "video track")),
                "Set the sensor's 'topic' to the number of one, from 1");
  }
  return *tracks[number - 1];
}

/// How a player turns the frames: clockwise, in quarters.
int display_turns(const AVStream& stream) {
#if LIBAVFORMAT_VERSION_MAJOR < 61
  const uint8_t* bytes = libav().av_stream_get_side_data(&stream, AV_PKT_DATA_DISPLAYMATRIX, nullptr);
#else
  const AVPacketSideData* entry = libav().av_packet_side_data_get(
      stream.codecpar->coded_side_data, stream.codecpar->nb_coded_side_data, AV_PKT_DATA_DISPLAYMATRIX);
  const uint8_t* bytes = entry == nullptr ? nullptr : entry->data;
#endif
  if (bytes == nullptr) return 0;
  const auto* matrix = reinterpret_cast<const int32_t*>(bytes);
  return static_cast<int>(std::lround(std::atan2(matrix[1], matrix[0]) / (kPi / 2)) + 4) % 4;
}

Image turned_video_frame(Image image, int turns) {
  if (turns == 0) return image;
  const bool swaps = turns % 2 == 1;
  Image turned = Image::blank(swaps ? image.height : image.width, swaps ? image.width : image.height,
                              image.channels, image.bits);
  turned.used_bits = image.used_bits;
  const int type = CV_MAKETYPE(image.bits == 8 ? CV_8U : CV_16U, image.channels);
  cv::Mat target(turned.height, turned.width, type, turned.bytes.edit().data());
  cv::rotate(cv::Mat(image.height, image.width, type, image.bytes.edit().data()), target,
             cv::ROTATE_90_CLOCKWISE + turns - 1);
  return turned;
}

/// Where a packet is in the file; or the packet itself, if the container stores it in another form.
struct PacketPlace {
  size_t offset = 0;
  size_t size = 0;
  SharedBytes held;
};

PacketPlace place_of_packet(const RawFile& file, const AVPacket& packet) {
  // Matroska gives the place of the block, which has a header of a few bytes.
  constexpr size_t kLongestBlockHeader = 16;
  const std::string_view bytes(reinterpret_cast<const char*>(packet.data), packet.size);
  if (packet.pos >= 0) {
    const size_t at = file.read(packet.pos, bytes.size() + kLongestBlockHeader).view.find(bytes);
    if (at != std::string_view::npos) return {packet.pos + at, bytes.size()};
  }
  return {.held = SharedBytes::of(std::string(bytes))};
}

class VideoFileSource final : public FrameSource {
 public:
  VideoFileSource(const std::filesystem::path& path, const Sensor& sensor) : file_(path) {
    LibavListener heard;
    const std::shared_ptr<AVFormatContext> container = open_video_container(path);
    const AVStream& stream = choose_video_track(*container, sensor.topic);
    VideoTrack track = list_packets(*container, stream, heard);
    const std::vector<VideoPacket> packets = track.packets;
    const VideoDecoder& decoder = decoder_.emplace(std::move(track));
    if (decoder.shown().empty()) throw Error("it has no whole key frame", "Copy or record it again");
    if (heard.is_cut)
      warn(WarningCode::recording_cut, "{} is cut off. Every frame before the cut is used.", path);
    if (decoder.undecodable() > 0)
      warn(WarningCode::recording_cut, "{} begins between key frames. Frames before the first are left out.",
           path);

    // A list has a line for each frame that was recorded, whether it can be decoded or not.
    const std::vector<Stamp> listed =
        listed_times(sensor, decoder.undecodable() + decoder.shown().size(), warnings_);
    for (const size_t packet : decoder.shown()) {
      frames_.push_back({.stamp = listed.empty() ? time_of(packets[packet].order, stream.time_base)
                                                 : listed[decoder.undecodable() + frames_.size()]});
    }
    frames_ = named_by_time(std::move(frames_), path.string());
    choose_turns(stream, path, sensor);
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] std::vector<Warning> warnings() const override { return warnings_; }
  [[nodiscard]] bool holds_images() const override { return true; }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    throw Error(frames_.at(frame).location, "this is a video, not a scan", "Check the sensor's 'type'");
  }

  [[nodiscard]] Image image(size_t frame) const override {
    return naming_file(frames_.at(frame).location,
                       [&] { return turned_video_frame(decoder_->image(decoder_->shown()[frame]), turns_); });
  }

 private:
  static Stamp time_of(int64_t ticks, AVRational tick) {
    // In nanoseconds: 146 years, so that two times can be subtracted.
    constexpr long double kLatest = INT64_MAX / 2;
    const long double nanoseconds = 1e9L * static_cast<long double>(ticks) * tick.num / tick.den;
    if (!(std::abs(nanoseconds) < kLatest))
      throw Error("a frame has no time", "Give the sensor a 'timestamps' file");
    return Stamp(std::llround(nanoseconds));
  }

  void warn(WarningCode code, std::string_view text, const std::filesystem::path& path) {
    warnings_.push_back(make_warning(code, fmt::format(fmt::runtime(text), path.string())));
  }

  VideoTrack list_packets(AVFormatContext& container, const AVStream& stream, LibavListener& heard) {
    const Libav& av = libav();
    VideoTrack track{.parameters = owned_by_libav(av.avcodec_parameters_alloc(), av.avcodec_parameters_free)};
    if (av.avcodec_parameters_copy(track.parameters.get(), stream.codecpar) < 0) throw std::bad_alloc();
    for (unsigned i = 0; i < container.nb_streams; ++i) {
      if (container.streams[i] != &stream) container.streams[i]->discard = AVDISCARD_ALL;
    }
    const auto packet = owned_by_libav(av.av_packet_alloc(), av.av_packet_free);
    size_t total = 0;
    int status = 0;
    for (; (status = av.av_read_frame(&container, packet.get())) >= 0; av.av_packet_unref(packet.get())) {
      const bool is_partial = (packet->flags & AV_PKT_FLAG_CORRUPT) != 0;
      heard.is_cut |= is_partial;
      if (packet->stream_index != stream.index || packet->size <= 0 || is_partial) continue;
      // An index can name the same bytes again and again, and an honest edit list does so a few times.
      constexpr size_t kMostRepeats = 16;
      total += packet->size;
      if (total > kMostRepeats * file_.size())
        throw Error("its index lists far more than the file holds", "Copy or record it again");
      track.packets.push_back({.order = packet->pts == AV_NOPTS_VALUE ? packet->dts : packet->pts,
                               .is_key = (packet->flags & AV_PKT_FLAG_KEY) != 0,
                               .is_shown = (packet->flags & AV_PKT_FLAG_DISCARD) == 0});
      places_.push_back(place_of_packet(file_, *packet));
    }
    heard.is_cut |= status != AVERROR_EOF;
    track.read = [this](size_t index, bool /*is_start*/) {
      const PacketPlace& place = places_[index];
      return place.held.owner ? place.held : file_.read(place.offset, place.size);
    };
    return track;
  }

  /// As for the orientation tags of images.
  void choose_turns(const AVStream& stream, const std::filesystem::path& path, const Sensor& sensor) {
    const int turns = display_turns(stream);
    const int width = stream.codecpar->width;
    const int height = stream.codecpar->height;
    const bool size_tells =
        turns % 2 == 1 && width != height && sensor.intrinsics && sensor.intrinsics->width > 0;
    if (sensor.use_orientation.value_or(size_tells && sensor.intrinsics->width == height)) turns_ = turns;
    if (turns == 0 || size_tells || sensor.use_orientation) return;
    warnings_.push_back(make_warning(
        WarningCode::image_orientation,
        fmt::format("{} asks players to turn it by {} degrees, and is used as it is stored. Set "
                    "'use_orientation' to true if the lens is for the turned frames, and else to false.",
                    path.string(), 90 * turns),
        sensor.name));
  }

  RawFile file_;
  std::vector<PacketPlace> places_;
  std::optional<VideoDecoder> decoder_;
  std::vector<FrameInfo> frames_;
  std::vector<Warning> warnings_;
  int turns_ = 0;
};

}  // namespace

bool is_video_file(const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  return extension == ".mp4" || extension == ".m4v" || extension == ".mov" || extension == ".mkv" ||
         extension == ".webm";
}

std::vector<std::filesystem::path> videos_named_by(const std::filesystem::path& data) {
  std::vector<std::filesystem::path> files = files_named_by(data);
  const auto is_other_frame = [](const std::filesystem::path& file) {
    return is_image_file(file) ||
           (is_cloud_file(file) && extension_of(file) != ".txt" && extension_of(file) != ".csv");
  };
  if (std::ranges::any_of(files, is_other_frame)) return {};
  std::erase_if(files, [](const std::filesystem::path& file) { return !is_video_file(file); });
  return files;
}

std::shared_ptr<FrameSource> open_video_file(const Sensor& sensor) {
  const std::vector<std::filesystem::path> files = videos_named_by(sensor.data);
  if (files.size() != 1) {
    throw Error(sensor.data, fmt::format("'{}' has {} here", sensor.name, counted(files.size(), "video")),
                "Name one as its 'data'");
  }
  return naming_file(files[0], [&] { return std::make_shared<VideoFileSource>(files[0], sensor); });
}

}  // namespace rigfuse
