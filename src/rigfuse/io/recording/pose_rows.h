#pragma once

#include <optional>
#include <vector>

#include "rigfuse/geometry/pose.h"
#include "rigfuse/io/recording/pose_columns.h"

namespace rigfuse {

/// What is known of a table's conventions besides the names of its columns.
struct PoseConventions {
  /// For numbered quaternions.
  std::optional<bool> stated_w_first;
  /// What its format or its numbering has, unless the motion shows otherwise.
  bool is_w_usually_first = false;
  /// It looks in every way like a TUM or EuRoC file, so the motion can only cast doubt on that order.
  bool is_known_format = false;
  /// The names are the rig file's.
  bool is_settled = false;
};

/// world_from_body of each row. Latitude and longitude become east, north and up from the first position.
/// With a compass heading the world is east, north and up too, and the body x forward, y left and z up.
std::vector<Pose> poses_in_rows(const TextTable& table, const PoseColumns& columns,
                                const PoseConventions& conventions, std::vector<Warning>& warnings);

}  // namespace rigfuse
