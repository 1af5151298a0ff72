#pragma once

#include <algorithm>
#include <atomic>

#include "rigfuse/sensor/bit_depth.h"

namespace rigfuse {

/// The depth of a running camera: the most that any of its images has needed so far. For any thread.
class RunningBitDepth {
 public:
  /// `given` is the sensor's `image_bits`.
  explicit RunningBitDepth(int given) : is_given_(given > 0), most_(given) {}

  /// With its `used_bits` set.
  Image marked(Image image) {
    if (image.bits != 16) return image;
    int most = most_;
    const int bits = is_given_ || most == 16 ? most : white_bits(image);
    while (bits > most && !most_.compare_exchange_weak(most, bits)) {
    }
    image.used_bits = std::max(most, bits);
    return image;
  }

 private:
  bool is_given_;
  std::atomic<int> most_;
};

}  // namespace rigfuse
