#include "rigfuse/geometry/rigid_fit.h"

namespace rigfuse {

Pose fit_rigid(const std::vector<PointPair>& pairs) {
  Vector3 mean_a = Vector3::Zero();
  Vector3 mean_b = Vector3::Zero();
  for (const PointPair& pair : pairs) {
    mean_a += pair.in_a / static_cast<double>(pairs.size());
    mean_b += pair.in_b / static_cast<double>(pairs.size());
  }
  Matrix3 correlation = Matrix3::Zero();
  for (const PointPair& pair : pairs) correlation += (pair.in_a - mean_a) * (pair.in_b - mean_b).transpose();
  const Matrix3 rotation = nearest_rotation(correlation);
  return {rotation, mean_a - rotation * mean_b};
}

}  // namespace rigfuse
