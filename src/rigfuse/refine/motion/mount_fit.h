#pragma once

#include <functional>
#include <optional>
#include <string>

#include "rigfuse/base/warning.h"
#include "rigfuse/geometry/trajectory.h"
#include "rigfuse/refine/evidence.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// Where a sensor sits on the anchor, the LiDAR whose path is known.
struct Mount {
  Pose anchor_from_sensor;
  /// Added to its stamps, beyond the rig file's `time_offset`.
  double offset = 0;

  [[nodiscard]] Pose world_from_sensor(const Trajectory& path, Stamp stamp) const {
    return path.at(stamp + from_seconds(offset)) * anchor_from_sensor;
  }
  [[nodiscard]] Mount changed(const Change& change) const {
    return {moved(anchor_from_sensor, change.head<6>()), offset + change[6]};
  }
  /// How a Change moves the sensor in the world at `stamp`, as (dt, dr).
  [[nodiscard]] Eigen::Matrix<double, 6, 7> sensitivity(const Trajectory& path, Stamp stamp) const;
};

/// Clock offsets are looked for up to this many seconds.
constexpr double kLargestOffset = 0.3;

/// Of a covariance or a stiffness, in which a fixed axis may be zero.
ChangeMatrix inverse_of(const ChangeMatrix& matrix);

/// A quadratic in the Change of a mount.
struct MountTerms {
  ChangeMatrix stiffness = ChangeMatrix::Zero();
  Change pull = Change::Zero();
};

/// What is known before any measurement: that rigs are small and clocks near, and the sensor's `fixed` and
/// `prior_sigma`.
MountTerms prior_terms(const Sensor& sensor, const Mount& mount);

/// The recording is cut into this many stretches, to see how far the answer depends on each.
constexpr size_t kStretches = 8;

struct MountFit {
  Mount mount;
  ChangeMatrix covariance = ChangeMatrix::Zero();
  /// Set where the pose must not be used.
  std::optional<Warning> refusal;
  /// In words: how much it rests on.
  std::string basis;
  size_t frames = 0;
  std::optional<double> rms_px;
  /// Where it was freed.
  std::optional<Intrinsics> lens;
  /// The fit is too rough to count unless other evidence agrees.
  bool needs_confirmation = false;
  /// About its frames.
  std::vector<Warning> warnings;
};

/// How a fit moves when parts of the recording are left out.
struct Steadiness {
  /// As the fit's own weights have it.
  ChangeMatrix formal = ChangeMatrix::Zero();
  /// Without each stretch.
  std::array<Change, kStretches> without;
  /// From the first half alone and from the second, and the sum of their formal covariances.
  std::array<Change, 2> halves;
  ChangeMatrix halves_formal = ChangeMatrix::Zero();
};

/// Gives the change and the formal covariance from the stretches that its argument picks.
using PartialFit = std::function<std::pair<Change, ChangeMatrix>(const std::function<bool(size_t stretch)>&)>;
Steadiness steadiness_of(const PartialFit& fit);

/// What a lens's centre and the beams' aim are taken to turn any fit by.
constexpr double kSharedTurn = radians(0.06);

/// Sets the covariance, and refuses a pose on which the halves disagree. `shared_shift` is the sigma that all
/// stretches share.
void judge_steadiness(const Sensor& sensor, const Steadiness& steadiness, double shared_shift, MountFit& fit);

/// Refuses the pose if its covariance is too wide for it to be called a calibration.
void judge_certainty(const Sensor& sensor, MountFit& fit);

MountFit refused_mount(const Sensor& sensor, WarningCode code, std::string_view cause,
                       std::string_view remedy);

}  // namespace rigfuse
