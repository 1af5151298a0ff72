#include "rigfuse/io/npz.h"

#include <stb_image.h>

#include <algorithm>
#include <cstdint>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

[[noreturn]] void fail_npz(std::string_view cause) { throw Error(cause, "Save it again with numpy.savez"); }

uint32_t zip_checksum(std::string_view bytes) {
  uint32_t sum = ~0U;
  for (const char byte : bytes) {
    sum ^= static_cast<uint8_t>(byte);
    for (int bit = 0; bit < 8; ++bit) sum = (sum >> 1) ^ ((sum & 1) * 0xEDB88320);
  }
  return ~sum;
}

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
    // stb reads ahead, and the directory follows.
    const std::string_view packed = slice(archive, start, packed_size + 8);
    stbi_zlib_decode_noheader_buffer(bytes.data(), static_cast<int>(size), packed.data(),
                                     static_cast<int>(packed.size()));
  } else {
    fail_npz(excerpt(name) + " is neither stored nor deflated");
  }
  if (zip_checksum(bytes) != load<uint32_t>(entry, 16)) fail_npz(excerpt(name) + " is damaged");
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
