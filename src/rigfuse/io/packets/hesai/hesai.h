#pragma once

#include <optional>

#include "rigfuse/io/packets/spinning.h"

namespace rigfuse {

enum class HesaiType : uint8_t { pandar40p, pandar64, xt16, xt32, xt32m, qt64, qt128, ot128, pandar128 };

struct HesaiModel {
  HesaiType type;
  std::string_view names;
  size_t lasers;
  size_t blocks;
  /// In seconds, from one firing of all lasers to the next.
  double cycle;
  /// From a packet's time to the middle of its last firing; for a QT, of its first.
  double lag;
};

/// Where the parts of one packet are. They all lie within it.
struct HesaiLayout {
  const HesaiModel* model = nullptr;
  /// A block is an azimuth and a return of each laser.
  size_t first_block = 0;
  size_t block_size = 0;
  size_t return_size = 0;
  /// Metres per step of a range.
  float unit = 0;
  size_t echoes = 1;
  size_t date = 0;
  size_t microseconds = 0;
};

/// Empty unless these are the returns of a model that is known.
std::optional<HesaiLayout> hesai_layout(std::string_view packet);

/// These give zero for any other packet.
Stamp hesai_time(std::string_view packet);
int hesai_azimuth(std::string_view packet);
bool hesai_spins_backwards(std::string_view packet);
size_t count_hesai_returns(std::string_view packet);

/// The non-zero returns of this model's packets, with x towards azimuth zero. That is the y of Hesai's
/// drivers.
PointCloud decode_hesai(const HesaiModel& model, std::span<const SpinningBeam> beams,
                        std::span<const TimedPacket> packets, Stamp start);

}  // namespace rigfuse
