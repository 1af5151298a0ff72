#include "rigfuse/io/recording/listed_times.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/time_log.h"

namespace rigfuse {

std::vector<Stamp> listed_times(const Sensor& sensor, size_t count, std::vector<Warning>& warnings) {
  if (sensor.timestamps.empty()) return {};
  std::vector<Warning> own;
  std::vector<Stamp> stamps = naming_file(
      sensor.timestamps, [&] { return parse_time_log(read_text_file(sensor.timestamps), sensor, own); });
  for (const Warning& warning : own) {
    warnings.push_back(make_warning(
        warning.kind(), fmt::format("{}: {}", sensor.timestamps.string(), warning.message), sensor.name));
  }
  if (stamps.size() == count) return stamps;
  throw Error(sensor.timestamps,
              fmt::format("it has {}, but sensor '{}' has {}", counted(stamps.size(), "time"), sensor.name,
                          counted(count, "frame")),
              "Give one line per frame, or remove 'timestamps' to use the recording's own");
}

}  // namespace rigfuse
