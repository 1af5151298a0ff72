#pragma once

#include <span>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/io/packets/packet.h"

namespace rigfuse {

/// The first bytes of a packet, which hold its frame number and its first column's time.
constexpr size_t kOusterHeadSize = 48;

class OusterDecoder {
 public:
  /// From the sensor's metadata JSON, flat or nested.
  explicit OusterDecoder(std::string_view metadata);

  [[nodiscard]] const std::string& model() const { return model_; }
  [[nodiscard]] const std::string& profile_name() const { return profile_name_; }
  [[nodiscard]] size_t rows() const { return beams_.size(); }
  [[nodiscard]] size_t columns() const { return columns_; }
  [[nodiscard]] size_t packet_size() const;

  [[nodiscard]] uint32_t frame_number(std::string_view head) const;
  /// On the sensor's clock; 0 if the column is blank.
  [[nodiscard]] Stamp first_time(std::string_view head) const;

  /// The non-zero returns in the sensor frame, with the fields intensity (the signal; the reflectivity in
  /// profiles without one), reflectivity, ambient, ring (from the top) and time (from the first column). In
  /// dual profiles `echo` is 0 for the first return and 1 for the second.
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets) const;

  /// Where a value lies in a pixel's bytes: the bits of `mask` in the word at `offset`, times `scale`.
  struct Bits {
    size_t offset = 0;
    uint32_t mask = 0;
    uint32_t scale = 1;
  };
  struct Profile {
    size_t pixel_size = 0;
    Bits ambient;
    /// Per echo: range in millimetres, reflectivity and signal.
    std::vector<std::array<Bits, 3>> echoes;
  };

 private:
  [[nodiscard]] bool is_legacy() const { return profile_name_ == "LEGACY"; }
  [[nodiscard]] size_t column_size() const;

  std::string model_;
  std::string profile_name_;
  Profile profile_;
  bool has_wide_frame_number_ = false;
  size_t columns_ = 0;
  size_t columns_per_packet_ = 0;
  /// By row, for the column that looks along the lidar frame's x.
  std::vector<Eigen::Vector3f> beams_;
  Eigen::Vector3f beam_origin_;
  Pose sensor_from_lidar_;
};

/// From the sensor's `calibration` file, or the metadata beside its data.
OusterDecoder ouster_decoder_for(const Sensor& sensor);

}  // namespace rigfuse
