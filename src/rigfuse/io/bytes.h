#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <string>
#include <string_view>

namespace rigfuse {

[[noreturn]] void fail_past_end(size_t offset, size_t wanted, size_t size);

/// `size` bytes from `offset`. Throws if they are not all there.
inline std::string_view slice(std::string_view bytes, size_t offset, size_t size) {
  if (offset > bytes.size() || size > bytes.size() - offset) fail_past_end(offset, size, bytes.size());
  return {bytes.data() + offset, size};
}

/// A little-endian value. Throws if it is not all there.
template <typename T>
T load(std::string_view bytes, size_t offset = 0) {
  T value;
  std::memcpy(&value, slice(bytes, offset, sizeof value).data(), sizeof value);
  return value;
}

template <typename T>
T byte_swapped(T value) {
  auto bytes = std::bit_cast<std::array<char, sizeof(T)>>(value);
  std::ranges::reverse(bytes);
  return std::bit_cast<T>(bytes);
}

template <typename T>
T load_big_endian(std::string_view bytes, size_t offset = 0) {
  return byte_swapped(load<T>(bytes, offset));
}

template <typename T>
void store(std::string& bytes, size_t offset, T value) {
  bytes.replace(offset, sizeof value, reinterpret_cast<const char*>(&value), sizeof value);
}

template <typename T>
void append(std::string& bytes, T value) {
  store(bytes, bytes.size(), value);
}

/// Reads one thing after another.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : bytes_(bytes) {}

  std::string_view take(size_t size) {
    const std::string_view part = slice(bytes_, offset_, size);
    offset_ += size;
    return part;
  }
  template <typename T>
  T read() {
    return load<T>(take(sizeof(T)));
  }
  /// Bytes after their length.
  template <typename Length = uint32_t>
  std::string_view sized() {
    return take(read<Length>());
  }
  [[nodiscard]] std::string_view rest() const { return bytes_.substr(offset_); }
  [[nodiscard]] size_t offset() const { return offset_; }

 private:
  std::string_view bytes_;
  size_t offset_ = 0;
};

}  // namespace rigfuse
