#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "rigfuse/io/cloud/las_format.h"

namespace rigfuse {

// LAZ goes through LASzip 3, which is loaded when first needed. All of these throw where it is not installed.

void require_laszip();

/// The point records of a LAZ file, as LAS would hold them, but for their waveforms.
std::string unpack_laz(std::string_view bytes, size_t format, size_t stride, size_t count);

class LaszipSession;

/// Compresses point records of a format without waveforms, in memory.
class LazPacker {
 public:
  LazPacker(size_t format, size_t stride);
  ~LazPacker();

  /// What the header must hold for a reader to unpack them.
  [[nodiscard]] const LasRecord& record() const { return record_; }
  void add(std::string_view records);
  /// All that follows a header of `header_size` bytes.
  std::string finish(size_t header_size);

 private:
  size_t format_;
  size_t stride_;
  std::unique_ptr<LaszipSession> session_;
  LasRecord record_;
};

}  // namespace rigfuse
