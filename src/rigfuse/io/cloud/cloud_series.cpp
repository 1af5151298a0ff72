#include "rigfuse/io/cloud/cloud_series.h"

#include <algorithm>
#include <numeric>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"

namespace rigfuse {

CloudSeries::CloudSeries(const Sensor& sensor, std::vector<std::filesystem::path> files)
    : sensor_(sensor.name),
      files_(std::move(files)),
      shared_{.fields = sensor.fields, .field_bytes = sensor.field_bytes, .cloud_unit = sensor.cloud_unit} {}

void CloudSeries::settle() const {
  // Enough that their sizes have no common factor by chance.
  constexpr size_t kMostSampledFiles = 8;
  if (files_.size() < 2 || !may_lack_field_names(files_.front())) return;
  std::multimap<size_t, size_t, std::greater<>> by_size;
  for (const size_t index : spread_indices(files_.size(), kMostSampledFiles)) {
    std::error_code status;
    const size_t size = std::filesystem::file_size(files_[index], status);
    if (status) continue;
    by_size.emplace(size, index);
    shared_.common_size = std::gcd(shared_.common_size, size);
  }
  // The largest has the most to go by.
  for (const auto& [size, index] : by_size) {
    CloudReading reading = shared_;
    try {
      read_cloud(files_[index], reading);
    } catch (const Error&) {
      continue;  // Its own frame says what is wrong with it.
    }
    note(index, reading);
    shared_.inferred_fields = reading.inferred_fields;
    shared_.inferred_bytes = reading.inferred_bytes;
    return;
  }
}

void CloudSeries::note(size_t index, const CloudReading& reading) const {
  const std::scoped_lock lock(mutex_);
  has_read_ = true;
  for (Warning warning : reading.warnings) {
    warning.sensor = sensor_;
    const auto [entry, is_new] = warnings_.try_emplace(warning.code, index, warning);
    if (index < entry->second.first) entry->second = {index, warning};
  }
}

PointCloud CloudSeries::read(size_t index) const {
  std::call_once(settled_, [&] { settle(); });
  CloudReading reading = shared_;
  PointCloud cloud = read_cloud(files_.at(index), reading);
  note(index, reading);
  return cloud;
}

std::vector<Warning> CloudSeries::warnings() const {
  std::unique_lock lock(mutex_);
  if (!has_read_) {
    lock.unlock();
    try {
      static_cast<void>(read(0));
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): its own frame says what is wrong with it.
    }
    lock.lock();
  }
  std::vector<Warning> warnings;
  for (const auto& [code, entry] : warnings_) warnings.push_back(entry.second);
  return warnings;
}

}  // namespace rigfuse
