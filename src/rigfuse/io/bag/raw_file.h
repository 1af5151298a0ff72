#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

namespace rigfuse {

/// Bytes that stay valid for as long as a copy of this does.
struct SharedBytes {
  std::shared_ptr<char> owner;
  std::string_view view;

  /// Not cleared, so that memory which is never filled is never used. Throws beyond the largest chunk or
  /// message.
  static SharedBytes allocate(size_t size);
  static SharedBytes of(std::string bytes);
};

constexpr size_t kLargestChunk = size_t{1} << 31;

/// A file that any thread may read at any place.
class RawFile {
 public:
  explicit RawFile(const std::filesystem::path& path);
  RawFile(const RawFile&) = delete;
  RawFile& operator=(const RawFile&) = delete;
  ~RawFile();

  [[nodiscard]] size_t size() const { return size_; }
  /// Fewer bytes where the file ends.
  [[nodiscard]] SharedBytes read(size_t offset, size_t size) const;

 private:
  int descriptor_;
  size_t size_ = 0;
};

}  // namespace rigfuse
