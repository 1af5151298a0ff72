#pragma once

#include <cstdio>
#include <memory>
#include <vector>

#include "rigfuse/odometry/thin_scan.h"

namespace rigfuse {

/// Keeps thinned scans in a nameless temporary file, at 8 bytes a point, so that memory does not grow with a
/// recording.
class ScanStore {
 public:
  ScanStore();

  void add(const ThinScan& scan);
  /// Its beams are taken to come from the origin. Any thread may ask.
  [[nodiscard]] ThinScan at(size_t number) const;

 private:
  struct Entry {
    ThinScan without_points;
    size_t offset = 0;
    size_t count = 0;
    /// Metres per step of a stored coordinate.
    float unit = 0;
  };

  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  std::vector<Entry> entries_;
  size_t size_ = 0;
};

}  // namespace rigfuse
