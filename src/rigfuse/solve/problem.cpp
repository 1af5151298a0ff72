#include "rigfuse/solve/problem.h"

#include <Eigen/Cholesky>

namespace rigfuse {
namespace {

/// In metres and radians around the start. Too wide to pull on what the shots determine; it keeps a free
/// direction from wandering off, and gives it a finite sigma to report.
constexpr double kUnknownPose = 0.4;

Vector6 shift_and_turn(double shift, double turn) { return {shift, shift, shift, turn, turn, turn}; }

/// How a frame moves along its own axes when it is shifted, and turned about `pivot`, along the reference's.
Matrix6 local_motion(const Pose& reference_from_frame, const Vector3& pivot) {
  const Matrix3 back = reference_from_frame.rotation.transpose();
  Matrix6 motion = Matrix6::Zero();
  motion.topLeftCorner<3, 3>() = motion.bottomRightCorner<3, 3>() = back;
  motion.topRightCorner<3, 3>() = -back * cross_matrix(reference_from_frame.translation - pivot);
  return motion;
}

Matrix6 change_by_vector(const Vector3& rotation_vector) {
  Matrix6 jacobian = Matrix6::Identity();
  jacobian.bottomRightCorner<3, 3>() = left_jacobian(rotation_vector);
  return jacobian;
}

Block mount_block(const Sensor& sensor, const Pose& start, Matrix3& base_rotation) {
  const Pose given = sensor.reference_from_sensor.value_or(start);
  const auto is_constrained = [&](size_t axis) { return sensor.fixed[axis] || sensor.prior_sigma[axis]; };
  base_rotation =
      is_constrained(3) || is_constrained(4) || is_constrained(5) ? given.rotation : start.rotation;
  Block block = Block::around(pose_change({base_rotation}, start), Vector6::Constant(kUnknownPose));
  for (int axis = 0; axis < 6; ++axis) {
    if (!is_constrained(axis)) continue;
    block.prior_mean[axis] = axis < 3 ? given.translation[axis] : 0;
    block.prior_sigma[axis] = sensor.prior_sigma[axis].value_or(kUnknownPose);
    if (sensor.fixed[axis]) block.pin(axis);
  }
  return block;
}

}  // namespace

Block Block::around(const Eigen::VectorXd& mean, const Eigen::VectorXd& sigma) {
  return {mean, mean, sigma, std::vector<bool>(mean.size(), false)};
}

void Block::pin(Eigen::Index entry) {
  value[entry] = prior_mean[entry];
  fixed[entry] = true;
}

void Block::pin_all() {
  for (Eigen::Index entry = 0; entry < value.size(); ++entry) pin(entry);
}

Quadratic Observation::linearize(const Pose& sensor_from_target, const std::vector<Block>& blocks) const {
  Eigen::Index shared = 0;
  for (const size_t id : block_ids()) shared += blocks[id].value.size();
  Quadratic sum(shared);
  add_residuals(sensor_from_target, blocks, sum);
  return sum;
}

Problem Problem::for_rig(const Rig& rig, const std::vector<std::optional<Pose>>& reference_from_sensor) {
  Problem problem;
  problem.sensors.resize(rig.sensors.size());
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (rig.mount_of(s) != s) continue;
    SensorModel& model = problem.sensors[s];
    Block block =
        mount_block(rig.sensors[s], reference_from_sensor[s].value_or(Pose()), model.mount_rotation);
    if (s == rig.reference || !reference_from_sensor[s]) block.pin_all();
    model.mount_block = problem.add_block(std::move(block));
  }
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const size_t mount = rig.mount_of(s);
    if (mount == s) continue;
    problem.sensors[s] = problem.sensors[mount];
    problem.sensors[s].mount_from_sensor = rig.reference_from(mount).inverse() * rig.reference_from(s);
  }
  problem.loosen_shots();
  return problem;
}

size_t Problem::add_block(Block block) {
  blocks.push_back(std::move(block));
  return blocks.size() - 1;
}

