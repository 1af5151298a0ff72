#pragma once

#include <optional>
#include <span>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/io/packets/packet.h"

namespace rigfuse {

/// The first bytes of a packet, which hold its frame number and its first column's time.
constexpr size_t kOusterHeadSize = 48;

/// Each is 0 where it is not known.
struct OusterUnit {
  uint64_t serial = 0;
  /// It changes whenever the sensor starts, or is set up anew.
  uint64_t session = 0;
};

struct OusterColumn {
  /// Within its turn.
  size_t number = 0;
  Stamp time{};
  std::string_view bytes;
};

class OusterDecoder {
 public:
  enum class Header : uint8_t { legacy, standard, fusa };

  /// From the sensor's metadata JSON, flat or nested.
  explicit OusterDecoder(std::string_view metadata);

  [[nodiscard]] const std::string& model() const { return model_; }
  [[nodiscard]] const std::string& profile_name() const { return profile_name_; }
  [[nodiscard]] size_t rows() const { return beams_.size(); }
  [[nodiscard]] size_t columns() const { return columns_; }
  [[nodiscard]] size_t columns_per_packet() const { return columns_per_packet_; }
  [[nodiscard]] Header header() const { return header_; }
  [[nodiscard]] const OusterUnit& unit() const { return unit_; }
  /// That it sends to; 0 if unknown.
  [[nodiscard]] uint64_t port() const { return port_; }
  [[nodiscard]] size_t packet_size() const;
  /// Early ROS drivers add a byte.
  [[nodiscard]] bool fits_size(std::string_view packet) const { return packet.size() - packet_size() <= 1; }
  /// Throws unless it fits.
  void check_size(std::string_view packet) const;

  [[nodiscard]] uint32_t frame_number(std::string_view head) const;
  /// On the sensor's clock; 0 if the column is blank.
  [[nodiscard]] Stamp first_time(std::string_view head) const;
  [[nodiscard]] OusterUnit unit_in(std::string_view head) const;
  /// Empty if it is blank.
  [[nodiscard]] std::optional<OusterColumn> column_in(std::string_view packet, size_t index) const;

  /// The non-zero returns in the sensor frame, with the fields intensity (the signal; the reflectivity in
  /// profiles without one), reflectivity, ambient (where sent), ring (from the top) and time (from the first
  /// column). In dual profiles `echo` is 0 for the first return and 1 for the second.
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
  [[nodiscard]] bool is_legacy() const { return header_ == Header::legacy; }
  [[nodiscard]] size_t column_size() const;

  std::string model_;
  std::string profile_name_;
  Profile profile_;
  Header header_ = Header::legacy;
  OusterUnit unit_;
  uint64_t port_ = 0;
  size_t columns_ = 0;
  size_t columns_per_packet_ = 0;
  /// By row, for the column that looks along the lidar frame's x.
  std::vector<Eigen::Vector3f> beams_;
  Eigen::Vector3f beam_origin_;
  Pose sensor_from_lidar_;
};

}  // namespace rigfuse
