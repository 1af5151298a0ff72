#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "rigfuse/base/file.h"
#include "rigfuse/io/cloud/cloud_encoder.h"

namespace rigfuse {

/// By its extension.
bool is_cloud_file(const std::filesystem::path& path);

/// The cloud has the fields x, y and z.
PointCloud read_cloud(const std::filesystem::path& path);

/// Writes a cloud piece by piece: PLY, PCD or LAS, by the extension. The file appears at `commit`, or not at
/// all.
class CloudWriter {
 public:
  explicit CloudWriter(const std::filesystem::path& path);

  /// All pieces have the same fields. There must be one, which may be empty.
  void append(PointCloud piece);
  void commit();

 private:
  std::filesystem::path path_;
  std::unique_ptr<CloudEncoder> encoder_;
  AtomicFile file_;
  std::optional<PointCloud> layout_;
  size_t count_ = 0;
};

/// In the format that the extension names. The file appears whole or not at all.
void write_cloud(PointCloud cloud, const std::filesystem::path& path);

}  // namespace rigfuse
