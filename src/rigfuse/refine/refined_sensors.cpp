#include "rigfuse/refine/refined_sensors.h"

namespace rigfuse {

Matrix6 carried_covariance(const Matrix6& covariance, const Vector3& arm) {
  Matrix6 chain = Matrix6::Identity();
  chain.topRightCorner<3, 3>() = -cross_matrix(arm);
  return chain * covariance * chain.transpose();
}

RefinedSensor moved_with_mount(const Rig& start, size_t sensor, const Assessment& found, bool wants_time) {
  const size_t mount = start.mount_of(sensor);
  const Change change = found.accepted_change();
  // A start that is kept is as far from the truth as from the best fit.
  const ChangeMatrix covariance =
      found.covariance + (found.change - change) * (found.change - change).transpose();
  const Pose reference_from_mount = moved(start.reference_from(mount), change.head<6>());
  SensorResult result;
  result.reference_from_sensor =
      reference_from_mount * start.reference_from(mount).inverse() * start.reference_from(sensor);
  result.covariance =
      carried_covariance(covariance.topLeftCorner<6, 6>(),
                         result.reference_from_sensor->translation - reference_from_mount.translation);
  result.scenes = found.result;
  if (wants_time && found.has_fit() && !found.holds_time)
    result.scenes->time_offset_sigma = std::sqrt(covariance(6, 6));
  return {std::move(result), start.sensors[sensor].time_offset + change[6]};
}

std::vector<RefinedSensor> recentered_on_reference(const Rig& start, std::vector<RefinedSensor> sensors) {
  const SensorResult reference = sensors[start.reference].result;
  const double shift = sensors[start.reference].time_offset - start.sensors[start.reference].time_offset;
  for (size_t s = 0; s < sensors.size(); ++s) {
    SensorResult& result = sensors[s].result;
    if (s != start.reference && !(reference.reference_from_sensor && result.reference_from_sensor)) {
      result.reference_from_sensor.reset();
      continue;
    }
    if (start.mount_of(s) == start.reference) {
      result.covariance.setZero();
    } else {
      Matrix6 turn = Matrix6::Zero();
      turn.topLeftCorner<3, 3>() = turn.bottomRightCorner<3, 3>() =
          reference.reference_from_sensor->rotation.transpose();
      const Vector3 arm =
          result.reference_from_sensor->translation - reference.reference_from_sensor->translation;
      result.covariance =
          turn * (result.covariance + carried_covariance(reference.covariance, arm)) * turn.transpose();
    }
    result.reference_from_sensor =
        s == start.reference ? Pose()
                             : reference.reference_from_sensor->inverse() * *result.reference_from_sensor;
    result.shot_covariance = result.covariance;
    sensors[s].time_offset -= shift;
  }
  return sensors;
}

}  // namespace rigfuse
