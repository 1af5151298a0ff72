#include "rigfuse/refine/evidence.h"

#include <Eigen/Cholesky>

namespace rigfuse {

Eigen::Matrix<double, 7, Eigen::Dynamic> unit_steps(const ChangeMatrix& metric, const FreeAxes& free,
                                                    double longest) {
  const Change limits = longest * Change(0.03, 0.03, 0.03, radians(0.3), radians(0.3), radians(0.3), 0.003);
  // Turns come first, so that a shift's step carries the turn that makes up for most of it.
  std::vector<int> axes;
  for (const int axis : {3, 4, 5, 0, 1, 2, 6}) {
    if (free[axis]) axes.push_back(axis);
  }
  const ChangeMatrix bounded = metric + ChangeMatrix(limits.cwiseAbs2().cwiseInverse().asDiagonal());
  Eigen::Matrix<double, 7, Eigen::Dynamic> steps = Eigen::MatrixXd::Zero(7, std::ssize(axes));
  if (!axes.empty())
    steps(axes, Eigen::all) = Eigen::MatrixXd(bounded(axes, axes))
                                  .llt()
                                  .matrixU()
                                  .solve(Eigen::MatrixXd::Identity(std::ssize(axes), std::ssize(axes)))
                                  .eval();
  return steps;
}

}  // namespace rigfuse
