#pragma once

#include <map>
#include <mutex>

#include "rigfuse/io/cloud/cloud_reading.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// The cloud files of one sensor. What they leave open is decided once, for all of them.
class CloudSeries {
 public:
  CloudSeries(const Sensor& sensor, std::vector<std::filesystem::path> files);

  /// From any thread.
  [[nodiscard]] PointCloud read(size_t index) const;
  /// What was assumed, and each kind of fault in the files read so far.
  [[nodiscard]] std::vector<Warning> warnings() const;

 private:
  void settle() const;
  void note(size_t index, const CloudReading& reading) const;

  std::string sensor_;
  std::vector<std::filesystem::path> files_;
  mutable CloudReading shared_;
  mutable std::once_flag settled_;
  mutable std::mutex mutex_;
  mutable bool has_read_ = false;
  /// By code: that of the first file that has it.
  mutable std::map<std::string, std::pair<size_t, Warning>> warnings_;
};

}  // namespace rigfuse
