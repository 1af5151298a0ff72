#pragma once

#include <functional>
#include <vector>

#include "rigfuse/io/bag/raw_file.h"
#include "rigfuse/io/video/video_decoder.h"

namespace rigfuse {

/// H.264 or H.265 with start codes (their Annex B), which came in pieces of a picture or less.
struct CodedStream {
  VideoTrack track;
  /// By packet, the piece in which its picture begins.
  std::vector<size_t> pieces;
  /// Pieces that could not be read.
  size_t damaged = 0;
};

/// Finds the pictures, their order and the key frames without decoding them. `read` is kept, and is called
/// from any thread.
CodedStream index_coded_stream(AVCodecID codec, size_t count, const std::function<SharedBytes(size_t)>& read);

}  // namespace rigfuse
