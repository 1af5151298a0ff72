#pragma once

#include <string>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// A format of a header and packed little-endian records.
class CloudEncoder {
 public:
  virtual ~CloudEncoder() = default;
  /// The next points, with the fields that the format stores, in its order.
  virtual PointCloud records(PointCloud cloud) = 0;
  /// `layout` has the fields of `records`. The length does not depend on `count`, so it can be written again
  /// at the end.
  [[nodiscard]] virtual std::string header(const PointCloud& layout, size_t count) const = 0;
};

/// As many spaces as `count` has digits fewer than the largest count.
inline std::string count_padding(size_t count) { return std::string(20 - std::to_string(count).size(), ' '); }

}  // namespace rigfuse
