#include "rigfuse/solve/linear_model.h"

#include <Eigen/Cholesky>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"

namespace rigfuse {

namespace {

/// Over the unknowns of `view_motion`, then the blocks of the view's observation.
SharedSystem linearize_view(const Problem& problem, const Placement& placement, const View& view) {
  const Eigen::MatrixXd chain = view_motion(problem, placement, view);
  const Quadratic sum =
      view.observation->linearize(problem.sensor_from_target(placement, view), problem.blocks);
  const Eigen::MatrixXd hessian = sum.hessian();
  const Eigen::Index shared = hessian.rows() - 6;
  const Eigen::MatrixXd coupling = chain.transpose() * hessian.topRows(6);
  SharedSystem system{Eigen::MatrixXd(18 + shared, 18 + shared), Eigen::VectorXd(18 + shared)};
  system.hessian << coupling.leftCols(6) * chain, coupling.rightCols(shared),
      coupling.rightCols(shared).transpose(), hessian.bottomRightCorner(shared, shared);
  system.gradient << chain.transpose() * sum.gradient().head(6), sum.gradient().tail(shared);
  return system;
}

}  // namespace

Eigen::MatrixXd inverse_of(const Eigen::MatrixXd& matrix) {
  if (matrix.size() == 0) return matrix;
  return matrix.ldlt().solve(Eigen::MatrixXd::Identity(matrix.rows(), matrix.cols()));
}

Gaussian SharedSystem::solve() const {
  const Eigen::MatrixXd covariance = inverse_of(hessian);
  return {-covariance * gradient, covariance};
}

LinearModel::LinearModel(const Problem& problem) : problem_(problem), systems_(problem.placements.size()) {
  for (const Block& block : problem.blocks) {
    std::vector<Eigen::Index>& columns = column_of_.emplace_back();
    for (const bool fixed : block.fixed) columns.push_back(fixed ? -1 : column_count_++);
  }
  parallel_for(systems_.size(), [&](size_t p) { systems_[p] = assemble(problem.placements[p]); });
}

LinearModel::PlacementSystem LinearModel::assemble(const Placement& placement) const {
  const Eigen::Index own = 6 + 6 * std::ssize(placement.views);
  PlacementSystem result{{},
                         Eigen::MatrixXd::Zero(own + column_count_, own + column_count_),
                         Eigen::VectorXd::Zero(own + column_count_)};
  for (Eigen::Index v = 0; v < std::ssize(placement.views); ++v) {
    const View& view = placement.views[v];
    const SharedSystem system = linearize_view(problem_, placement, view);
    std::vector<Eigen::Index> targets;
    for (Eigen::Index i = 0; i < 12; ++i) targets.push_back(i < 6 ? i : 6 * v + i);
    std::vector<size_t> ids = view.observation->block_ids();
    ids.insert(ids.begin(), problem_.sensors[view.sensor].mount_block);
    for (const size_t id : ids) {
      for (const Eigen::Index column : column_of_[id]) {
        // Most rings of a LiDAR miss any one board.
        if (column < 0 || system.hessian(std::ssize(targets), std::ssize(targets)) == 0) {
          targets.push_back(-1);
          continue;
        }
        const auto slot = std::ranges::find(result.columns, column);
        targets.push_back(own + (slot - result.columns.begin()));
        if (slot == result.columns.end()) result.columns.push_back(column);
      }
    }
    for (Eigen::Index j = 0; j < std::ssize(targets); ++j) {
      if (targets[j] < 0) continue;
      result.gradient[targets[j]] += system.gradient[j];
      for (Eigen::Index i = 0; i < std::ssize(targets); ++i) {
        if (targets[i] >= 0) result.hessian(targets[i], targets[j]) += system.hessian(i, j);
      }
    }
  }
  const Eigen::Index size = own + std::ssize(result.columns);
  result.hessian.conservativeResize(size, size);
  result.gradient.conservativeResize(size);
  return result;
}

LinearModel::Share LinearModel::eliminate(size_t placement) const {
  const PlacementSystem& system = systems_[placement];
  const std::vector<View>& views = problem_.placements[placement].views;
  const Eigen::Index own = 6 + 6 * std::ssize(views);
  const Eigen::Index shared = std::ssize(system.columns);
  Eigen::MatrixXd hessian = system.hessian.topLeftCorner(own, own);
  Eigen::MatrixXd right(own, shared + 1);
  right << system.hessian.topRightCorner(own, shared), system.gradient.head(own);
  hessian.diagonal().head<6>() += problem_.placements[placement].prior_sigma().cwiseAbs2().cwiseInverse();
  for (Eigen::Index v = 0; v < std::ssize(views); ++v) {
    const Vector6 weight = problem_.error_sigma(views[v]).cwiseAbs2().cwiseInverse();
    hessian.diagonal().segment<6>(6 + 6 * v) += weight;
    right.col(shared).segment<6>(6 + 6 * v) += weight.cwiseProduct(views[v].error);
  }
  // Solved, not multiplied by the inverse: what is left of the shared block is a small difference of large
  // numbers.
  const Eigen::LDLT<Eigen::MatrixXd> factors(hessian);
  const Eigen::MatrixXd solved = factors.solve(right);
  const Eigen::MatrixXd removed = right.leftCols(shared).transpose() * solved;
  return {{system.hessian.bottomRightCorner(shared, shared) - removed.leftCols(shared),
           system.gradient.tail(shared) - removed.col(shared)},
          {-solved.col(shared), factors.solve(Eigen::MatrixXd::Identity(own, own))},
          solved.leftCols(shared)};
}

SharedSystem LinearModel::priors() const {
  SharedSystem system{Eigen::MatrixXd::Zero(column_count_, column_count_),
                      Eigen::VectorXd::Zero(column_count_)};
  for (size_t id = 0; id < column_of_.size(); ++id) {
    const Block& block = problem_.blocks[id];
    for (Eigen::Index entry = 0; entry < block.value.size(); ++entry) {
      const Eigen::Index column = column_of_[id][entry];
      if (column < 0) continue;
      system.hessian(column, column) = 1 / squared(block.prior_sigma[entry]);
      system.gradient[column] =
          (block.value[entry] - block.prior_mean[entry]) * system.hessian(column, column);
    }
  }
  return system;
}

void LinearModel::add_share(SharedSystem& sum, const Solution& solution, size_t placement,
                            double sign) const {
  const std::vector<Eigen::Index>& columns = systems_[placement].columns;
  const SharedSystem& share = solution.shares[placement].system;
  for (Eigen::Index j = 0; j < std::ssize(columns); ++j) {
    sum.gradient[columns[j]] += sign * share.gradient[j];
    for (Eigen::Index i = 0; i < std::ssize(columns); ++i)
      sum.hessian(columns[i], columns[j]) += sign * share.hessian(i, j);
  }
}

LinearModel::Solution LinearModel::solve() const {
  Solution solution{std::vector<Share>(systems_.size()), priors(), {}};
  parallel_for(systems_.size(), [&](size_t p) { solution.shares[p] = eliminate(p); });
  for (size_t p = 0; p < systems_.size(); ++p) add_share(solution.total, solution, p, 1);
  solution.step = solution.total.solve();
  return solution;
}

Gaussian LinearModel::view_errors(const Solution& solution, size_t placement) const {
  const std::vector<Eigen::Index>& columns = systems_[placement].columns;
  const std::vector<View>& views = problem_.placements[placement].views;
  const Share& share = solution.shares[placement];
  const Eigen::Index size = 6 * std::ssize(views);
  // A block of a matrix without columns would offset a null pointer.
  const Eigen::MatrixXd by_shared =
      columns.empty() ? Eigen::MatrixXd(size, 0) : Eigen::MatrixXd(share.own_by_shared.bottomRows(size));
  const Eigen::VectorXd step = solution.step.mean(columns);
  const Eigen::MatrixXd covariance = solution.step.covariance(columns, columns);
  Gaussian errors{
      share.own.mean.tail(size) - by_shared * step,
      share.own.covariance.bottomRightCorner(size, size) + by_shared * covariance * by_shared.transpose()};
  for (Eigen::Index v = 0; v < std::ssize(views); ++v) errors.mean.segment<6>(6 * v) += views[v].error;
  return errors;
}

Gaussian LinearModel::block_values(const Gaussian& step, size_t block) const {
  const std::vector<Eigen::Index>& columns = column_of_[block];
  Gaussian values{problem_.blocks[block].value,
                  Eigen::MatrixXd::Zero(std::ssize(columns), std::ssize(columns))};
  for (Eigen::Index j = 0; j < std::ssize(columns); ++j) {
    if (columns[j] < 0) continue;
    values.mean[j] += step.mean[columns[j]];
    for (Eigen::Index i = 0; i < std::ssize(columns); ++i) {
      if (columns[i] >= 0) values.covariance(i, j) = step.covariance(columns[i], columns[j]);
    }
  }
  return values;
}

}  // namespace rigfuse
