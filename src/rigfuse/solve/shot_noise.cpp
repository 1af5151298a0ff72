#include "rigfuse/solve/shot_noise.h"

#include <algorithm>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// One sigma for the shifts, one for the two tilts and one for the spin. With a sigma of its own along the
/// line of sight, the fit would write off a LiDAR's range offset as noise, and leave the scans centimetres
/// off the board.
constexpr std::array<int, 6> kNoiseGroup = {0, 0, 0, 1, 1, 2};
/// In metres and radians. A view this loose says nothing, as an outlier does.
constexpr double kMostShotSigma = 0.3;

/// What each sensor's view is assumed to be off by while there is no other shot to compare it with.
constexpr std::array kLoneShotSigma = {0.004, radians(0.35), radians(0.2)};

/// Restricted maximum likelihood for one variance: the squares of the estimates over the share of them that
/// the data, rather than the prior, decided.
struct VarianceSums {
  double squares = 0;
  double freedom = 0;

  void add(double estimate, double variance, double prior_sigma) {
    squares += squared(estimate);
    freedom += std::max(0.0, 1 - variance / squared(prior_sigma));
  }
  /// `guess` decides where the data has nothing to say, and fades quickly as it has more.
  [[nodiscard]] double sigma(double guess) const {
    // The guess counts as a fraction of one measurement.
    constexpr double kGuessWeight = 0.3;
    // From zero, a sigma could never grow again.
    constexpr double kLeastShare = 0.01;

    const double weight = kGuessWeight / std::pow(1 + freedom, 3);
    return std::max(kLeastShare * guess, std::sqrt((squares + weight * squared(guess)) / (freedom + weight)));
  }
};

/// One step towards the likeliest sigmas. Returns the largest relative change.
double update_sigmas(Problem& problem, const LinearModel& model) {
  // Learnt blocks hold small corrections. The cap keeps them from absorbing a wrong pose.
  constexpr double kBlockSigmaGuess = 0.005;
  constexpr double kMostBlockSigma = 0.03;
  const LinearModel::Solution solution = model.solve();
  std::vector<Gaussian> errors(problem.placements.size());
  parallel_for(errors.size(), [&](size_t p) { errors[p] = model.view_errors(solution, p); });
  std::vector<std::array<VarianceSums, 3>> sums(problem.sensors.size());
  for (size_t p = 0; p < errors.size(); ++p) {
    for (Eigen::Index i = 0; i < errors[p].mean.size(); ++i) {
      const View& view = problem.placements[p].views[i / 6];
      if (view.is_outlier) continue;
      sums[view.sensor][kNoiseGroup[i % 6]].add(errors[p].mean[i], errors[p].covariance(i, i),
                                                problem.error_sigma(view)[i % 6]);
    }
  }
  double change = 0;
  for (size_t s = 0; s < sums.size(); ++s) {
    for (int axis = 0; axis < 6; ++axis) {
      const double sigma =
          std::min(sums[s][kNoiseGroup[axis]].sigma(kLoneShotSigma[kNoiseGroup[axis]]), kMostShotSigma);
      change = std::max(change, std::abs(std::log(sigma / problem.sensors[s].shot_sigma[axis])));
      problem.sensors[s].shot_sigma[axis] = sigma;
    }
  }
  for (size_t id = 0; id < problem.blocks.size(); ++id) {
    Block& block = problem.blocks[id];
    if (!block.learns_sigma || block.fixed.empty() || block.fixed.front()) continue;
    const Gaussian values = model.block_values(solution.step, id);
    VarianceSums block_sums;
    for (Eigen::Index i = 0; i < values.mean.size(); ++i)
      block_sums.add(values.mean[i], values.covariance(i, i), block.prior_sigma[i]);
    block.prior_sigma.setConstant(std::min(block_sums.sigma(kBlockSigmaGuess), kMostBlockSigma));
  }
  return change;
}

void estimate_sigmas(Problem& problem, const LinearModel& model) {
  // Relative, and far less than the sigmas are unsure by.
  constexpr double kSettledChange = 0.03;
  for (int step = 0; step < 12; ++step) {
    if (update_sigmas(problem, model) < kSettledChange) break;
  }
}

struct Suspect {
  size_t placement;
  size_t view;
  HeldOutView held_out;
};

/// The view of each placement that fits worst, worst first. Two views alone always accuse each other equally.
std::vector<Suspect> find_suspects(const Problem& problem, const LinearModel& model) {
  // Of two views that fit equally badly, the later is taken, whatever the rounding.
  constexpr double kTie = 0.99;
  const std::vector<std::vector<HeldOutView>> held_out = hold_out_views(problem, model, model.solve());
  std::vector<Suspect> suspects;
  for (size_t p = 0; p < held_out.size(); ++p) {
    if (held_out[p].size() < 2) continue;
    Suspect worst{p, 0, held_out[p][0]};
    for (size_t v = 1; v < held_out[p].size(); ++v) {
      if (held_out[p][v].chi_squared > kTie * worst.held_out.chi_squared) worst = {p, v, held_out[p][v]};
    }
    suspects.push_back(worst);
  }
  std::ranges::stable_sort(suspects, std::greater(),
                           [](const Suspect& suspect) { return suspect.held_out.chi_squared; });
  return suspects;
}

