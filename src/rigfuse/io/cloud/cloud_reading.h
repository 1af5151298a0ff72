#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// What is known about a cloud file from outside it, and what reading it found.
struct CloudReading {
  /// As in the sensor's entry.
  std::vector<std::string> fields;
  int field_bytes = 0;
  double cloud_unit = 1;

  /// What the values of a file without names showed. Set beforehand, it is that of the sensor's other files.
  std::vector<std::string> inferred_fields;
  size_t inferred_bytes = 0;
  /// Divides the sizes of the sensor's files; 0 for a file on its own.
  size_t common_size = 0;

  /// Their messages go on from the file's name.
  std::vector<Warning> warnings;

  void warn(WarningCode code, std::string message) {
    warnings.push_back(make_warning(code, std::move(message)));
  }
};

/// The warnings then name the file.
PointCloud read_cloud(const std::filesystem::path& path, CloudReading& reading);

/// The same for a file of no sensor.
PointCloud read_cloud(const std::filesystem::path& path, std::vector<Warning>& warnings);

/// By its extension: whether such a file may leave its fields unnamed.
bool may_lack_field_names(const std::filesystem::path& path);

}  // namespace rigfuse
