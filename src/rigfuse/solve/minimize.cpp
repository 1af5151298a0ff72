#include "rigfuse/solve/minimize.h"

#include <ceres/cost_function.h>
#include <ceres/evaluation_callback.h>
#include <ceres/manifold.h>
#include <ceres/ordered_groups.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

#include <Eigen/Cholesky>
#include <numeric>
#include <utility>

#include "rigfuse/base/parallel.h"

namespace rigfuse {
namespace {

using RowMajorMap = Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

/// Over the change of the placement, the change of the view's pose, the mount's block and the observation's
/// blocks.
struct ViewResiduals {
  Eigen::VectorXd residuals;
  Eigen::MatrixXd jacobian;

  [[nodiscard]] bool is_finite() const { return residuals.allFinite() && jacobian.allFinite(); }
};

/// The rows before those of the shared parameters: the view's error, the rest of its cost, and its pose.
constexpr int kOwnRows = 13;

/// An observation's thousands of residuals as a few with the same cost, gradient and Gauss-Newton Hessian,
/// which is all that Ceres uses of them. The first six rows are left for the view's error.
ViewResiduals compress(const Quadratic& sum) {
  const Eigen::Index size = sum.gradient().size();
  Eigen::MatrixXd hessian = sum.hessian();
  const Eigen::VectorXd scale = hessian.diagonal().cwiseMax(1e-12).cwiseSqrt();
  hessian.array() /= (scale * scale.transpose()).array();
  hessian.diagonal().array() += 1e-11;  // One view leaves many directions open.
  const Eigen::MatrixXd lower = hessian.llt().matrixL();
  const Eigen::MatrixXd root = lower.transpose() * scale.asDiagonal();
  ViewResiduals view{Eigen::VectorXd::Zero(size + 7), Eigen::MatrixXd::Zero(size + 7, size + 12)};
  view.jacobian.block(7, 6, size, 6) = root.leftCols(6);
  view.jacobian.bottomRightCorner(size, size - 6) = root.rightCols(size - 6);
  view.residuals.tail(size) =
      lower.triangularView<Eigen::Lower>().solve(Eigen::VectorXd(sum.gradient().cwiseQuotient(scale)));
  view.residuals[6] = std::sqrt(std::max(0.0, sum.cost() - view.residuals.squaredNorm()));
  return view;
}

/// Ceres's copy of the placements, and every view's residuals at the point that it is trying. Ceres moves the
/// pose that each view sees rather than its error: measurements are far tighter than that error, and would
/// otherwise confine each step to a narrow, curved valley.
class Evaluator final : public ceres::EvaluationCallback {
 public:
  explicit Evaluator(Problem& problem) : problem_(problem) {
    Eigen::Index size = 0;
    for (const Placement& placement : problem.placements) size += 6 + 6 * std::ssize(placement.views);
    states_.setZero(size);
    for (double* next = states_.data(); const Placement& placement : problem.placements) {
      Track& track = tracks_.emplace_back(Track{.start = placement.reference_from_target,
                                                .state = {next, 6 + 6 * std::ssize(placement.views)}});
      next += track.state.size();
      for (const View& view : placement.views)
        track.view_starts.push_back(problem.sensor_from_target(placement, view));
    }
  }

  void PrepareForEvaluation(bool /*jacobians*/, bool is_new_point) override {
    if (std::exchange(is_fresh_, false) || !is_new_point) return;
    store_states();
    parallel_for(tracks_.size(), [&](size_t p) {
      tracks_[p].views.clear();
      for (int v = 0; v < std::ssize(tracks_[p].view_starts); ++v) tracks_[p].views.push_back(evaluate(p, v));
    });
  }

  /// Evaluates the start for Ceres, which would print if it had no value.
  bool has_value_at_start() {
    PrepareForEvaluation(true, true);
    is_fresh_ = true;
    return std::ranges::all_of(tracks_, [](const Track& track) {
      return std::ranges::all_of(track.views, &ViewResiduals::is_finite);
    });
  }

  void store_states() {
    for (size_t p = 0; p < tracks_.size(); ++p) {
      Placement& placement = problem_.placements[p];
      placement.reference_from_target = moved(tracks_[p].start, tracks_[p].state.head<6>());
      for (int v = 0; View & view : placement.views)
        problem_.move_view(placement, view, tracks_[p].view_pose(v++));
    }
  }

