#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/io/recording/column_label.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {

/// Which column of a table holds each part of a pose.
struct PoseColumns {
  enum Part : uint8_t {
    x,
    y,
    z,
    east,
    north,
    down,
    latitude,
    longitude,
    qx,
    qy,
    qz,
    qw,
    /// Numbered from 0 or from 1, which leaves the place of w open.
    q0,
    q1,
    q2,
    q3,
    q4,
    roll,
    pitch,
    yaw,
    /// May be a yaw or a compass's.
    heading,
    /// Clockwise from north.
    compass,
    /// Row by row.
    r11,
    r12,
    r13,
    r21,
    r22,
    r23,
    r31,
    r32,
    r33,
    part_count
  };

  PoseColumns() = default;
  explicit PoseColumns(ColumnLabels names);

  ColumnLabels labels;
  std::array<std::optional<size_t>, part_count> of;
  /// A column that was passed over, though it has as good a name for a part as an earlier one.
  std::optional<size_t> rival;

  [[nodiscard]] bool has(Part first, int count = 1) const;
  [[nodiscard]] bool has_quaternion() const { return has(qx, 4) || has(q0, 4) || has(q1, 4); }
  /// Whether there is a position and a rotation.
  [[nodiscard]] bool is_complete() const;
};

/// From the header, or from a comment that lists the columns. Not complete where there is neither.
PoseColumns stated_pose_columns(const TextTable& table);

/// Whether the lines above the table put w first, as in "quaternion: wxyz" or "scalar last".
std::optional<bool> stated_w_first(const TextTable& table);

}  // namespace rigfuse
