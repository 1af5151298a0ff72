#include "rigfuse/refine/evidence.h"

#include <Eigen/Cholesky>

namespace rigfuse {

Evidence::Shape Evidence::shape(const Change& change, const Eigen::MatrixXd& steps) const {
  const Eigen::Index count = steps.cols();
  const Eigen::VectorXd here = scores(change);
  Shape found{Eigen::MatrixXd(here.size(), count), Eigen::MatrixXd(here.size(), count * count)};
  for (Eigen::Index i = 0; i < count; ++i) {
    const Eigen::VectorXd up = scores(change + steps.col(i));
    const Eigen::VectorXd down = scores(change - steps.col(i));
    found.slopes.col(i) = (up - down) / 2;
    found.bends.col(i * count + i) = 2 * here - up - down;
    // Diagonal probes as long as the straight ones, since a summit is no parabola.
    for (Eigen::Index k = 0; k < i; ++k) {
      const Change diagonal = (steps.col(i) + steps.col(k)) / std::numbers::sqrt2;
      found.bends.col(i * count + k) = found.bends.col(k * count + i) =
          2 * here - scores(change + diagonal) - scores(change - diagonal) -
          (found.bends.col(i * count + i) + found.bends.col(k * count + k)) / 2;
    }
  }
  return found;
}

Eigen::Matrix<double, 7, Eigen::Dynamic> unit_steps(const ChangeMatrix& metric, const FreeAxes& free,
                                                    double longest) {
  // Along a way that the score hardly sees, a step would otherwise be long enough to leave the summit.
  static const Change kLongestStep(0.03, 0.03, 0.03, radians(0.3), radians(0.3), radians(0.3), 0.003);
  const Change limits = longest * kLongestStep;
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
