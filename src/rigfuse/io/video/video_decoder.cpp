#include "rigfuse/io/video/video_decoder.h"

#include <fmt/format.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <deque>

#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

using DecodedFrame = std::shared_ptr<const AVFrame>;

/// The deprecated formats that stand for the full range.
bool is_jpeg_format(AVPixelFormat format) {
  return format == AV_PIX_FMT_YUVJ420P || format == AV_PIX_FMT_YUVJ422P || format == AV_PIX_FMT_YUVJ444P ||
         format == AV_PIX_FMT_YUVJ440P || format == AV_PIX_FMT_YUVJ411P;
}

/// By the matrix and range that the stream states. Where it states none, by BT.601 in the limited range,
/// which is what FFmpeg encodes unless it is told otherwise.
Image image_of_decoded(const AVFrame& frame) {
  constexpr int kUnchanged = 1 << 16;
  // The scaler's vector code may write this far past a row.
  constexpr int kRowSlack = 64;
  const Libav& av = libav();
  const auto format = static_cast<AVPixelFormat>(frame.format);
  const AVPixFmtDescriptor& layout = *av.av_pix_fmt_desc_get(format);
  const bool is_grey = layout.nb_components < 3 && (layout.flags & AV_PIX_FMT_FLAG_PAL) == 0;
  Image image =
      Image::blank(frame.width, frame.height, is_grey ? 1 : 3, is_grey && layout.comp[0].depth > 8 ? 16 : 8);
  const AVPixelFormat grey = image.bits == 16 ? AV_PIX_FMT_GRAY16 : AV_PIX_FMT_GRAY8;
  const LibavListener quiet;
  const std::unique_ptr<SwsContext, void (*)(SwsContext*)> scaler(
      av.sws_getContext(
          frame.width, frame.height, format, frame.width, frame.height, is_grey ? grey : AV_PIX_FMT_RGB24,
          SWS_BILINEAR | SWS_FULL_CHR_H_INT | SWS_ACCURATE_RND | SWS_BITEXACT, nullptr, nullptr, nullptr),
      av.sws_freeContext);
  if (!scaler)
    throw Error(fmt::format("the pixel format {} cannot be converted", layout.name), "Encode it as yuv420p");
  if (!is_grey) {
    const int* matrix = av.sws_getCoefficients(frame.colorspace);
    const bool is_full = frame.color_range == AVCOL_RANGE_JPEG || is_jpeg_format(format);
    av.sws_setColorspaceDetails(scaler.get(), matrix, is_full ? 1 : 0, matrix, 1, 0, kUnchanged, kUnchanged);
  }
  const size_t row_bytes = image.row_bytes();
  const std::array<int, 4> strides = {static_cast<int>(row_bytes / kRowSlack + 2) * kRowSlack};
  const SharedBytes rows = SharedBytes::allocate(static_cast<size_t>(strides[0]) * frame.height);
  const std::array<uint8_t*, 4> planes = {reinterpret_cast<uint8_t*>(rows.owner.get())};
  av.sws_scale(scaler.get(), frame.data, frame.linesize, 0, frame.height, planes.data(), strides.data());
  uint8_t* pixels = image.bytes.edit().data();
  for (size_t row = 0; row < static_cast<size_t>(frame.height); ++row)
    std::memcpy(pixels + row * row_bytes, planes[0] + row * strides[0], row_bytes);
  if (image.bits == 16) image.used_bits = layout.comp[0].depth < 16 ? 16 : 0;  // The scaler stretches them.
  return image;
}

}  // namespace

/// One decoder on its way through a group.
class VideoDecoder::Run {
 public:
  Run(const VideoTrack& track, Group group) : track_(track), group_(group), next_(group.start) {}

  /// Null if the decoder does not give this picture whole.
  DecodedFrame frame(size_t packet) {
    const std::scoped_lock lock(mutex_);
    if (!recent(packet) && !has_come_.empty() && has_come_[packet - group_.start]) restart();
    while (!recent(packet) && packet < first_damaged_ && next_ <= group_.end && !has_passed(packet))
      advance();
    const DecodedFrame found = recent(packet);
    const bool is_whole = found && packet < first_damaged_ && found->decode_error_flags == 0 &&
                          (found->flags & AV_FRAME_FLAG_CORRUPT) == 0;
    return is_whole ? found : nullptr;
  }

 private:
  [[nodiscard]] DecodedFrame recent(size_t packet) const {
    const auto found = std::ranges::find_if(
        recent_, [&](const DecodedFrame& frame) { return frame->pts == static_cast<int64_t>(packet); });
    return found == recent_.end() ? nullptr : *found;
  }

  [[nodiscard]] bool has_passed(size_t packet) const {
    return next_ > packet && !recent_.empty() &&
           track_.packets[recent_.back()->pts].order > track_.packets[packet].order;
  }

  void restart() {
    next_ = group_.start;
    recent_.clear();
  }

  void open() {
    // Twice 8K.
    constexpr int64_t kMostPixels = int64_t{1} << 26;
    const Libav& av = libav();
    const AVCodec* codec = av.avcodec_find_decoder(track_.parameters->codec_id);
    context_ = owned_by_libav(av.avcodec_alloc_context3(codec), av.avcodec_free_context);
    const int status = av.avcodec_parameters_to_context(context_.get(), track_.parameters.get());
    // With more, faults would show late, and on other threads.
    context_->thread_count = 1;
    context_->max_pixels = kMostPixels;
    // Or H.264 would guess how far pictures are reordered, and drop those that prove it wrong.
    if (codec->id == AV_CODEC_ID_H264) context_->strict_std_compliance = FF_COMPLIANCE_STRICT;
    if (status < 0 || av.avcodec_open2(context_.get(), codec, nullptr) < 0)
      throw Error("the video's header is damaged, or its frames have over 67 megapixels", "Encode it again");
    has_come_.assign(group_.end - group_.start, false);
  }

