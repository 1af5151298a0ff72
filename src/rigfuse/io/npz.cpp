#include "rigfuse/io/npz.h"

#include <libdeflate.h>

#include <algorithm>
#include <cstdint>
#include <memory>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

[[noreturn]] void fail_npz(std::string_view cause) { throw Error(cause, "Save it again with numpy.savez"); }

/// `entry` is its record in the directory, which alone is sure to hold its sizes.
std::string unpack_zip_member(std::string_view archive, std::string_view entry, std::string_view name) {
  constexpr uint16_t kStored = 0;
  constexpr uint16_t kDeflated = 8;
  const auto method = load<uint16_t>(entry, 10);
  const size_t packed_size = load<uint32_t>(entry, 20);
  const size_t size = load<uint32_t>(entry, 24);
  const size_t header = load<uint32_t>(entry, 42);
  const size_t start =
      header + 30 + load<uint16_t>(archive, header + 26) + load<uint16_t>(archive, header + 28);
  std::string bytes(size, '\0');
  if (method == kStored) {
    bytes = slice(archive, start, size);
  } else if (method == kDeflated && packed_size <= 2 * size + 64) {
    const std::string_view packed = slice(archive, start, packed_size);
    const std::unique_ptr<libdeflate_decompressor, decltype(&libdeflate_free_decompressor)> inflater(
        libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
    if (!inflater) throw std::bad_alloc();
    if (libdeflate_deflate_decompress(inflater.get(), packed.data(), packed.size(), bytes.data(), size,
                                      nullptr) != LIBDEFLATE_SUCCESS)
      fail_npz(excerpt(name) + " is damaged");
  } else {
    fail_npz(excerpt(name) + " is neither stored nor deflated");
  }
  if (libdeflate_crc32(0, bytes.data(), bytes.size()) != load<uint32_t>(entry, 16))
    fail_npz(excerpt(name) + " is damaged");
  return bytes;
}

}  // namespace

bool starts_as_zip(std::string_view bytes) { return bytes.starts_with("PK\3\4"); }

std::vector<NpzMember> parse_npz(std::string_view bytes, size_t largest) {
  constexpr size_t kMostMembers = 4096;
  const size_t end = bytes.rfind("PK\5\6");
  if (end == std::string_view::npos) fail_npz("the archive is cut off");
  const size_t count = load<uint16_t>(bytes, end + 10);
  if (count > kMostMembers) fail_npz("it has " + counted(count, "member"));
  std::vector<NpzMember> members;
  for (size_t index = 0, offset = load<uint32_t>(bytes, end + 16); index < count; ++index) {
    const std::string_view entry = slice(bytes, offset, 46);
    if (!entry.starts_with("PK\1\2")) fail_npz("the archive's directory is damaged");
    const std::string_view name = slice(bytes, offset + entry.size(), load<uint16_t>(entry, 28));
    offset += entry.size() + name.size() + load<uint16_t>(entry, 30) + load<uint16_t>(entry, 32);
    if (name.ends_with(".npy") && load<uint32_t>(entry, 24) <= std::min<size_t>(largest, INT32_MAX / 4))
      members.push_back(
          {std::string(name.substr(0, name.size() - 4)), unpack_zip_member(bytes, entry, name)});
  }
  return members;
}

}  // namespace rigfuse
