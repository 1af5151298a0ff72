#pragma once

#include <cmath>
#include <span>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// The derivative of a residual by one of an observation's shared parameters, counted through its blocks.
struct Partial {
  Eigen::Index parameter;
  double derivative;
};

/// Robustly weighted residuals, summed into normal equations. The unknowns are a small motion of the target
/// along and about its own axes, then the shared parameters.
class Quadratic {
 public:
  explicit Quadratic(Eigen::Index shared)
      : upper_(Eigen::MatrixXd::Zero(6 + shared, 6 + shared)), gradient_(Eigen::VectorXd::Zero(6 + shared)) {}

  /// `partials` are in rising order.
  void add(double residual, double sigma, const Vector6& by_motion, std::span<const Partial> partials) {
    // A Cauchy loss, which is 98% as efficient as least squares on Gaussian noise.
    constexpr double kKnee = 3;
    const double growth = 1 + residual * residual / (sigma * sigma * kKnee * kKnee);
    const double weight = 1 / (growth * sigma * sigma);
    cost_ += kKnee * kKnee * std::log(growth);
    const Vector6 weighted = weight * by_motion;
    upper_.topLeftCorner<6, 6>().noalias() += weighted * by_motion.transpose();
    gradient_.head<6>() += weighted * residual;
    for (size_t i = 0; i < partials.size(); ++i) {
      const auto [parameter, derivative] = partials[i];
      upper_.col(6 + parameter).head<6>() += weighted * derivative;
      gradient_[6 + parameter] += weight * derivative * residual;
      for (const Partial& other : partials.first(i + 1)) {
        upper_(6 + other.parameter, 6 + parameter) += weight * derivative * other.derivative;
      }
    }
  }

  /// Takes the parameters from `first` on as counted from their mean under `weights`, once the residuals are
  /// in.
  void center(Eigen::Index first, const Eigen::VectorXd& weights) {
    const Eigen::Index count = weights.size();
    upper_ = hessian();
    upper_.middleCols(6 + first, count) -=
        upper_.middleCols(6 + first, count).rowwise().sum().eval() * weights.transpose();
    upper_.middleRows(6 + first, count) -=
        weights * upper_.middleRows(6 + first, count).colwise().sum().eval();
    gradient_.segment(6 + first, count) -= weights * gradient_.segment(6 + first, count).sum();
  }

  /// For a residual that has no value at this pose. It costs more than any that has, so the step is not
  /// taken.
  void add_impossible() { cost_ += 1e3; }

  /// The sum of squares, in sigmas.
  [[nodiscard]] double cost() const { return cost_; }
  [[nodiscard]] Eigen::MatrixXd hessian() const { return upper_.selfadjointView<Eigen::Upper>(); }
  [[nodiscard]] const Eigen::VectorXd& gradient() const { return gradient_; }

 private:
  double cost_ = 0;
  Eigen::MatrixXd upper_;
  Eigen::VectorXd gradient_;
};

}  // namespace rigfuse
