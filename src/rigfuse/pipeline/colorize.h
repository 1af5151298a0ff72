#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/fuse/options.h"
#include "rigfuse/io/rig_data.h"

namespace rigfuse {

struct FusionFrame;
struct PointArrays;
struct ScanColors;

struct FrameOptions {
  /// The frames of each ranging sensor from `first` up to, but not including, `end`.
  size_t first = 0;
  size_t end = SIZE_MAX;
  /// In seconds, between a scan and its image. By default it follows the frame spacing.
  std::optional<double> tolerance;
  Progress progress;
  /// Of a longer recording, this many frames spread over it.
  size_t most = SIZE_MAX;
};

/// Which points of a scan count. The others still hide what is behind them.
struct PointLimits {
  double min_range = 0;
  double max_range = std::numeric_limits<double>::infinity();
  /// The rig's own body, in the reference's frame.
  std::optional<Eigen::AlignedBox3d> body;

  [[nodiscard]] bool is_set() const { return min_range > 0 || std::isfinite(max_range) || body; }
  [[nodiscard]] std::vector<bool> keeps(const PointArrays& points, const Pose& reference_from_sensor) const;
};

/// Thrown where every frame of the range had to be skipped.
struct NoFrames : Error {
  explicit NoFrames(const Error& error) : Error(error) {}
};

struct FusionOptions {
  FrameOptions frames;
  PointLimits limits;
  ColoringOptions coloring;
  /// Leaves out what no camera sees.
  bool drop_unseen = false;
};

struct FusionSummary {
  struct CameraCount {
    size_t in_view = 0;
    size_t colored = 0;
  };
  size_t scans = 0;
  size_t points = 0;
  /// In the order of the rig's cameras.
  std::vector<CameraCount> cameras;
  std::vector<Warning> warnings;

  void add(const FusionFrame& frame, const ScanColors& colors);
};

/// Takes a scan with the fields red, green, blue and camera. Called from any thread.
using ColoredScanSink = std::function<void(size_t sensor, const FrameInfo& frame, PointCloud cloud)>;

FusionSummary colorize(const Rig& rig, const RigData& data, const FusionOptions& options,
                       const ColoredScanSink& sink);

/// Writes `folder`/<ranging sensor>/<scan's stem>.<format>, where the format is ply, pcd or las. `rig` must
/// outlive it.
ColoredScanSink writing_to(const Rig& rig, const RigData& data, const std::filesystem::path& folder,
                           const std::string& format);

/// Reads the rig's own data, and writes so.
FusionSummary colorize(const Rig& rig, const std::filesystem::path& folder, const std::string& format = "ply",
                       const FusionOptions& options = {});

}  // namespace rigfuse
