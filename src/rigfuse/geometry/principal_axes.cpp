#include "rigfuse/geometry/principal_axes.h"

#include <Eigen/Eigenvalues>

namespace rigfuse {

PrincipalAxes principal_axes(const Matrix3& covariance) {
  Eigen::SelfAdjointEigenSolver<Matrix3> solver;
  solver.computeDirect(covariance);
  return {Vector3::Zero(), solver.eigenvectors(), solver.eigenvalues().cwiseMax(0).cwiseSqrt()};
}

PrincipalAxes PointMoments::fit() const {
  const Vector3 mean = sum_ / count_;
  PrincipalAxes result = principal_axes(products_ / count_ - mean * mean.transpose());
  result.center = mean;
  return result;
}

}  // namespace rigfuse
