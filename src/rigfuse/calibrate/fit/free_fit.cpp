#include "rigfuse/calibrate/fit/free_fit.h"

#include "rigfuse/solve/shot_noise.h"

namespace rigfuse {
namespace {

/// A fit with what it takes to make it again from another period.
struct Attempt {
  std::shared_ptr<const Start> start;
  TargetProblem built;
  /// How much better the sensors agree than chance would have them, as the logarithm of a likelihood.
  double evidence = 0;
  /// Of those that tie two sensors together.
  size_t views = 0;
  /// The largest miss within the target's plane, in metres.
  double largest_slip = 0;
};

Attempt fit_near(const Rig& rig, const TargetKind& kind, const std::shared_ptr<const Start>& start,
                 const TargetGuess& guess, const CalibrateOptions& options) {
  // In metres and radians: a view that is further off says nothing, and one that is nearer no more.
  constexpr double kChanceMiss = 0.3;
  constexpr double kFinestMiss = 0.003;
  Attempt attempt{start, kind.build_problem(rig, start->frames, guess, true)};
  Problem& problem = attempt.built.problem;
  for (const size_t s : rig.ranging_sensors()) {
    // An offset shows against the size that a flat target seems to have. One line, or a ball, leaves it all
    // but free.
    const std::optional<ScannerBlocks>& scanner = attempt.built.scanners[s];
    if (scanner && rig.sensors[s].type != SensorType::laser2d &&
        (kind.facts().has_orientation || options.refine_sensors))
      problem.blocks[scanner->biases].fixed[ScannerBlocks::range_offset] = false;
  }
  if (settle(problem, 2) == FitStatus::failed) return attempt;

  const LinearModel model(problem);
  const std::vector<std::vector<HeldOutView>> held_out = hold_out_views(problem, model, model.solve());
  const auto surprise = [&](double miss) {
    return 3 * std::log(kChanceMiss / std::clamp(miss, kFinestMiss, kChanceMiss));
  };
  attempt.evidence = -attempt.built.print_cost;
  for (const std::vector<HeldOutView>& views : held_out) {
    for (size_t v = 1; v < views.size(); ++v) {
      ++attempt.views;
      attempt.evidence += surprise(views[v].miss.head<3>().norm()) +
                          (kind.facts().has_orientation ? surprise(views[v].miss.tail<3>().norm()) : 0);
      attempt.largest_slip = std::max(attempt.largest_slip, views[v].miss.head<2>().norm());
    }
  }
  return attempt;
}

Attempt fit_from(const Rig& rig, const TargetKind& kind, Start from, const CalibrateOptions& options) {
  const auto start = std::make_shared<const Start>(std::move(from));
  TargetProblem rough = kind.build_problem(rig, start->frames, start->guess, false);
  settle(rough.problem, 2);
  Attempt first = fit_near(rig, kind, start, rough.improve(start->guess), options);

  // The poses are now good to millimetres. A view that slipped or was missed while they were not may be put
  // right.
  const bool has_missed =
      std::ranges::any_of(first.built.lookups, [](const std::vector<TargetLookup>& lookups) {
        return std::ranges::count(lookups, TargetSight::absent, &TargetLookup::sight) > 0;
      });
  if (!has_missed && first.largest_slip < kind.facts().least_slip) return first;
  Attempt second = fit_near(rig, kind, start, first.built.improve(start->guess), options);
  return second.evidence > first.evidence ? second : first;
}

/// In what a likelihood from so few misses can be trusted for: each adds about this much noise to it.
bool is_clearly_better(const Attempt& one, const Attempt& other) {
  constexpr double kNoisePerView = 2;
  constexpr double kSigmas = 3;
  // Fewer views predict each other too loosely.
  constexpr size_t kLeastViews = 4;
  return one.views >= kLeastViews &&
         one.evidence - other.evidence > kSigmas * kNoisePerView * std::sqrt(one.views);
}

/// Whether two fits ended at the same pose of a sensor after all.
bool have_met(const Attempt& one, const Attempt& other, size_t sensor, double slip) {
  constexpr double kSameTurn = radians(2);
  const Vector6 gap =
      pose_change(one.built.problem.reference_from(sensor), other.built.problem.reference_from(sensor));
  return gap.head<3>().norm() < slip && gap.tail<3>().norm() < kSameTurn;
}

}  // namespace

FreeFit fit_freely(const Rig& rig, const TargetKind& kind, const Sighted& sighted,
                   const CalibrateOptions& options) {
  const StartingPoses& poses = sighted.guess.poses;
  std::vector attempts = {fit_from(rig, kind, start_from(rig, kind, sighted, poses, options), options)};
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (!poses.has_rival[s]) continue;
    const StartingPoses rival = find_starting_poses(rig, sighted.sightings, kind.facts().least_shots, s);
    attempts.push_back(fit_from(rig, kind, start_from(rig, kind, sighted, rival, options), options));
  }
  const size_t orientations = attempts.size();
  // The sightings' choice stands unless the full fit clearly says otherwise.
  const auto pick = [&](size_t favourite) {
    const size_t top = std::ranges::max_element(attempts, {}, &Attempt::evidence) - attempts.begin();
    return is_clearly_better(attempts[top], attempts[favourite]) ? top : favourite;
  };
  const size_t oriented = pick(0);
  for (const PeriodRival& period : std::vector(attempts[oriented].built.period_rivals)) {
    TargetGuess guess = attempts[oriented].built.improve(attempts[oriented].start->guess);
    guess.period = period;
    attempts.push_back(fit_near(rig, kind, attempts[oriented].start, guess, options));
  }

  Attempt& best = attempts[pick(oriented)];
  StartingPoses start = best.built.improve(best.start->guess).poses;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const bool was_ambiguous = poses.ambiguous[s];
    start.ambiguous[s] = false;
    for (size_t i = 0; i < attempts.size(); ++i) {
      if (&attempts[i] == &best || is_clearly_better(best, attempts[i])) continue;
      // With too few views to compare the fits, the sightings' word counts.
      const bool is_open = i >= orientations || std::ranges::count(poses.ambiguous, true) > 0 ||
                           attempts[i].evidence > best.evidence;
      if (is_open && s != rig.reference && !have_met(best, attempts[i], s, kind.facts().least_slip))
        start.ambiguous[s] = true;
    }
    if (was_ambiguous && !poses.has_rival[s]) start.ambiguous[s] = true;
  }
  return {std::move(best.built), start, best.start->results, best.start->has_inferred_rings};
}

}  // namespace rigfuse
