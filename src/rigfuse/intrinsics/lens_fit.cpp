#include "rigfuse/intrinsics/lens_fit.h"

#include <fmt/format.h>

#include <Eigen/QR>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/sensor/lens/lens_table.h"
#include "rigfuse/solve/minimize.h"
#include "rigfuse/solve/uncertainty.h"

namespace rigfuse {
namespace {

class LensFitter {
 public:
  LensFitter(const std::vector<Checkerboard>& boards, const LensOptions& options)
      : boards_(boards), options_(options) {}

  /// Any lens is near an equidistant one, whose only unknown is the focal length. So that is searched for.
  [[nodiscard]] LensState start(std::vector<LensView> views, int width, int height) const {
    // In image sizes, from a lens that sees all round to one of about ten degrees.
    constexpr double kShortestFocal = 0.14;
    constexpr double kFocalFactor = 1.3;
    // Keeps one view that happens to fit exactly from deciding the sum of logarithms.
    constexpr double kErrorFloorPx = 0.1;
    const std::vector<size_t> sample = spread_indices(views.size(), 8);
    std::vector<std::pair<double, double>> errors(15);
    const auto lens_with = [&](double focal) {
      return Intrinsics{CameraModel::fisheye, width,       height, focal, focal, (width - 1) / 2.0,
                        (height - 1) / 2.0,   {0, 0, 0, 0}};
    };
    parallel_for(errors.size(), [&](size_t i) {
      errors[i].second = kShortestFocal * std::max(width, height) * std::pow(kFocalFactor, i);
      const Camera camera(lens_with(errors[i].second));
      for (const size_t v : sample)
        errors[i].first += std::log(kErrorFloorPx + std::min(own_fit(camera, views[v]).rms_px, kLostViewPx));
    });
    LensState state{kLensModels[1], lens_with(std::ranges::min(errors).second), std::move(views)};
    place_views(state);
    return state;
  }

  /// Gives each view its best pose under the lens, and drops those that have none.
  void place_views(LensState& state) const {
    const Camera camera(state.lens);
    parallel_for(state.views.size(), [&](size_t v) {
      state.views[v].camera_from_board = own_fit(camera, state.views[v]).camera_from_points;
    });
    std::erase_if(state.views,
                  [](const LensView& view) { return view.camera_from_board.translation.isZero(); });
  }

  /// Empty, with `state` as it was, if the fit fails. A fit that is still moving gets more than `rounds`.
  [[nodiscard]] std::optional<LensProblem> solve(LensState& state, bool may_bend, int rounds) const {
    LensProblem built = LensProblem::build({.sensors = {{.type = SensorType::camera}}}, {Pose()}, {state},
                                           boards_, options_, may_bend);
    // Terms that nearly stand in for each other make a long, curved valley.
    constexpr int kMostRounds = 8;
    FitStatus status = FitStatus::converged;
    for (int round = 0; round < (status == FitStatus::converged ? rounds : kMostRounds); ++round) {
      adapt_observations(built.problem);
      status = minimize(built.problem, 15);
      if (status == FitStatus::failed) return {};
    }
    state = built.improve(std::move(state));
    return built;
  }

  /// A start for another model, from a fitted one. Empty if the corners lie too far off axis for it.
  [[nodiscard]] std::optional<LensState> converted(LensState state, const LensModel& model) const {
    if (!lens_kind(state.lens).is_perspective && lens_kind(model.camera).is_perspective) {
      double widest = 0;
      for (const LensView& view : state.views) {
        for (const PointPixel& match : view.corners.matches(boards_[view.board]))
          widest = std::max(widest, angle_between(view.camera_from_board * match.point, Vector3::UnitZ()));
      }
      // Beyond this the tangent grows too fast for a perspective model's polynomial.
      constexpr double kWidestPerspective = radians(78);
      if (widest > kWidestPerspective) return {};
      const Camera fisheye(state.lens);
      Eigen::MatrixXd powers(30, 3);
      Eigen::VectorXd excess(30);
      for (int i = 0; i < 30; ++i) {
        const double r = std::tan(widest * (i + 1) / 30);
        powers.row(i) << std::pow(r, 3), std::pow(r, 5), std::pow(r, 7);
        excess[i] =
            (fisheye.project_with_jacobians({r, 0, 1}).value().pixel.x() - state.lens.cx) / state.lens.fx - r;
      }
      const Vector3 k = powers.householderQr().solve(excess);
      state.lens.distortion = {k[0], k[1], 0, 0, k[2]};
    } else if (state.lens.model != model.camera) {
      state.lens.distortion.clear();  // One model's coefficients mean nothing to another.
    }
    state.lens.model = model.camera;
    state.model = model;
    state.lens.distortion.resize(model.coefficient_count());
    return state;
  }

