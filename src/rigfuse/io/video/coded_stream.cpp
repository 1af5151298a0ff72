// After ITU-T H.264 and H.265: Annex B, and the tables of NAL unit types.
#include "rigfuse/io/video/coded_stream.h"

#include <algorithm>
#include <array>
#include <set>
#include <string>
#include <string_view>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"

namespace rigfuse {
namespace {

constexpr std::string_view kNalStart("\0\0\1", 3);

/// What comes before the body of a piece's first slice.
struct PieceHead {
  std::string bytes;
  /// The video, sequence and picture parameter sets.
  std::array<std::string, 3> parameters;
  bool is_damaged = false;
  bool has_slice = false;
  bool starts_picture = false;
  /// An IDR picture, from which their order is counted anew.
  bool restarts_order = false;
};

PieceHead head_of_piece(std::string_view bytes, bool is_h264) {
  // More than a slice's header takes.
  constexpr size_t kSliceHead = 1024;
  PieceHead head;
  const size_t header_size = kNalStart.size() + (is_h264 ? 1 : 2);
  size_t at = bytes.find(kNalStart);
  while (at < bytes.size() && bytes.size() - at > header_size) {
    const auto first = static_cast<uint8_t>(bytes[at + kNalStart.size()]);
    const int type = is_h264 ? first & 0x1F : first >> 1 & 0x3F;
    if (is_h264 ? type == 1 || type == 5 : type < 32) {
      head.has_slice = true;
      head.starts_picture = (bytes[at + header_size] & 0x80) != 0;
      head.restarts_order = is_h264 ? type == 5 : type >= 16 && type <= 20;
      head.bytes = bytes.substr(0, at + kSliceHead);
      return head;
    }
    const size_t next = bytes.find(kNalStart, at + header_size);
    const int set = type - (is_h264 ? 6 : 32);
    if (set >= (is_h264 ? 1 : 0) && set < 3) head.parameters[set] += bytes.substr(at, next - at);
    at = next;
  }
  for (const std::string& set : head.parameters) head.bytes += set;
  return head;
}

/// Takes the pieces in order.
class StreamIndexer {
 public:
  explicit StreamIndexer(AVCodecID codec)
      : context_(owned_by_libav(libav().avcodec_alloc_context3(nullptr), libav().avcodec_free_context)),
        parser_(libav().av_parser_init(codec), libav().av_parser_close) {
    if (!parser_) throw Error("this FFmpeg has no parser for its codec", "Install Debian's libavcodec");
    context_->codec_id = codec;
    parser_->flags |= PARSER_FLAG_COMPLETE_FRAMES;
  }

  void add(size_t piece, PieceHead head) {
    for (size_t set = 0; set < 3; ++set) {
      if (!head.parameters[set].empty()) parameters_[set] = head.parameters[set];
    }
    if (head.is_damaged) {
      ++stream.damaged;
      add_packet(piece, {.order = stream.track.packets.empty() ? 0 : stream.track.packets.back().order,
                         .is_shown = false});
    } else if (head.starts_picture) {
      parse(std::move(head.bytes));
      add_picture(piece, head);
    } else if (head.has_slice) {
      next_start_ = piece + 1;
      if (!spans.empty()) spans.back().end = next_start_;
    } else {
      parse(std::move(head.bytes));
    }
  }

  struct Span {
    size_t start = 0;
    size_t end = 0;
    /// For a key frame, the parameter sets in force, which a camera may send only once.
    std::shared_ptr<const std::string> parameters;
  };
  CodedStream stream;
  /// By packet.
  std::vector<Span> spans;

 private:
  void parse(std::string bytes) {
    if (bytes.empty() || bytes.size() > INT32_MAX / 2) return;
    const int size = static_cast<int>(bytes.size());
    bytes.append(AV_INPUT_BUFFER_PADDING_SIZE, '\0');
    uint8_t* parsed = nullptr;
    int parsed_size = 0;
    const LibavListener quiet;
    libav().av_parser_parse2(parser_.get(), context_.get(), &parsed, &parsed_size,
                             reinterpret_cast<const uint8_t*>(bytes.data()), size, AV_NOPTS_VALUE,
                             AV_NOPTS_VALUE, 0);
  }

  void add_picture(size_t piece, const PieceHead& head) {
    constexpr int64_t kCountsInPeriod = int64_t{1} << 33;
    const int count = parser_->output_picture_number;
    // A count comes again where the picture that restarted them was lost.
    if (head.restarts_order || counts_.contains(count)) {
      counts_.clear();
      ++period_;
    }
    counts_.insert(count);
    // Some cameras send an IDR picture only once, and then plain intra pictures with parameter sets.
    const bool is_entry =
        parser_->key_frame == 1 || (parser_->pict_type == AV_PICTURE_TYPE_I && !head.parameters[1].empty());
    const bool is_key = is_entry && !parameters_[1].empty() && !parameters_[2].empty();
    add_packet(piece, {.order = period_ * kCountsInPeriod + count, .is_key = is_key});
    if (!is_key) return;
    std::string sets = parameters_[0] + parameters_[1] + parameters_[2];
    if (!last_sets_ || *last_sets_ != sets) last_sets_ = std::make_shared<const std::string>(std::move(sets));
    spans.back().parameters = last_sets_;
  }

  void add_packet(size_t piece, VideoPacket packet) {
    stream.track.packets.push_back(packet);
    stream.pieces.push_back(piece);
    spans.push_back({next_start_, piece + 1});
    next_start_ = piece + 1;
  }

  std::shared_ptr<AVCodecContext> context_;
  std::unique_ptr<AVCodecParserContext, void (*)(AVCodecParserContext*)> parser_;
  std::array<std::string, 3> parameters_;
  std::shared_ptr<const std::string> last_sets_;
  /// The picture order counts since they last restarted, and how often they have.
  std::set<int> counts_;
  int64_t period_ = 0;
  size_t next_start_ = 0;
};

}  // namespace

CodedStream index_coded_stream(AVCodecID codec, size_t count,
                               const std::function<SharedBytes(size_t)>& read) {
  constexpr size_t kPiecesAtOnce = 256;
  StreamIndexer indexer(codec);
  for (size_t first = 0; first < count; first += kPiecesAtOnce) {
    std::vector<PieceHead> heads(std::min(kPiecesAtOnce, count - first));
    parallel_in_order(heads.size(), [&](size_t i) {
      try {
        heads[i] = head_of_piece(read(first + i).view, codec == AV_CODEC_ID_H264);
      } catch (const Error&) {
        heads[i].is_damaged = true;
      }
    });
    for (size_t i = 0; i < heads.size(); ++i) indexer.add(first + i, std::move(heads[i]));
  }
  VideoTrack& track = indexer.stream.track;
  track.parameters = owned_by_libav(libav().avcodec_parameters_alloc(), libav().avcodec_parameters_free);
  track.parameters->codec_type = AVMEDIA_TYPE_VIDEO;
  track.parameters->codec_id = codec;
  track.read = [read, spans = std::move(indexer.spans)](size_t packet, bool is_start) {
    std::string bytes = is_start ? *spans[packet].parameters : "";
    for (size_t piece = spans[packet].start; piece < spans[packet].end; ++piece) bytes += read(piece).view;
    return SharedBytes::of(std::move(bytes));
  };
  return std::move(indexer.stream);
}

}  // namespace rigfuse
