#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "rigfuse/base/stamp.h"
#include "rigfuse/sensor/point_cloud.h"

// Livox's first generation is the Mid-40, Mid-70, Horizon, Tele and Avia, with Livox-SDK. The second is the
// Mid-360, HAP and Avia 2, with Livox-SDK2.

namespace rigfuse {

/// How a sample, which is one shot of a laser, is stored.
struct LivoxLayout {
  enum class Coordinates : uint8_t { millimetres, centimetres, float_metres, spherical };
  Coordinates coordinates = Coordinates::millimetres;
  size_t echoes = 1;
  bool has_tag = true;

  [[nodiscard]] size_t sample_size() const;
};

/// The samples of one packet.
struct LivoxBlock {
  /// Of the first.
  Stamp stamp{};
  LivoxLayout layout;
  std::string_view samples;
  /// The seconds from one to the next, where the packet tells.
  double interval = 0;

  [[nodiscard]] size_t count() const { return samples.size() / layout.sample_size(); }
};

/// By the second generation's data type. Empty for the IMU's, and for unknown ones.
std::optional<LivoxLayout> livox_layout(uint8_t data_type);

constexpr size_t kFirstLivoxHeaderSize = 18;
/// The size of the first generation's packet that has this header; 0 for an unknown data type.
size_t first_livox_packet_size(std::string_view header);
Stamp first_livox_stamp(std::string_view header);
/// Empty for the IMU's packets, and for unknown ones.
std::optional<LivoxBlock> first_livox_block(std::string_view packet);

/// On a clock that starts again with each pulse per second, `stamp` is of the second after `earlier`.
bool is_after_next_pulse(Stamp earlier, Stamp stamp);

/// The non-zero returns, with the fields time (from the first block's stamp), intensity, tag, and `echo` if
/// there are several.
PointCloud decode_livox_blocks(std::span<const LivoxBlock> blocks);

}  // namespace rigfuse
