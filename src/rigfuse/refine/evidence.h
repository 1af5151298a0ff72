#pragma once

#include <optional>
#include <vector>

#include "rigfuse/geometry/trajectory.h"

namespace rigfuse {

/// (dt, dr) of a mount in the reference's frame, then seconds added to its time offset.
using Change = Eigen::Matrix<double, 7, 1>;
using ChangeMatrix = Eigen::Matrix<double, 7, 7>;
using FreeAxes = std::array<bool, 7>;

/// How one frame of the sensor that is refined lies in a scan that is taken as right.
struct SceneLink {
  /// At the frame's stamp.
  Pose scan_from_reference;
  Pose reference_from_mount;
  Pose mount_from_sensor;
  /// Null for a rig at rest. It must outlive this.
  const Trajectory* trajectory = nullptr;
  Stamp stamp{};

  [[nodiscard]] Pose scan_from_sensor(const Change& change) const {
    const Pose later =
        trajectory == nullptr || change[6] == 0
            ? Pose()
            : trajectory->at(stamp).inverse() * trajectory->at(stamp + from_seconds(change[6]));
    return scan_from_reference * later * moved(reference_from_mount, change.head<6>()) * mount_from_sensor;
  }
};

/// How well ordinary scenes fit a change of one mount. The score is a sum over parts, so that parts can be
/// left out and resampled.
class Evidence {
 public:
  struct Part {
    size_t frame = 0;
    /// The same direction from the sensor in every frame.
    size_t region = 0;
  };
  /// By part.
  using Selection = std::vector<bool>;

  /// The score around a summit, with a row per part, in some steps.
  struct Shape {
    Eigen::MatrixXd slopes;
    /// Each row is a matrix, positive at a summit.
    Eigen::MatrixXd bends;
    /// Found by probing, so noise alone may have made the summit.
    bool is_probed = true;
  };

  virtual ~Evidence() = default;

  [[nodiscard]] virtual const std::vector<Part>& parts() const = 0;
  /// By part; higher is better.
  [[nodiscard]] virtual Eigen::VectorXd scores(const Change& change) const = 0;
  /// change' M change is about 1 for a change that the score just resolves.
  [[nodiscard]] virtual ChangeMatrix metric() const = 0;
  /// `steps` has a change in each column.
  [[nodiscard]] virtual Shape shape(const Change& change, const Eigen::MatrixXd& steps) const;
  /// The best change for the selected parts, with no start but the rig file's. A wide search takes longer.
  [[nodiscard]] virtual Change search(const Selection& selected, const FreeAxes& free,
                                      bool is_wide) const = 0;
  /// For all parts, from a change that is near.
  [[nodiscard]] virtual Change polish(const Change& start, const FreeAxes& free) const = 0;
  /// Decides again what is in view, for a sensor that has changed this much. The parts may change.
  virtual void recenter(const Change& change) = 0;
};

/// One column per free axis: changes of equal effect that do not mimic each other. None is longer than
/// `longest` times 3 cm, 0.3 degrees or 3 ms.
Eigen::Matrix<double, 7, Eigen::Dynamic> unit_steps(const ChangeMatrix& metric, const FreeAxes& free,
                                                    double longest = 1);

}  // namespace rigfuse