  bool send(size_t index) {
    const Libav& av = libav();
    SharedBytes bytes;
    try {
      bytes = track_.read(index, index == group_.start);
    } catch (const Error&) {
      return false;
    }
    const auto packet = owned_by_libav(av.av_packet_alloc(), av.av_packet_free);
    if (bytes.view.empty() || bytes.view.size() > INT32_MAX ||
        av.av_new_packet(packet.get(), static_cast<int>(bytes.view.size())) < 0)
      return false;
    std::memcpy(packet->data, bytes.view.data(), bytes.view.size());
    packet->pts = static_cast<int64_t>(index);
    return av.avcodec_send_packet(context_.get(), packet.get()) >= 0;
  }

  bool receive() {
    const Libav& av = libav();
    while (true) {
      const auto frame = owned_by_libav(av.av_frame_alloc(), av.av_frame_free);
      const int status = av.avcodec_receive_frame(context_.get(), frame.get());
      if (status < 0) return status == AVERROR(EAGAIN) || status == AVERROR_EOF;
      if (frame->pts < static_cast<int64_t>(group_.start) || frame->pts >= static_cast<int64_t>(group_.end))
        continue;
      has_come_[frame->pts - group_.start] = true;
      recent_.push_back(frame);
    }
  }

  void forget_old_frames() {
    // Threads that go through the frames in order, each fourth of them say, ask for them this far apart.
    const size_t spread = 4 * static_cast<size_t>(tbb::this_task_arena::max_concurrency()) + 4;
    // About 200 MB.
    constexpr size_t kMostRecentPixels = size_t{1} << 27;
    while (recent_.size() > spread ||
           (recent_.size() > 1 &&
            recent_.size() * recent_.back()->width * recent_.back()->height > kMostRecentPixels))
      recent_.pop_front();
  }

  /// Sends the next packet, or after the last one, takes what the decoder holds back.
  void advance() {
    forget_old_frames();
    LibavListener heard;
    if (next_ == group_.start) open();
    const size_t index = next_++;
    if (index == group_.end) {
      libav().avcodec_send_packet(context_.get(), nullptr);
      receive();
      context_.reset();
      return;
    }
    const bool is_sent = send(index);
    const bool is_sound =
        receive() && is_sent && !heard.has_concealed && (!heard.lacks_reference || index == group_.start);
    // Those shown before the key frame belong to the group before, and cannot be decoded in this one.
    if (!is_sound && track_.packets[index].order >= track_.packets[group_.start].order)
      first_damaged_ = std::min(first_damaged_, index);
  }

  const VideoTrack& track_;
  Group group_;
  std::mutex mutex_;
  std::shared_ptr<AVCodecContext> context_;
  size_t next_;
  size_t first_damaged_ = SIZE_MAX;
  /// By packet of the group.
  std::vector<bool> has_come_;
  /// In the order of showing. A frame's pts is its packet.
  std::deque<DecodedFrame> recent_;
};

VideoDecoder::VideoDecoder(VideoTrack track) : track_(std::move(track)) {
  const AVCodecID codec = track_.parameters->codec_id;
  if (libav().avcodec_find_decoder(codec) == nullptr) {
    throw Error(fmt::format("FFmpeg has no decoder for its codec, {}", libav().avcodec_get_name(codec)),
                "Encode it as H.264");
  }
  const std::vector<VideoPacket>& packets = track_.packets;
  for (size_t i = 0; i < packets.size(); ++i) {
    if (packets[i].is_key) groups_.push_back({i, i});
    const std::optional<size_t> group = group_of(i);
    if (group) groups_[*group].end = i + 1;
    if (packets[i].is_shown) group ? shown_.push_back(i) : static_cast<void>(++undecodable_);
  }
  std::ranges::stable_sort(shown_, {}, [&](size_t packet) { return packets[packet].order; });
}

std::optional<size_t> VideoDecoder::group_of(size_t packet) const {
  size_t count = std::ranges::upper_bound(groups_, packet, {}, &Group::start) - groups_.begin();
  if (count > 0 && track_.packets[packet].order < track_.packets[groups_[count - 1].start].order) --count;
  return count == 0 ? std::nullopt : std::optional(count - 1);
}

std::shared_ptr<VideoDecoder::Run> VideoDecoder::run_over(Group group) const {
  // The one being read, and those on either side, which other threads may be in.
  constexpr size_t kMostRuns = 3;
  const std::scoped_lock lock(mutex_);
  const auto found = std::ranges::find_if(runs_, [&](const auto& run) { return run.first == group; });
  if (found == runs_.end()) {
    runs_.emplace_front(group, std::make_shared<Run>(track_, group));
  } else {
    runs_.splice(runs_.begin(), runs_, found);
  }
  if (runs_.size() > kMostRuns) runs_.pop_back();
  return runs_.front().second;
}

Image VideoDecoder::image(size_t packet) const {
  const size_t group = group_of(packet).value();
  DecodedFrame frame = run_over(groups_[group])->frame(packet);
  // An encoder may spread a key frame over the pictures that follow it, which then need those before.
  if (!frame && group > 0) frame = run_over({groups_[group - 1].start, groups_[group].end})->frame(packet);
  if (!frame) {
    throw Error("this video frame, or one since the last key frame, is damaged or was not recorded",
                "Copy or record it again");
  }
  return image_of_decoded(*frame);
}

}  // namespace rigfuse
