#include "rigfuse/calibrate/diagnosis/judge.h"

#include "rigfuse/calibrate/diagnosis/diagnosis.h"
#include "rigfuse/calibrate/fit/target_results.h"

namespace rigfuse {
namespace {

/// One scan line does not place a flat target.
std::vector<OwnViews> own_fits(const Problem& problem, const Rig& rig) {
  std::vector<OwnViews> views(rig.sensors.size(), OwnViews(problem.placements.size()));
  for (size_t p = 0; p < problem.placements.size(); ++p) {
    for (const View& view : problem.placements[p].views) {
      if (rig.sensors[view.sensor].type == SensorType::laser2d) continue;
      const auto* pixels = dynamic_cast<const PixelObservation*>(view.observation.get());
      views[view.sensor][p] = {
          problem.own_fit(problem.placements[p], view),
          pixels == nullptr ? std::vector<PointPixel>() : pixels->scaled_matches(problem.blocks)};
    }
  }
  return views;
}

PairwiseFits fit_in_pairs(const Rig& rig, const TargetKind& kind, const TargetProblem& built, Method method) {
  return {built.own_views.empty() ? own_fits(built.problem, rig) : built.own_views, rig,
          kind.points(built.scale()), method == Method::pnp ? Method::pnp : Method::rigid};
}

std::vector<SensorResult> with_pairwise_poses(std::vector<SensorResult> results, const PairwiseFits& fits) {
  const std::vector<std::optional<PairwiseFits::Link>> links = fits.links();
  for (size_t s = 0; s < links.size(); ++s) {
    SensorResult& result = results[s];
    if (links[s]) widen_to(result, links[s]->reference_from_sensor);
    result.reference_from_sensor = links[s] ? std::optional(links[s]->reference_from_sensor) : std::nullopt;
    if (links[s] && links[s]->mean_distance > 0) result.pair_distance = links[s]->mean_distance;
    result.settling.clear();
  }
  return results;
}

/// A start that no shot bore out is no pose.
std::vector<SensorResult> without_unsupported_poses(const Rig& rig, std::vector<SensorResult> results) {
  for (size_t sensor = 0; sensor < results.size(); ++sensor) {
    size_t group_shots = 0;
    for (size_t s = 0; s < results.size(); ++s)
      group_shots += rig.mount_of(s) == sensor ? results[s].shots_used : 0;
    const bool needs_shots = sensor != rig.reference && rig.mount_of(sensor) == sensor &&
                             std::ranges::count(rig.sensors[sensor].fixed, true) < 6;
    if (needs_shots && group_shots == 0) results[sensor].reference_from_sensor.reset();
  }
  return results;
}

Rig with_fitted_lenses(Rig rig, const TargetFit& fit) {
  for (const size_t s : rig.cameras()) {
    if (fit.start.reference_from_sensor[s])
      rig.sensors[s].intrinsics = fit.built.lenses[s].value().current(fit.built.problem.blocks);
  }
  return rig;
}

}  // namespace

Calibration judge_fit(const Rig& rig, const TargetKind& kind, TargetFit fit, std::vector<ShotResult> shots,
                      Method method, const Diagnosis& earlier) {
  shots = judge_views(rig, kind, fit, std::move(shots));
  for (Placement& placement : fit.built.problem.placements)
    std::erase_if(placement.views, std::mem_fn(&View::is_outlier));
  Calibration result{.method = method,
                     .rig = with_fitted_lenses(rig, fit),
                     .target = fitted_target(kind, fit.built),
                     .sensors = judge_sensors(fit, shots)};
  // Three sensors close a loop.
  if (method != Method::joint || rig.sensors.size() >= 3) {
    const PairwiseFits fits = fit_in_pairs(result.rig, kind, fit.built, method);
    result.loops = fits.loops();
    if (method != Method::joint) result.sensors = with_pairwise_poses(std::move(result.sensors), fits);
  }
  result.shots = place_returns(rig, kind, fit.built, result.sensors, std::move(shots));
  result.sensors = without_unsupported_poses(rig, std::move(result.sensors));

  result = with_diagnosis(with_diagnosis(std::move(result), earlier), fit.diagnosis);
  const Diagnosis diagnosis = diagnose(result, kind.facts(), fit.start);
  result = with_diagnosis(std::move(result), diagnosis);
  result.verdict = verdict_for(result);
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (s != rig.reference)
      result.rig.sensors[s].reference_from_sensor = result.sensors[s].reference_from_sensor;
  }
  return result;
}

}  // namespace rigfuse
