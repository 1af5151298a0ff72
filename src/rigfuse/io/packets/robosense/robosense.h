#pragma once

#include "rigfuse/io/packets/spinning.h"

// A RoboSense sends its returns in MSOP packets, and its angles and settings in DIFOP packets.
namespace rigfuse {

constexpr size_t kRoboSensePacketSize = 1248;
/// Covers the header and the first azimuth.
constexpr size_t kRoboSenseHeadSize = 46;
constexpr std::string_view kDifopStart("\xA5\xFF\x00\x5A\x11\x11\x55\x55", 8);

enum class RoboSenseType : uint8_t { rs16, rs32, bpearl, bpearl4, helios, helios16p };

struct RoboSenseModel {
  RoboSenseType type;
  std::string_view names;
  size_t lasers;
  /// In seconds, from one firing of all lasers to the next.
  double cycle;
  /// In metres: a step of a range, and how far ahead of the axis and how far up the beams start.
  float unit;
  float reach;
  float height;
};

/// In the order of RoboSenseType.
constexpr std::array<RoboSenseModel, 6> kRoboSenseModels = {{
    {RoboSenseType::rs16, "RS16", 16, 55.5e-6, 0.005F, 0.03825F, 0},
    {RoboSenseType::rs32, "RS32", 32, 55.52e-6, 0.005F, 0.03997F, 0},
    {RoboSenseType::bpearl, "Bpearl BP BpearlV3", 32, 55.52e-6, 0.005F, 0.01473F, 0.09427F},
    {RoboSenseType::bpearl4, "BpearlV4 Bpearl BP BPV4", 32, 55.56e-6, 0.0025F, 0.01619F, 0.09571F},
    {RoboSenseType::helios, "Helios Helios32 Helios5515 Helios1615 Helios1610", 32, 55.56e-6, 0.0025F,
     0.03498F, 0},
    {RoboSenseType::helios16p, "Helios16P Helios16", 16, 55.56e-6, 0.0025F, 0.03498F, 0},
}};

/// One unit, as it is set up.
struct RoboSenseUnit {
  const RoboSenseModel* model = nullptr;
  std::vector<LaserAngles> lasers;
  /// For 16 lasers: a block holds two echoes of one firing, and not two firings.
  bool has_paired_echoes = false;
  /// A Bpearl that is set to spin anticlockwise.
  bool is_reversed = false;
};

bool is_msop_packet(std::string_view bytes);
/// The models that send packets with this header. Older firmware does not say which it is.
std::vector<const RoboSenseModel*> robosense_models_of(std::string_view head);
/// Zero if it is no time.
Stamp robosense_time(std::string_view head);
int robosense_azimuth(std::string_view head);
size_t count_robosense_returns(std::string_view packet);

/// The non-zero returns, x forward and z up.
PointCloud decode_robosense(const RoboSenseUnit& unit, std::span<const TimedPacket> packets, Stamp start);

}  // namespace rigfuse
