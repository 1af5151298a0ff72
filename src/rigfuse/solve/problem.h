#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rigfuse/result/calibration.h"
#include "rigfuse/solve/quadratic.h"

namespace rigfuse {

/// Unknowns that shots share: a sensor's pose, a lens, the board's outline. Each has a Gaussian prior.
struct Block {
  Eigen::VectorXd value;
  Eigen::VectorXd prior_mean;
  Eigen::VectorXd prior_sigma;
  std::vector<bool> fixed;
  /// The entries are draws from one distribution, whose sigma is estimated with them.
  bool learns_sigma = false;

  /// All free, starting at their prior.
  static Block around(const Eigen::VectorXd& mean, const Eigen::VectorXd& sigma);
  /// Back at the prior's mean, and held there.
  void pin(Eigen::Index entry);
  void pin_all();
  void free_all() { fixed.assign(fixed.size(), false); }
};

/// One value of one block.
struct Entry {
  size_t block = 0;
  Eigen::Index index = 0;
};

/// What one sensor measured of one placement of the target. A new target or sensor adds one of these.
class Observation {
 public:
  virtual ~Observation() = default;

  /// The blocks it depends on, besides the poses.
  [[nodiscard]] virtual std::vector<size_t> block_ids() const = 0;
  /// Estimates its own noise, and whatever else it holds constant during a solve.
  virtual void adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) = 0;
  virtual void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                             Quadratic& sum) const = 0;

  /// Notes what the report shows of this view of the shot.
  virtual void record(const Pose& /*sensor_from_target*/, const std::vector<Block>& /*blocks*/,
                      size_t /*sensor*/, ShotResult& /*shot*/) const {}

  [[nodiscard]] Quadratic linearize(const Pose& sensor_from_target, const std::vector<Block>& blocks) const;
};

struct View {
  size_t sensor = 0;
  std::shared_ptr<Observation> observation;
  /// Where this sensor saw the target, against where it was: a shift and a rotation vector in the target's
  /// frame. It takes up what all the measurements of a view share, such as a board that moved between scan
  /// and image, or a lens that is slightly off in that part of the image.
  Vector6 error = Vector6::Zero();
  /// An outlier's error is left free, so it has no say in the poses.
  bool is_outlier = false;
};

struct Placement {
  size_t shot = 0;
  Pose reference_from_target;
  std::vector<View> views;
  /// A ball has none. Left free, its turn would swing the views' errors about at no cost.
  bool has_orientation = true;

  /// Around the present pose. It keeps what no view shows where it is.
  [[nodiscard]] Vector6 prior_sigma() const {
    return (Vector6() << Vector3::Constant(10), Vector3::Constant(has_orientation ? 10 : 1e-4)).finished();
  }
};

struct SensorModel {
  /// The block of the mount, which tied sensors share: its translation, then the turn from `mount_rotation`.
  size_t mount_block = 0;
  Matrix3 mount_rotation = Matrix3::Identity();
  Pose mount_from_sensor;
  /// Of `View::error`.
  Vector6 shot_sigma = Vector6::Zero();
};

/// One calibration: a pose per sensor, a pose per placement of the target, and what the user frees.
struct Problem {
  std::vector<Block> blocks;
  std::vector<SensorModel> sensors;
  std::vector<Placement> placements;

  /// With the rig's ties, fixed axes and priors. Sensors without a start are held at the identity.
  static Problem for_rig(const Rig& rig, const std::vector<std::optional<Pose>>& reference_from_sensor);

  size_t add_block(Block block);
  void add_view(Placement& placement, size_t sensor, std::shared_ptr<Observation> observation,
                const Pose& sensor_from_target) const;
  /// Sets the view's error so that its sensor sees the target at `sensor_from_target`.
  void move_view(const Placement& placement, View& view, const Pose& sensor_from_target) const;
  /// Forgets the estimate of the shot noise, so that views can move far.
  void loosen_shots();

  [[nodiscard]] Pose reference_from(size_t sensor) const;
  /// From a change of the mount's block to the change (dt, dr) of the sensor's pose.
  [[nodiscard]] Matrix6 pose_by_block(size_t sensor) const;
  /// With the view's error.
  [[nodiscard]] Pose sensor_from_target(const Placement& placement, const View& view) const;
  [[nodiscard]] Vector6 error_sigma(const View& view) const;
  /// The pose that fits this view alone.
  [[nodiscard]] Pose own_fit(const Placement& placement, const View& view) const;
  /// The views that tie `sensor` to another one.
  [[nodiscard]] size_t count_views(size_t sensor) const;
};

/// How the target moves along its own axes, as a view's sensor sees it, with the change (dt, dr) of the
/// placement, with the view's error, and with the mount's block.
Eigen::Matrix<double, 6, 18> view_motion(const Problem& problem, const Placement& placement,
                                         const View& view);

/// The same for a frame at `moved({}, vector)`, with that vector.
Matrix6 motion_by_vector(const Vector6& vector);

}  // namespace rigfuse