  Eigen::Map<Eigen::VectorXd> state(size_t placement) { return tracks_[placement].state; }
  [[nodiscard]] const ViewResiduals& view(size_t placement, size_t index) const {
    return tracks_[placement].views[index];
  }

 private:
  struct Track {
    Pose start;
    std::vector<Pose> view_starts;
    /// The change of the placement, then that of each view's pose.
    Eigen::Map<Eigen::VectorXd> state;
    std::vector<ViewResiduals> views;

    [[nodiscard]] Vector6 view_change(Eigen::Index view) const { return state.segment<6>(6 + 6 * view); }
    [[nodiscard]] Pose view_pose(int view) const { return view_starts[view] * moved({}, view_change(view)); }
  };

  [[nodiscard]] ViewResiduals evaluate(size_t p, int v) const {
    const Placement& placement = problem_.placements[p];
    const View& view = placement.views[v];
    const Track& track = tracks_[p];
    ViewResiduals result = compress(view.observation->linearize(track.view_pose(v), problem_.blocks));
    const Eigen::Matrix<double, 6, 18> motion = view_motion(problem_, placement, view);
    const Vector6 weight = problem_.error_sigma(view).cwiseInverse();
    const Matrix6 error_by_motion = weight.asDiagonal() * motion.middleCols<6>(6).inverse();
    result.residuals.head<6>() = weight.cwiseProduct(view.error);
    result.jacobian.topLeftCorner<6, 18>() << -error_by_motion * motion.leftCols<6>(), error_by_motion,
        -error_by_motion * motion.rightCols<6>();
    result.jacobian.middleCols<3>(3) *= left_jacobian(track.state.segment<3>(3));
    result.jacobian.middleCols<6>(6) *= motion_by_vector(track.view_change(v));
    return result;
  }

  Problem& problem_;
  /// In one piece, because Ceres orders the placements by address, and the order decides the last digits.
  Eigen::VectorXd states_;
  std::vector<Track> tracks_;
  bool is_fresh_ = false;
};

class ViewCost final : public ceres::CostFunction {
 public:
  ViewCost(const Evaluator& evaluator, size_t placement, int view, std::vector<int32_t> block_sizes)
      : evaluator_(evaluator), placement_(placement), view_(view) {
    set_num_residuals(std::accumulate(block_sizes.begin() + 2, block_sizes.end(), kOwnRows));
    *mutable_parameter_block_sizes() = std::move(block_sizes);
  }

  bool Evaluate(const double* const* /*parameters*/, double* residuals, double** jacobians) const override {
    const ViewResiduals& view = evaluator_.view(placement_, view_);
    Eigen::Map<Eigen::VectorXd>(residuals, num_residuals()) = view.residuals;
    for (int block = 0, column = 12; jacobians != nullptr && block < std::ssize(parameter_block_sizes());
         ++block) {
      const int size = parameter_block_sizes()[block];
      RowMajorMap jacobian(jacobians[block], num_residuals(), size);
      if (block == 0) {
        jacobian.setZero();
        jacobian.leftCols<6>() = view.jacobian.leftCols<6>();
        jacobian.middleCols<6>(6 + 6 * Eigen::Index{view_}) = view.jacobian.middleCols<6>(6);
        continue;
      }
      if (jacobians[block] != nullptr) jacobian = view.jacobian.middleCols(column, size);
      column += size;
    }
    return view.is_finite();
  }

 private:
  const Evaluator& evaluator_;
  size_t placement_;
  int view_;
};

class PriorCost final : public ceres::CostFunction {
 public:
  PriorCost(Eigen::VectorXd mean, const Eigen::VectorXd& sigma)
      : mean_(std::move(mean)), weight_(sigma.cwiseInverse()) {
    set_num_residuals(static_cast<int>(mean_.size()));
    mutable_parameter_block_sizes()->push_back(num_residuals());
  }

  bool Evaluate(const double* const* parameters, double* residuals, double** jacobians) const override {
    const Eigen::Index size = mean_.size();
    Eigen::Map<Eigen::VectorXd>(residuals, size) =
        (Eigen::Map<const Eigen::VectorXd>(parameters[0], size) - mean_).cwiseProduct(weight_);
    if (jacobians != nullptr && jacobians[0] != nullptr)
      RowMajorMap(jacobians[0], size, size) = weight_.asDiagonal();
    return true;
  }

