#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/base/warning.h"
#include "rigfuse/geometry/trajectory.h"

namespace rigfuse {

struct TrajectoryOptions {
  /// Closes loops, and adjusts all scans against the surfaces that they share. Without it, the path is the
  /// odometry's.
  bool adjust = true;
  Progress progress;
};

/// A part of the path that the scans do not determine.
struct WeakStretch {
  enum class Cause : uint8_t {
    /// No surface holds the rig along `direction`, as in a tunnel.
    free_shift,
    /// None holds its turn about `direction`, as on an empty field.
    free_turn,
    /// Scans are missing.
    gap,
    /// The scans fitted nothing before them, so the path after it may lie anywhere against the path before.
    lost,
    /// At the start or after a gap, the scene repeats itself, and another motion fits about as well.
    rival
  };

  Cause cause = Cause::free_shift;
  Stamp first{};
  Stamp last{};
  /// In the reference's frame. On a field two directions are free, and this is the one nearer the way
  /// travelled.
  Vector3 direction = Vector3::Zero();
  /// Whether the given trajectory or a gyroscope stood in for the scans.
  bool is_bridged = false;
};

/// Two times at which the rig saw one place.
struct ClosedLoop {
  Stamp earlier{};
  Stamp later{};
  /// By how many metres the odometry missed it.
  double drift = 0;
};

struct ImuMount {
  std::string topic;
  Matrix3 reference_from_imu = Matrix3::Identity();
  /// About its least certain axis, in radians.
  double rotation_sigma = 0;
  /// Added to the IMU's stamps to give the reference's time.
  double time_offset = 0;
  double time_offset_sigma = 0;
  /// Whether gravity set the world's z axis.
  bool levels_world = false;
};

struct TrajectoryEstimate {
  /// world_from_reference: at each scan's stamp, and several times within each sweep.
  Trajectory trajectory;
  /// False where tracking was lost, or most of the path rests on no measurement. The warnings say why.
  bool determined = true;
  size_t scans = 0;
  /// In metres.
  double length = 0;
  /// The sigma of the points' distances from the surfaces that they share, after the adjustment.
  std::optional<double> thickness;
  /// The RMS distance from the rig's given trajectory.
  std::optional<double> distance_from_given;
  std::vector<ClosedLoop> loops;
  std::vector<WeakStretch> weak_stretches;
  std::optional<ImuMount> imu;
  std::vector<Warning> warnings;
  /// Some points of the surroundings, in the world, for pictures.
  std::vector<Vector3> surroundings;
};

}  // namespace rigfuse
