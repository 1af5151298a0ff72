#pragma once

#include <filesystem>
#include <map>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

constexpr int kRigFileVersion = 1;

/// The comment under a target that `init` wrote. Scripts append their own target to such a file, and that one
/// then counts.
constexpr std::string_view kDraftedTargetNote =
    "Check the target's 'square' with a ruler: this is what the LiDAR measures, to a few per cent.";

/// Reads the intrinsics files that it names too. The sensors' data is opened only for what the file leaves to
/// it.
Rig read_rig(const std::filesystem::path& path);

/// The same for text that would stand in the file `path`.
Rig parse_rig_text(std::string_view text, const std::filesystem::path& path);

/// Lines for a person to read.
struct RigComments {
  std::vector<std::string> top;
  /// By sensor's name.
  std::map<std::string, std::string> sensors;
  std::vector<std::string> bottom;
};

/// Paths are written relative to `path`, and intrinsics inline.
std::string format_rig(const Rig& rig, const std::filesystem::path& path, const RigComments& comments = {});
void write_rig(const Rig& rig, const std::filesystem::path& path, const RigComments& comments = {});

}  // namespace rigfuse
