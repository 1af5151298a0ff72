#pragma once

#include <span>

#include "rigfuse/io/packets/spinning.h"
#include "rigfuse/io/packets/velodyne/velodyne_calibration.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

constexpr size_t kVelodynePacketSize = 1206;
constexpr size_t kVelodynePositionSize = 512;

bool is_velodyne_packet(std::string_view bytes);
bool is_hdl64_packet(std::string_view bytes);
/// Past the hour.
Stamp velodyne_time(std::string_view packet);
/// Of the first block, in hundredths of a degree, below 36000.
int velodyne_azimuth(std::string_view packet);
size_t count_velodyne_returns(std::string_view packet);

struct VelodyneModel {
  VelodyneType type = VelodyneType::vlp16;
  /// In seconds, from one firing of all lasers to the next.
  double cycle = 0;

  [[nodiscard]] std::string_view name() const;
  [[nodiscard]] size_t laser_count() const;
};

/// From some packets in a row: by their banks, their period and the factory byte, which old VLP-16s have
/// wrong. `given` is the sensor's `model`, which chooses among those that they allow.
VelodyneModel identify_velodyne(std::span<const TimedPacket> packets, std::string_view given);

class VelodyneDecoder {
 public:
  VelodyneDecoder(const VelodyneModel& model, const VelodyneLasers& lasers);

  /// The non-zero returns, x forward and z up, with the fields intensity, ring (from the lowest) and time
  /// (from `stamp`, on the clock of the first packet's stamp). In dual mode `echo` is 0 for the strongest and
  /// 1 for the last.
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets, Stamp stamp) const;

 private:
  struct Beam {
    float cos_elevation;
    float sin_elevation;
    float cos_azimuth;
    float sin_azimuth;
    float vertical_offset;
    float horizontal_offset;
    float range_offset;
    /// The two-point correction for x and y: its value at the sensor, and its slope.
    std::array<float, 2> near_offset;
    std::array<float, 2> near_slope;
    /// After the block's azimuth was measured.
    float delay;
    uint16_t ring;
  };
  void decode_block(std::string_view block, float time, float radians_per_second, uint8_t echo,
                    ScanColumns& out) const;

  VelodyneModel model_;
  /// By bank and place in a block.
  std::vector<Beam> beams_;
  float unit_;
};

}  // namespace rigfuse
