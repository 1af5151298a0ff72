#pragma once

#include <functional>
#include <string>
#include <vector>

#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

/// Numbers that a file gives no names.
struct UnnamedColumns {
  size_t rows = 0;
  /// Three or more.
  size_t columns = 0;
  std::function<double(size_t row, size_t column)> at;
};

struct InferredNames {
  std::vector<std::string> names;
  /// Whether they begin with x y z, and nothing in the values speaks against that.
  bool is_plain = true;
};

/// x y z, after any columns that are plainly an index or a time; then the intensity. `looks_for_ring` is for
/// formats in which a ring customarily follows. Throws if the first column may as well be x as not.
InferredNames infer_names(const UnnamedColumns& table, bool looks_for_ring);

/// The sensor's `fields`, with an empty name for each "_". Throws unless they fit a file of `columns`.
std::vector<std::string> stated_names(const CloudReading& reading, size_t columns);

/// Those of the sensor's other files if they fit, else inferred and, unless they are plain, shown.
std::vector<std::string> settled_names(const UnnamedColumns& table, bool looks_for_ring, bool always_shows,
                                       CloudReading& reading);

}  // namespace rigfuse
