#include "rigfuse/base/warning.h"

#include <algorithm>

namespace rigfuse {

// A switch with no default, so that the compiler names a code that was left out.
std::string_view name_of(WarningCode code) {
#define RIGFUSE_CODE(name) \
  case WarningCode::name:  \
    return #name
  switch (code) {
    RIGFUSE_CODE(other);
    RIGFUSE_CODE(ambiguous_pose);
    RIGFUSE_CODE(capture_time);
    RIGFUSE_CODE(clock_reversal);
    RIGFUSE_CODE(damaged_frame);
    RIGFUSE_CODE(different_clocks);
    RIGFUSE_CODE(fit_failed);
    RIGFUSE_CODE(frames_mispaired);
    RIGFUSE_CODE(inconsistent_shots);
    RIGFUSE_CODE(intrinsics_mismatch);
    RIGFUSE_CODE(intrinsics_refined);
    RIGFUSE_CODE(needs_undistortion);
    RIGFUSE_CODE(never_still);
    RIGFUSE_CODE(no_calibration);
    RIGFUSE_CODE(no_point_times);
    RIGFUSE_CODE(no_trajectory);
    RIGFUSE_CODE(not_converged);
    RIGFUSE_CODE(outside_trajectory);
    RIGFUSE_CODE(overload);
    RIGFUSE_CODE(poor_coverage);
    RIGFUSE_CODE(recording_cut);
    RIGFUSE_CODE(shot_rejected);
    RIGFUSE_CODE(silent_sensor);
    RIGFUSE_CODE(start_kept);
    RIGFUSE_CODE(target_corners);
    RIGFUSE_CODE(target_scale);
    RIGFUSE_CODE(target_too_small);
    RIGFUSE_CODE(time_offset_undetermined);
    RIGFUSE_CODE(trajectory_extrapolated);
    RIGFUSE_CODE(trajectory_frame);
    RIGFUSE_CODE(unconnected_sensor);
    RIGFUSE_CODE(unpaired_frame);
    RIGFUSE_CODE(weak_direction);
    RIGFUSE_CODE(weak_lens);
    RIGFUSE_CODE(weak_scene);
    RIGFUSE_CODE(wrong_lens_model);
    RIGFUSE_CODE(ambiguous_cause);
    RIGFUSE_CODE(cloud_units);
    RIGFUSE_CODE(corners_counted);
    RIGFUSE_CODE(image_size);
    RIGFUSE_CODE(mirrored);
    RIGFUSE_CODE(needs_corrections);
    RIGFUSE_CODE(range_offset);
    RIGFUSE_CODE(frames_swapped);
    RIGFUSE_CODE(target_shape);
    RIGFUSE_CODE(too_uncertain);
    RIGFUSE_CODE(assumed_columns);
    RIGFUSE_CODE(assumed_time);
    RIGFUSE_CODE(assumed_sweep);
    RIGFUSE_CODE(assumed_bits);
    RIGFUSE_CODE(assumed_rectified);
    RIGFUSE_CODE(assumed_angles);
    RIGFUSE_CODE(ambiguous_lens);
    RIGFUSE_CODE(image_orientation);
    RIGFUSE_CODE(wrong_header);
    RIGFUSE_CODE(topic_skipped);
    RIGFUSE_CODE(frame_ids);
    RIGFUSE_CODE(mixed_senders);
    RIGFUSE_CODE(lost_messages);
    RIGFUSE_CODE(nothing_in_view);
    RIGFUSE_CODE(lossy_output);
    RIGFUSE_CODE(file_kept);
    RIGFUSE_CODE(trajectory_estimated);
    RIGFUSE_CODE(weak_trajectory);
    RIGFUSE_CODE(tracking_lost);
    RIGFUSE_CODE(scan_gap);
    RIGFUSE_CODE(trajectory_mismatch);
    RIGFUSE_CODE(imu_unused);
  }
#undef RIGFUSE_CODE
  return {};
}

WarningCode Warning::kind() const {
  for (uint8_t value = 0;; ++value) {
    const std::string_view name = name_of(WarningCode{value});
    if (name.empty()) return WarningCode::other;
    if (name == code) return WarningCode{value};
  }
}

Warning make_warning(WarningCode code, std::string message, std::string sensor) {
  return {std::string(name_of(code)), std::move(message), std::move(sensor)};
}

bool has_warning(std::span<const Warning> warnings, WarningCode code) {
  return std::ranges::find(warnings, code, &Warning::kind) != warnings.end();
}

}  // namespace rigfuse
