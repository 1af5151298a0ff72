#pragma once

#include "rigfuse/io/rig_data.h"

namespace rigfuse {

/// Throws if the two are one file, by whatever names.
void check_not_same(const std::filesystem::path& input, const std::filesystem::path& output);

/// Throws if `file` is the rig file, or holds its frames, times, masks or trajectory.
void check_not_input(const Rig& rig, const std::filesystem::path& file);

/// Throws if `folder` holds frames of the rig: new files there would replace them, or be read as more of
/// them.
void check_holds_no_frames(const RigData& data, const std::filesystem::path& folder);

}  // namespace rigfuse
