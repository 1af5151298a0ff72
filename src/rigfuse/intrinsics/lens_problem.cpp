#include "rigfuse/intrinsics/lens_problem.h"

#include <map>
#include <numeric>

#include "rigfuse/base/parallel.h"
#include "rigfuse/sensor/lens/lens_table.h"
#include "rigfuse/solve/linear_model.h"
#include "rigfuse/solve/minimize.h"

namespace rigfuse {
namespace {

/// The priors only keep what the images do not show from running away.
LensBlock add_free_lens(Problem& problem, const LensState& state, const LensOptions& options) {
  const Intrinsics& lens = state.lens;
  const std::vector<double> start = lens.parameters();
  Block block =
      Block::around(Eigen::VectorXd::Zero(std::ssize(start)), Eigen::VectorXd::Ones(std::ssize(start)));
  block.value = Eigen::VectorXd::Map(start.data(), std::ssize(start));
  block.prior_mean.head<4>() << lens.fx, lens.fy, (lens.width - 1) / 2.0, (lens.height - 1) / 2.0;
  block.prior_sigma.head<4>() << lens.fx / 2, lens.fy / 2, lens.width / 4.0, lens.height / 4.0;
  // With wider priors a rational model's numerator and denominator grow together, into a pole within the
  // image.
  constexpr double kRationalSigma = 2;
  const LensKind& kind = lens_kind(lens);
  for (size_t k = 0; k < lens.distortion.size(); ++k) {
    block.prior_sigma[4 + k] =
        state.model.rational && kind.is_radial(k) ? kRationalSigma : kind.free_sigma(k);
    if (!state.model.fits(k)) block.pin(4 + k);
  }
  if (options.square_pixels) block.pin(1);
  for (int i = 2; options.fixed_center && i < 4; ++i) block.pin(i);
  return {problem.add_block(std::move(block)), lens, options.square_pixels};
}

Block board_shape(const Checkerboard& board, bool may_bend) {
  // Over the width, this curvature gives a sag of half a per cent of it.
  constexpr double kBendSigma = 0.02;
  Block block = Block::around(Eigen::Vector4d::UnitX(),
                              Eigen::Vector4d::Constant(kBendSigma / board.pattern_size().x()));
  may_bend ? block.pin(0) : block.pin_all();
  return block;
}

double error_under(const std::vector<Block>& blocks, const Problem& problem, size_t placement) {
  const View& view = problem.placements[placement].views.front();
  const Pose start = problem.sensor_from_target(problem.placements[placement], view);
  return std::min(LensProblem::pixels_of(view).own_fit(start, blocks).rms_px, kLostViewPx);
}

}  // namespace

LensProblem LensProblem::build(const Rig& rig, const std::vector<std::optional<Pose>>& reference_from_camera,
                               const std::vector<LensState>& cameras, const std::vector<Checkerboard>& boards,
                               const LensOptions& options, bool may_bend) {
  LensProblem built{Problem::for_rig(rig, reference_from_camera)};
  Problem& problem = built.problem;
  for (const Checkerboard& board : boards)
    built.shapes.push_back(problem.add_block(board_shape(board, may_bend)));
  std::map<std::array<size_t, 3>, size_t> placement_of;
  for (size_t c = 0; c < cameras.size(); ++c) {
    built.lenses.push_back(add_free_lens(problem, cameras[c], options));
    for (const LensView& view : cameras[c].views) {
      const auto [entry, is_new] = placement_of.try_emplace(
          {view.shot, view.board, reference_from_camera[c] ? 0 : c + 1}, problem.placements.size());
      if (is_new)
        problem.placements.push_back({view.shot, problem.reference_from(c) * view.camera_from_board, {}});
      const auto pixels = std::make_shared<PixelObservation>(view.corners.matches(boards[view.board]),
                                                             built.shapes[view.board], built.lenses.back());
      problem.add_view(problem.placements[entry->second], c, pixels, view.camera_from_board);
    }
  }
  return built;
}

LensState LensProblem::improve(LensState state) const {
  state.lens = lenses.front().current(problem.blocks);
  for (size_t i = 0; i < state.views.size(); ++i) {
    state.views[i].camera_from_board =
        problem.sensor_from_target(problem.placements[i], problem.placements[i].views.front());
  }
  return state;
}

std::vector<double> LensProblem::own_errors() const {
  std::vector<double> errors(problem.placements.size());
  parallel_for(errors.size(), [&](size_t p) { errors[p] = error_under(problem.blocks, problem, p); });
  return errors;
}

std::vector<double> LensProblem::held_out_errors() const {
  // One linear step leaves a view out well enough, unless the lens leans on it so much that its error
  // doubles.
  constexpr double kMostLinearGrowth = 2;
  // Few views can each hold up a part of the lens alone.
  constexpr size_t kMostRefits = 3;
  constexpr int kRefitSteps = 15;
  const LinearModel model(problem);
  const LinearModel::Solution solution = model.solve();
  std::vector<double> errors(problem.placements.size());
  parallel_for(errors.size(), [&](size_t p) {
    SharedSystem rest = solution.total;
    model.add_share(rest, solution, p, -1);
    const Gaussian step = rest.solve();
    std::vector<Block> blocks = problem.blocks;
    for (size_t b = 0; b < blocks.size(); ++b) blocks[b].value = model.block_values(step, b).mean;
    errors[p] = error_under(blocks, problem, p);
  });
  const std::vector<double> own = own_errors();
  std::vector<size_t> worst(errors.size());
  std::iota(worst.begin(), worst.end(), 0);
  std::ranges::stable_sort(worst, std::greater(), [&](size_t p) { return errors[p]; });
  std::erase_if(worst, [&](size_t p) { return errors[p] <= kMostLinearGrowth * own[p]; });
  worst.resize(std::min(worst.size(), kMostRefits));
  for (const size_t p : worst) {
    Problem rest = problem;
    rest.placements.erase(rest.placements.begin() + static_cast<ptrdiff_t>(p));
    if (minimize(rest, kRefitSteps) != FitStatus::failed) errors[p] = error_under(rest.blocks, problem, p);
  }
  return errors;
}

}  // namespace rigfuse
