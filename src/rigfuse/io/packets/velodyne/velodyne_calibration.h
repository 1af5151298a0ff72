#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rigfuse {

/// In metres and radians.
struct VelodyneLaser {
  double elevation = 0;
  /// Subtracted from the clockwise azimuth.
  double azimuth = 0;
  double vertical_offset = 0;
  double horizontal_offset = 0;
  double range_offset = 0;
  /// The range offset near the sensor, for x and y, where the two-point correction is on.
  std::optional<std::array<double, 2>> near_offsets;
};

/// By laser number.
using VelodyneLasers = std::vector<VelodyneLaser>;

/// A db.xml, or the YAML of ROS's velodyne_pointcloud. Its unit of distance is left aside: the model decides
/// that, and files get it wrong.
VelodyneLasers read_velodyne_calibration(const std::filesystem::path& path);

enum class VelodyneType : uint8_t { vlp16, puck_hi_res, vlp32c, hdl32e, hdl64e, vls128 };

/// From the manuals. Empty for the HDL-64E, each unit of which has angles of its own.
VelodyneLasers nominal_lasers(VelodyneType type);

}  // namespace rigfuse
