#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "rigfuse/io/bag/raw_file.h"
#include "rigfuse/io/video/libav.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// One coded picture.
struct VideoPacket {
  /// Rises in the order of showing.
  int64_t order = 0;
  /// Decoding can start here.
  bool is_key = false;
  /// False for one that is only there for others to be decoded, or is damaged.
  bool is_shown = true;
};

struct VideoTrack {
  std::shared_ptr<AVCodecParameters> parameters;
  /// In the order of decoding.
  std::vector<VideoPacket> packets;
  /// A packet's bytes, from any thread. `is_start` asks for what a new decoder needs first too.
  std::function<SharedBytes(size_t packet, bool is_start)> read;
};

/// Gives the pictures of a track in any order, to any thread. Each comes from a decoder that was started at
/// the key frame before it, so what was asked for earlier changes only the speed.
class VideoDecoder {
 public:
  /// Throws if FFmpeg has no decoder for the codec.
  explicit VideoDecoder(VideoTrack track);

  /// The packets that are shown, in that order, but for those before the first key frame.
  [[nodiscard]] const std::vector<size_t>& shown() const { return shown_; }
  /// How many those are.
  [[nodiscard]] size_t undecodable() const { return undecodable_; }

  /// Throws if this packet, or one that it may be predicted from, is damaged or missing.
  [[nodiscard]] Image image(size_t packet) const;

 private:
  class Run;
  /// The packets from a key frame to the last that is shown before the next one.
  struct Group {
    size_t start = 0;
    size_t end = 0;
    bool operator==(const Group&) const = default;
  };

  [[nodiscard]] std::optional<size_t> group_of(size_t packet) const;
  [[nodiscard]] std::shared_ptr<Run> run_over(Group group) const;

  VideoTrack track_;
  std::vector<Group> groups_;
  std::vector<size_t> shown_;
  size_t undecodable_ = 0;
  mutable std::mutex mutex_;
  /// The latest first.
  mutable std::list<std::pair<Group, std::shared_ptr<Run>>> runs_;
};

}  // namespace rigfuse