 private:
  [[nodiscard]] PixelFit own_fit(const Camera& camera, const LensView& view) const {
    const std::vector<PointPixel> matches = view.corners.matches(boards_[view.board]);
    const std::vector<Sighting> sightings = sight_planar_target(camera, matches);
    return sightings.empty() ? PixelFit{{}, 1e9}
                             : fit_pose_to_pixels(camera, matches, sightings.front().sensor_from_target);
  }

  const std::vector<Checkerboard>& boards_;
  const LensOptions& options_;
};

/// Drops single corners that are far off, and views that are as a whole.
LensFit without_outliers(const LensProblem& built, LensFit fit) {
  // Times the median miss of the view, or of all views: far beyond what noise gives.
  constexpr double kCornerOutlierFactor = 8;
  constexpr double kViewOutlierFactor = 5;
  // Misses this small are kept however sharp the other images are.
  constexpr double kHarmlessCornerPx = 1;
  constexpr double kHarmlessViewPx = 0.5;
  std::vector<std::vector<CornerResidual>> residuals;
  std::vector<double> typical;
  for (const Placement& placement : built.problem.placements) {
    const View& view = placement.views.front();
    std::vector<double> sizes;
    for (const CornerResidual& corner : residuals.emplace_back(LensProblem::pixels_of(view).residuals(
             built.problem.sensor_from_target(placement, view), built.problem.blocks))) {
      sizes.push_back(corner.residual.norm());
    }
    typical.push_back(median(sizes));
  }
  const double usual = median(typical);
  std::vector<LensView> kept;
  for (size_t v = 0; v < residuals.size(); ++v) {
    LensView view = fit.state.views[v];
    std::erase_if(view.corners.corners, [&](const GridCorner& corner) {
      const auto found = std::ranges::find(residuals[v], corner.pixel, &CornerResidual::pixel);
      return found == residuals[v].end() ||
             found->residual.norm() > std::max(kCornerOutlierFactor * typical[v], kHarmlessCornerPx);
    });
    if (typical[v] < std::max(kViewOutlierFactor * usual, kHarmlessViewPx) &&
        view.corners.corners.size() >= 6) {
      kept.push_back(std::move(view));
    } else {
      fit.rejected.emplace_back(
          view.shot, fmt::format("board pose: its corners miss by {:.2f} px, against {:.2f} in most images",
                                 typical[v], usual));
    }
  }
  fit.state.views = std::move(kept);
  return fit;
}

/// Judged under the richest lens whichever is asked for, since a bend can stand in for terms that a lens
/// lacks.
bool has_bent_boards(const LensFitter& fitter, const LensState& state) {
  // Fewer views cannot tell a bend from distortion.
  constexpr size_t kLeastViewsForBend = 6;
  LensState trial = fitter.converted(state, kLensModels.back()).value_or(state);
  if (trial.views.size() < kLeastViewsForBend) return false;
  const std::optional<LensProblem> built = fitter.solve(trial, true, 2);
  if (!built) return false;
  const Uncertainty uncertainty(built->problem);
  return std::ranges::any_of(built->shapes, [&](size_t block) {
    const Gaussian shape = uncertainty.block_values(block);
    const Vector3 bend = shape.mean.tail<3>();
    return bend.dot(shape.covariance.bottomRightCorner<3, 3>().inverse() * bend) > chi_squared_limit(3, 4);
  });
}

double root_mean_square(const std::vector<double>& values) {
  return Eigen::VectorXd::Map(values.data(), std::ssize(values)).norm() / std::sqrt(values.size());
}

struct FittedModel {
  LensState state;
  LensProblem built;
  double rms_px = 0;
  /// By view.
  std::vector<double> held_out_px;