 private:
  Eigen::VectorXd mean_;
  Eigen::VectorXd weight_;
};

void add_block_to(ceres::Problem& solver, Block& block) {
  solver.AddResidualBlock(new PriorCost(block.prior_mean, block.prior_sigma), nullptr, block.value.data());
  std::vector<int> fixed;
  for (int i = 0; i < std::ssize(block.fixed); ++i) {
    if (block.fixed[i]) fixed.push_back(i);
  }
  if (fixed.size() == block.fixed.size()) {
    solver.SetParameterBlockConstant(block.value.data());
  } else if (!fixed.empty()) {
    solver.SetManifold(block.value.data(),
                       new ceres::SubsetManifold(static_cast<int>(block.value.size()), fixed));
  }
}

void add_placement_to(ceres::Problem& solver, Problem& problem, Evaluator& evaluator, size_t index) {
  Eigen::Map<Eigen::VectorXd> state = evaluator.state(index);

  const std::vector<View>& views = problem.placements[index].views;
  for (int v = 0; v < std::ssize(views); ++v) {
    std::vector<size_t> ids = views[v].observation->block_ids();
    ids.insert(ids.begin(), problem.sensors[views[v].sensor].mount_block);
    std::vector<double*> pointers = {state.data()};
    std::vector<int32_t> sizes = {static_cast<int32_t>(state.size())};
    for (const size_t id : ids) {
      if (problem.blocks[id].value.size() == 0) continue;
      pointers.push_back(problem.blocks[id].value.data());
      sizes.push_back(static_cast<int32_t>(problem.blocks[id].value.size()));
    }
    solver.AddResidualBlock(new ViewCost(evaluator, index, v, sizes), nullptr, pointers);
  }
  Eigen::VectorXd sigma = Eigen::VectorXd::Constant(state.size(), 10);
  sigma.head<6>() = problem.placements[index].prior_sigma();
  solver.AddResidualBlock(new PriorCost(state, sigma), nullptr, state.data());
}

FitStatus status_of(const ceres::Solver::Summary& summary) {
  // Ceres's cost is half the sum of squares, so a step of one sigma gains this much.
  constexpr double kOneSigmaGain = 0.5;
  if (!summary.IsSolutionUsable() || !std::isfinite(summary.final_cost)) return FitStatus::failed;
  const bool is_moving = summary.termination_type == ceres::NO_CONVERGENCE &&
                         summary.iterations.back().cost_change > kOneSigmaGain;
  return is_moving ? FitStatus::out_of_steps : FitStatus::converged;
}

}  // namespace

void adapt_observations(Problem& problem) {
  parallel_for(problem.placements.size(), [&](size_t p) {
    const Placement& placement = problem.placements[p];
    for (const View& view : placement.views)
      view.observation->adapt(problem.sensor_from_target(placement, view), problem.blocks);
  });
}

FitStatus minimize(Problem& problem, int most_iterations) {
  if (problem.placements.empty()) return FitStatus::converged;
  Evaluator evaluator(problem);
  if (!evaluator.has_value_at_start()) return FitStatus::failed;
  ceres::Problem::Options problem_options;
  problem_options.evaluation_callback = &evaluator;
  ceres::Problem solver(problem_options);

  ceres::Solver::Options options;
  // Ceres orders a group by address, so each shared block gets its own.
  options.linear_solver_ordering = std::make_shared<ceres::ParameterBlockOrdering>();
  int group = 0;
  for (size_t p = 0; p < problem.placements.size(); ++p) {
    add_placement_to(solver, problem, evaluator, p);
    options.linear_solver_ordering->AddElementToGroup(evaluator.state(p).data(), group);
  }
  for (Block& block : problem.blocks) {
    if (block.value.size() == 0) continue;
    add_block_to(solver, block);
    options.linear_solver_ordering->AddElementToGroup(block.value.data(), ++group);
  }
  options.linear_solver_type = ceres::DENSE_SCHUR;
  options.max_num_iterations = most_iterations;
  // Measurements are far tighter than the priors between them, and any damping to speak of would hide those.
  options.initial_trust_region_radius = 1e10;
  options.function_tolerance = 1e-6;
  options.parameter_tolerance = 1e-9;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &solver, &summary);
  evaluator.store_states();
  return status_of(summary);
}

}  // namespace rigfuse
