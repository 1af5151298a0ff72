#pragma once

#include <fstream>

#include "rigfuse/base/file.h"
#include "rigfuse/fuse/map/map_voxel.h"

namespace rigfuse {

/// A partial map is this header, then its voxels in the order of their keys, all little-endian.
struct PartialMapHeader {
  std::array<char, 12> magic = {'r', 'i', 'g', 'f', 'u', 's', 'e', ' ', 'm', 'a', 'p', '\n'};
  uint32_t version = 1;
  double voxel = 0;
  uint64_t count = 0;
  /// Of any axis and either sign.
  uint64_t largest_key = 0;
};

constexpr std::string_view kPartialMapExtension = ".rfmap";

class PartialMapWriter {
 public:
  PartialMapWriter(const std::filesystem::path& path, double voxel);
  /// In the order of the keys.
  void add(const MapVoxel& voxel);
  void commit();

 private:
  AtomicFile file_;
  PartialMapHeader header_;
};

/// Writes `folder`/X_Y.rfmap for each square tile of `side` metres that the partial map reaches.
void split_into_tiles(const std::filesystem::path& partial_map, double side,
                      const std::filesystem::path& folder);

class PartialMapReader {
 public:
  explicit PartialMapReader(std::filesystem::path path);
  [[nodiscard]] const PartialMapHeader& header() const { return header_; }
  /// Empty at the end.
  std::optional<MapVoxel> next();

 private:
  std::filesystem::path path_;
  std::ifstream stream_;
  PartialMapHeader header_;
  uint64_t done_ = 0;
  MapVoxel::Key last_key_{};
};

}  // namespace rigfuse