  [[nodiscard]] Eigen::ArrayXd logarithms() const {
    return Eigen::ArrayXd::Map(held_out_px.data(), std::ssize(held_out_px)).log();
  }
  /// A geometric mean, which one view far from the others does not decide.
  [[nodiscard]] double typical_px() const { return std::exp(logarithms().mean()); }
  [[nodiscard]] double overall_px() const { return root_mean_square(held_out_px); }
};

/// By how much an error on views left out must fall to matter.
struct LeastGain {
  double (FittedModel::*error)() const;
  double share;
  double px;
};

/// Whether `model` misses by more than `best`, view by view, beyond chance and by enough to matter.
bool is_clearly_worse(const FittedModel& model, const FittedModel& best, const LeastGain& least) {
  const Eigen::ArrayXd ratios = model.logarithms() - best.logarithms();
  const auto count = static_cast<double>(ratios.size());
  const double chance = std::sqrt((ratios - ratios.mean()).square().sum() / (count * (count - 1)));
  const double error = std::invoke(least.error, model);
  return ratios.mean() > (2 + 4 / count) * chance &&
         error - std::invoke(least.error, best) > std::max(least.share * error, least.px);
}

/// The first that is not clearly worse than the best.
const FittedModel& simplest_of(std::span<const FittedModel> models) {
  // A print's own flaws are this large, and more terms only follow those.
  constexpr LeastGain kWorthMoreTerms{&FittedModel::overall_px, 0.05, 0.02};
  const FittedModel& best = *std::ranges::min_element(models, {}, &FittedModel::typical_px);
  return *std::ranges::find_if(
      models, [&](const FittedModel& model) { return !is_clearly_worse(model, best, kWorthMoreTerms); });
}

LensState chosen_among(std::vector<FittedModel> models) {
  // ROS and most other software take no prism or tilt terms, so they must do more, and for most views.
  constexpr LeastGain kWorthRareTerms{&FittedModel::typical_px, 0.2, 0.03};
  const auto rare = std::ranges::stable_partition(models, [](const FittedModel& fitted) {
    return !fitted.state.model.thin_prism && !fitted.state.model.tilted;
  });
  const std::span<const FittedModel> common(models.begin(), rare.begin());
  if (common.empty() || rare.empty()) return simplest_of(models).state;
  const FittedModel& best = *std::ranges::min_element(models, {}, &FittedModel::typical_px);
  const bool needs_rare_terms = std::ranges::all_of(
      common, [&](const FittedModel& model) { return is_clearly_worse(model, best, kWorthRareTerms); });
  return simplest_of(needs_rare_terms ? std::span<const FittedModel>(rare) : common).state;
}

/// `fit` with the model that is asked for, or else the simplest that is not clearly worse than the best. Each
/// starts from the best one that it contains, so it comes out the same either way. A model whose fit fails is
/// no candidate.
LensFit with_best_model(const LensFitter& fitter, const LensOptions& options, LensFit fit) {
  std::vector<FittedModel> fitted;
  for (const LensModel& model : kLensModels) {
    if (options.model && !options.model->contains(model)) continue;
    const bool is_candidate = !options.model || options.model->name == model.name;
    if (is_candidate) fit.scores.push_back({std::string(model.name), {}, {}});
    const FittedModel* inner = nullptr;
    for (const FittedModel& other : fitted) {
      if (model.contains(other.state.model) && (inner == nullptr || other.rms_px < inner->rms_px))
        inner = &other;
    }
    std::optional<LensState> state = fitter.converted(inner == nullptr ? fit.state : inner->state, model);
    if (!state) continue;
    const std::optional<LensProblem> built = fitter.solve(*state, fit.bends, 2);
    fit.failed = fit.failed || !built;
    if (!built) continue;
    FittedModel best{std::move(*state), *built, root_mean_square(built->own_errors())};
    // A model that cannot hold the lens may give up on some views to suit the rest. Then its start is better.
    if (inner != nullptr && inner->rms_px < best.rms_px)
      best = {fitter.converted(inner->state, model).value(), inner->built, inner->rms_px};
    FittedModel& own = fitted.emplace_back(std::move(best));
    if (!is_candidate) continue;
    own.held_out_px = own.built.held_out_errors();
    fit.scores.back().rms_px = own.rms_px;
    fit.scores.back().held_out_px = root_mean_square(own.held_out_px);
  }
  std::erase_if(fitted, [](const FittedModel& model) { return model.held_out_px.empty(); });
  if (fitted.empty()) return fit;
  fit.failed = false;
  fit.state = chosen_among(std::move(fitted));
  return fit;
}

}  // namespace

LensFit fit_lens(std::vector<LensView> views, const std::vector<Checkerboard>& boards, int width, int height,
                 const LensOptions& options) {
  const LensFitter fitter(boards, options);
  LensFit fit{fitter.start(views, width, height)};
  if (fit.state.views.size() >= 2) {
    static_cast<void>(fitter.solve(fit.state, false, 1));
    // Under the first guess, a view may have had no pose, or the wrong one of two.
    fit.state.views = std::move(views);
    fitter.place_views(fit.state);
  }
  if (fit.state.views.size() >= 2) {
    const std::optional<LensProblem> built = fitter.solve(fit.state, false, 2);
    fit.failed = !built;
    if (built) fit = without_outliers(*built, std::move(fit));
  }
  if (!fit.failed && fit.state.views.size() >= 2) {
    fit.bends = has_bent_boards(fitter, fit.state);
    fit = with_best_model(fitter, options, fit);
  }
  if (fit.failed || fit.state.views.size() < 2) fit.state.views.clear();
  return fit;
}

}  // namespace rigfuse