void Problem::add_view(Placement& placement, size_t sensor, std::shared_ptr<Observation> observation,
                       const Pose& sensor_from_target) const {
  placement.views.push_back({sensor, std::move(observation)});
  move_view(placement, placement.views.back(), sensor_from_target);
}

void Problem::move_view(const Placement& placement, View& view, const Pose& sensor_from_target) const {
  view.error = pose_change(
      {}, placement.reference_from_target.inverse() * reference_from(view.sensor) * sensor_from_target);
}

void Problem::loosen_shots() {
  // Above a good view's error, so that a rough start is not held fast before the noise is learnt.
  constexpr double kLooseShift = 0.01;
  constexpr double kLooseTurn = radians(1);
  for (SensorModel& sensor : sensors)
    sensor.shot_sigma = sensor.shot_sigma.cwiseMax(shift_and_turn(kLooseShift, kLooseTurn));
}

Pose Problem::reference_from(size_t sensor) const {
  const SensorModel& model = sensors[sensor];
  return moved({model.mount_rotation}, blocks[model.mount_block].value) * model.mount_from_sensor;
}

Matrix6 Problem::pose_by_block(size_t sensor) const {
  const Vector6 mount = blocks[sensors[sensor].mount_block].value;
  return local_motion({Matrix3::Identity(), reference_from(sensor).translation}, mount.head<3>()) *
         change_by_vector(mount.tail<3>());
}

Pose Problem::sensor_from_target(const Placement& placement, const View& view) const {
  return reference_from(view.sensor).inverse() * placement.reference_from_target * moved({}, view.error);
}

Vector6 Problem::error_sigma(const View& view) const {
  // In metres and radians. So wide that the view pulls on nothing.
  constexpr double kOutlierSigma = 0.3;
  return view.is_outlier ? shift_and_turn(kOutlierSigma, kOutlierSigma) : sensors[view.sensor].shot_sigma;
}

Pose Problem::own_fit(const Placement& placement, const View& view) const {
  // In metres and radians, far wider than what a view determines.
  constexpr double kShiftSigma = 0.1;
  constexpr double kTurnSigma = 0.2;
  Pose pose = sensor_from_target(placement, view);
  // What the view does not show stays where the solve has it.
  const Matrix6 damping = shift_and_turn(kShiftSigma, kTurnSigma).cwiseAbs2().cwiseInverse().asDiagonal();
  for (int iteration = 0; iteration < 4; ++iteration) {
    const Quadratic sum = view.observation->linearize(pose, blocks);
    const Matrix6 hessian = sum.hessian().topLeftCorner<6, 6>() + damping;
    pose = pose * moved({}, -hessian.ldlt().solve(Vector6(sum.gradient().head<6>())));
  }
  return pose;
}

size_t Problem::count_views(size_t sensor) const {
  size_t count = 0;
  for (const Placement& placement : placements) {
    if (std::ranges::count(placement.views, false, &View::is_outlier) < 2) continue;
    count += std::ranges::count_if(
        placement.views, [&](const View& view) { return view.sensor == sensor && !view.is_outlier; });
  }
  return count;
}

Matrix6 motion_by_vector(const Vector6& vector) {
  return local_motion(moved({}, vector), vector.head<3>()) * change_by_vector(vector.tail<3>());
}

Eigen::Matrix<double, 6, 18> view_motion(const Problem& problem, const Placement& placement,
                                         const View& view) {
  const Pose reference_from_seen = placement.reference_from_target * moved({}, view.error);
  const Vector6 mount = problem.blocks[problem.sensors[view.sensor].mount_block].value;
  Eigen::Matrix<double, 6, 18> motion;
  motion << local_motion(reference_from_seen, placement.reference_from_target.translation),
      motion_by_vector(view.error),
      -local_motion(reference_from_seen, mount.head<3>()) * change_by_vector(mount.tail<3>());

  return motion;
}

}  // namespace rigfuse
