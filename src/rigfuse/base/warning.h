#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace rigfuse {

/// Each is named as its code in `result.json`. New ones are added last.
enum class WarningCode : uint8_t {
  /// A code of the caller's own.
  other,
  ambiguous_pose,
  capture_time,
  clock_reversal,
  damaged_frame,
  different_clocks,
  fit_failed,
  frames_mispaired,
  inconsistent_shots,
  intrinsics_mismatch,
  intrinsics_refined,
  needs_undistortion,
  never_still,
  no_calibration,
  no_point_times,
  no_trajectory,
  not_converged,
  outside_trajectory,
  overload,
  poor_coverage,
  recording_cut,
  shot_rejected,
  silent_sensor,
  start_kept,
  target_corners,
  target_scale,
  target_too_small,
  time_offset_undetermined,
  trajectory_extrapolated,
  trajectory_frame,
  unconnected_sensor,
  unpaired_frame,
  weak_direction,
  weak_lens,
  weak_scene,
  wrong_lens_model,
  ambiguous_cause,
  cloud_units,
  corners_counted,
  image_size,
  mirrored,
  needs_corrections,
  range_offset,
  frames_swapped,
  target_shape,
  too_uncertain,
  assumed_columns,
  assumed_time,
  assumed_sweep,
  assumed_bits,
  assumed_rectified,
  assumed_angles,
  ambiguous_lens,
  image_orientation,
  wrong_header,
  topic_skipped,
  frame_ids,
  mixed_senders,
  lost_messages,
  nothing_in_view,
  lossy_output,
  file_kept,
  trajectory_estimated,
  weak_trajectory,
  tracking_lost,
  scan_gap,
  trajectory_mismatch,
  imu_unused,
};

std::string_view name_of(WarningCode code);

struct Warning {
  /// Stable, for programs: "weak_direction", "shot_rejected", ...
  std::string code;
  std::string message;
  /// The name of the sensor that it concerns; empty where it concerns none, or several.
  std::string sensor{};

  /// `code`, typed.
  [[nodiscard]] WarningCode kind() const;

  /// So that `auto [code, message] = warning` binds these two, whatever members follow them.
  template <size_t Index>
  [[nodiscard]] std::string& get() & {
    return Index == 0 ? code : message;
  }
  template <size_t Index>
  [[nodiscard]] const std::string& get() const& {
    return Index == 0 ? code : message;
  }
  template <size_t Index>
  [[nodiscard]] std::string&& get() && {
    return std::move(get<Index>());
  }
};

Warning make_warning(WarningCode code, std::string message, std::string sensor = {});
bool has_warning(std::span<const Warning> warnings, WarningCode code);

}  // namespace rigfuse

template <>
struct std::tuple_size<rigfuse::Warning> : std::integral_constant<size_t, 2> {};

template <size_t Index>
struct std::tuple_element<Index, rigfuse::Warning> : std::type_identity<std::string> {};
