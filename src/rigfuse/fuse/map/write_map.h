#pragma once

#include "rigfuse/base/warning.h"
#include "rigfuse/fuse/map/partial_map.h"
#include "rigfuse/fuse/map/voxel_map.h"
#include "rigfuse/fuse/options.h"
#include "rigfuse/io/cloud/cloud_file.h"

namespace rigfuse {

struct MapCounts {
  size_t points = 0;
  size_t colored = 0;
  /// What readers of the file will miss.
  std::vector<Warning> warnings;
};

/// Writes a map as a cloud, or as a partial map. Open it before the long work, so that a bad name or folder
/// shows at once.
class MapFileWriter {
 public:
  /// `drop_unseen` leaves out the points that have no colour.
  MapFileWriter(const std::filesystem::path& file, double voxel, const MapFilterOptions& filters,
                bool drop_unseen);

  /// Leaves `map` empty.
  MapCounts write(VoxelMap& map, const Progress& progress = {});

 private:
  std::filesystem::path file_;
  MapFilterOptions filters_;
  bool drop_unseen_;
  std::optional<CloudWriter> cloud_;
  std::optional<PartialMapWriter> partial_;
};

}  // namespace rigfuse
