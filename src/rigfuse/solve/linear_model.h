#pragma once

#include <vector>

#include "rigfuse/solve/problem.h"

namespace rigfuse {

struct Gaussian {
  Eigen::VectorXd mean;
  Eigen::MatrixXd covariance;
};

/// Normal equations for a step of the free block entries.
struct SharedSystem {
  Eigen::MatrixXd hessian;
  Eigen::VectorXd gradient;

  [[nodiscard]] Gaussian solve() const;
};

/// A problem linearised once, so that it can be solved again and again with other noise or with shots left
/// out. It reads the priors and the outlier marks from the problem each time.
class LinearModel {
 public:
  explicit LinearModel(const Problem& problem);

  /// What one placement says about the blocks once its own unknowns are eliminated.
  struct Share {
    SharedSystem system;
    /// Its unknowns are `own.mean - own_by_shared * step`.
    Gaussian own;
    Eigen::MatrixXd own_by_shared;
  };

  struct Solution {
    std::vector<Share> shares;
    SharedSystem total;
    Gaussian step;
  };

  [[nodiscard]] Solution solve() const;
  [[nodiscard]] SharedSystem priors() const;
  /// Adds `sign` times a placement's share.
  void add_share(SharedSystem& sum, const Solution& solution, size_t placement, double sign) const;

  /// The errors of a placement's views, one after the other.
  [[nodiscard]] Gaussian view_errors(const Solution& solution, size_t placement) const;
  /// The values of a block after `step`. Fixed entries have no variance.
  [[nodiscard]] Gaussian block_values(const Gaussian& step, size_t block) const;

  /// In a SharedSystem; negative for a fixed entry.
  [[nodiscard]] Eigen::Index column(const Entry& entry) const { return column_of_[entry.block][entry.index]; }

 private:
  struct PlacementSystem {
    /// The shared columns that it touches.
    std::vector<Eigen::Index> columns;
    /// Over the placement, its views' errors, and those columns.
    Eigen::MatrixXd hessian;
    Eigen::VectorXd gradient;
  };

  [[nodiscard]] PlacementSystem assemble(const Placement& placement) const;
  [[nodiscard]] Share eliminate(size_t placement) const;

  const Problem& problem_;
  /// Per block and entry; negative for a fixed one.
  std::vector<std::vector<Eigen::Index>> column_of_;
  Eigen::Index column_count_ = 0;
  std::vector<PlacementSystem> systems_;
};

/// The inverse of a symmetric positive definite matrix.
Eigen::MatrixXd inverse_of(const Eigen::MatrixXd& matrix);

}  // namespace rigfuse
