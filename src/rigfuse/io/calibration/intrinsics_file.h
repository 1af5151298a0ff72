#pragma once

#include <filesystem>
#include <string>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

class YamlValue;

struct NamedLens {
  /// Such as Kalibr's "cam0" or KITTI's "P2"; empty in a file for one camera.
  std::string name;
  std::string topic;
  /// Its size is 0 where the file gives none.
  Intrinsics lens;
};

/// ROS camera_info YAML (the calibration file or an echoed message), the short form with K and D, OpenCV's
/// YAML and XML, a Kalibr camchain, KITTI's calibration files, or the rig file's inline form.
std::vector<NamedLens> read_lenses(const std::filesystem::path& path);

/// `path` without the # and the name that pick a lens in it.
std::filesystem::path lens_file_of(const std::filesystem::path& path);

/// Among several lenses: the one that `path` names after a #, or that goes with the sensor's name, topic or
/// data.
Intrinsics read_intrinsics(const std::filesystem::path& path, const Sensor& sensor = {});

/// Sets the model and the coefficients from ROS's or Kalibr's name for them. Returns whether it knows that
/// name.
bool set_distortion(Intrinsics& lens, std::string_view model, std::vector<double> coefficients);

/// The rig file's inline form.
Intrinsics parse_inline_intrinsics(const YamlValue& value);
std::string format_inline_intrinsics(const Intrinsics& lens, size_t indent);

}  // namespace rigfuse
