#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace rigfuse {

struct NpzMember {
  /// Without ".npy".
  std::string name;
  /// For `parse_npy`.
  std::string bytes;
};

bool starts_as_zip(std::string_view bytes);

/// The members of an archive from numpy.savez or savez_compressed, but for those of over `largest` bytes. It
/// may have 4096.
std::vector<NpzMember> parse_npz(std::string_view bytes, size_t largest);

}  // namespace rigfuse