/// Outliers inflate the noise that they are judged by. So the worst quarter is set aside first, and then let
/// back in unless it is far outside the noise of the rest.
void mark_outliers(Problem& problem, const LinearModel& model) {
  // What a good view has on average, with six degrees of freedom.
  constexpr double kUsualChiSquared = 6;
  // A good view all but never exceeds this. The limit doubles at `kFewViews`.
  constexpr double kOutlierSigmas = 4.5;
  constexpr double kFewViews = 10;
  // In metres and radians. Smaller misses do the result no harm.
  constexpr double kLeastShift = 0.005;
  constexpr double kLeastTurn = radians(1);
  constexpr size_t kLeastViews = 4;
  std::vector<Suspect> aside;
  for (const Suspect& suspect : find_suspects(problem, model)) {
    View& view = problem.placements[suspect.placement].views[suspect.view];
    if (4 * aside.size() >= problem.placements.size()) break;
    if (problem.count_views(view.sensor) <= kLeastViews || suspect.held_out.chi_squared < kUsualChiSquared)
      continue;
    view.is_outlier = true;
    aside.push_back(suspect);
  }
  for (bool changed = !aside.empty(); changed;) {
    estimate_sigmas(problem, model);
    const std::vector<std::vector<HeldOutView>> held_out = hold_out_views(problem, model, model.solve());
    changed = std::erase_if(aside, [&](const Suspect& suspect) {
                View& view = problem.placements[suspect.placement].views[suspect.view];
                const HeldOutView& held = held_out[suspect.placement][suspect.view];
                // Sigmas from few shots are themselves unsure, and a millimetre is no reason to drop a shot.
                const double limit = chi_squared_limit(6, kOutlierSigmas) *
                                     (1 + kFewViews / static_cast<double>(problem.count_views(view.sensor)));
                const bool matters =
                    held.miss.head<3>().norm() > kLeastShift || held.miss.tail<3>().norm() > kLeastTurn;
                view.is_outlier = matters && held.chi_squared > limit;
                return !view.is_outlier;
              }) > 0;
  }
}

}  // namespace

std::vector<std::vector<HeldOutView>> hold_out_views(const Problem& problem, const LinearModel& model,
                                                     const LinearModel::Solution& solution) {
  // A prior in metres and radians, so that what a view does not show is not reported as a miss.
  constexpr double kMissShift = 0.05;
  constexpr double kMissTurn = 0.1;
  std::vector<std::vector<HeldOutView>> held_out(problem.placements.size());
  parallel_for(held_out.size(), [&](size_t p) {
    const Gaussian errors = model.view_errors(solution, p);
    for (Eigen::Index at = 0; const View& view : problem.placements[p].views) {
      // Taking its prior out of the posterior leaves what the data alone says about the view's error.
      const auto precision_of = [](const Vector6& sigma) {
        return Matrix6(sigma.cwiseAbs2().cwiseInverse().asDiagonal());
      };
      const Matrix6 posterior = inverse_of(errors.covariance.block<6, 6>(at, at));
      const Matrix6 information = posterior - precision_of(problem.error_sigma(view)) +
                                  precision_of(Vector6::Constant(kMostShotSigma));
      const Matrix6 covariance = inverse_of(information);
      const Vector6 pull = posterior * errors.mean.segment<6>(at);
      const Vector6 miss = covariance * pull;
      const Matrix6 spread =
          covariance + Matrix6(problem.sensors[view.sensor].shot_sigma.cwiseAbs2().asDiagonal());
      const Matrix6 cautious = inverse_of(
          information + precision_of({kMissShift, kMissShift, kMissShift, kMissTurn, kMissTurn, kMissTurn}));
      held_out[p].push_back({cautious * pull, miss.dot(Matrix6(inverse_of(spread)) * miss)});
      at += 6;
    }
  });
  return held_out;
}

FitStatus settle(Problem& problem, int rounds) {
  for (int round = 0; round < rounds; ++round) {
    adapt_observations(problem);
    if (minimize(problem, 8) == FitStatus::failed) return FitStatus::failed;
    const LinearModel model(problem);
    const bool is_last = round + 1 == rounds;
    if (is_last) {
      for (Placement& placement : problem.placements) {
        for (View& view : placement.views) view.is_outlier = false;
      }
    }
    estimate_sigmas(problem, model);
    if (is_last) mark_outliers(problem, model);
  }
  const FitStatus status = minimize(problem, 12);
  return status == FitStatus::out_of_steps ? minimize(problem, 100) : status;
}

}  // namespace rigfuse
