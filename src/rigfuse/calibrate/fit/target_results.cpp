#include "rigfuse/calibrate/fit/target_results.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/solve/uncertainty.h"

namespace rigfuse {
namespace {

using Outcome = ViewResult::Outcome;

void explain_lookup(const TargetLookup& lookup, std::string_view noun, ViewResult& result) {
  if (lookup.sight == TargetSight::out_of_view) {
    result.reason = fmt::format("{} in the scan: {} beams are aimed at it, so it is out of view or too far",
                                noun, lookup.rays);
  } else if (lookup.sight == TargetSight::hidden) {
    result.reason = fmt::format("{} in the scan: something stands in front of it", noun);
  } else if (lookup.sight == TargetSight::absent) {
    result.outcome = Outcome::rejected;
    result.reason = fmt::format("agreement: the scan has no {} where the other sensors see it", noun);
  }
}

void record_view(const Problem& problem, const Placement& placement, const View& view,
                 const HeldOutView& held_out, std::string_view noun, ShotResult& shot) {
  ViewResult& result = shot.views[view.sensor];
  view.observation->record(problem.sensor_from_target(placement, view), problem.blocks, view.sensor, shot);
  const Vector6& miss = held_out.miss;
  if (!view.is_outlier && std::ranges::count(placement.views, false, &View::is_outlier) < 2) {
    result.reason = fmt::format("agreement: it found the {}, but no other sensor confirms it", noun);
    return;
  }
  // One or two other shots predict too loosely for a miss to mean anything.
  if (problem.count_views(view.sensor) >= 4)
    result.miss = Miss{std::abs(miss[2]), miss.head<2>().norm(), miss.segment<2>(3).norm()};
  result.outcome = view.is_outlier ? Outcome::rejected : Outcome::used;
  result.reason = !view.is_outlier ? ""
                                   : fmt::format(
                                         "agreement: its {} is {:.0f} mm and {:.1f} degrees from where the "
                                         "other shots put it; it may have moved between the frames",
                                         noun, 1e3 * miss.head<3>().norm(), degrees(miss.tail<3>().norm()));
}

void summarize_views(const std::vector<ShotResult>& shots, size_t sensor, SensorResult& result) {
  std::array<std::vector<double>, 3> misses;
  Vector2 corner_sums = Vector2::Zero();
  for (const ShotResult& shot : shots) {
    const ViewResult& view = shot.views[sensor];
    if (view.outcome != Outcome::used) continue;
    ++result.shots_used;
    for (const CornerResidual& corner : view.corners)
      corner_sums += Vector2(corner.residual.squaredNorm(), 1);
    if (!view.miss) continue;
    misses[0].push_back(view.miss->across);
    misses[1].push_back(view.miss->within);
    misses[2].push_back(view.miss->tilt);
  }
  if (corner_sums[1] > 0) result.rms_px = std::sqrt(corner_sums[0] / corner_sums[1]);
  if (!misses[0].empty()) result.held_out = Miss{median(misses[0]), median(misses[1]), median(misses[2])};
}

}  // namespace

std::vector<ShotResult> judge_views(const Rig& rig, const TargetKind& kind, const TargetFit& fit,
                                    std::vector<ShotResult> shots) {
  const Problem& problem = fit.built.problem;
  const LinearModel model(problem);
  const std::vector<std::vector<HeldOutView>> held_out = hold_out_views(problem, model, model.solve());
  for (size_t p = 0; p < problem.placements.size(); ++p) {
    const Placement& placement = problem.placements[p];
    ShotResult& shot = shots[placement.shot];
    for (const size_t s : rig.ranging_sensors()) {
      if (fit.start.reference_from_sensor[s] && shot.views[s].outcome != Outcome::no_frame)
        explain_lookup(fit.built.lookups[s][placement.shot], kind.noun(), shot.views[s]);
    }
    for (size_t v = 0; v < placement.views.size(); ++v)
      record_view(problem, placement, placement.views[v], held_out[p][v], kind.noun(), shot);
  }
  return shots;
}

std::vector<SensorResult> judge_sensors(const TargetFit& fit, const std::vector<ShotResult>& shots) {
  const Problem& problem = fit.built.problem;
  const Uncertainty uncertainty(problem);
  std::vector<std::vector<SettlingStep>> settling = uncertainty.settling();
  std::vector<SensorResult> results(problem.sensors.size());
  for (size_t s = 0; s < results.size(); ++s) {
    SensorResult& result = results[s];
    result.shots_total = std::ranges::count_if(
        shots, [&](const ShotResult& shot) { return shot.views[s].outcome != Outcome::no_frame; });
    if (!fit.start.reference_from_sensor[s]) continue;
    result.reference_from_sensor = problem.reference_from(s);
    result.covariance = result.shot_covariance = uncertainty.pose_covariance(s);
    if (!result.covariance.isZero(0)) result.settling = std::move(settling[s]);
    summarize_views(shots, s, result);
    if (const std::optional<ScannerBlocks>& scanner = fit.built.scanners[s];
        scanner && !problem.blocks[scanner->biases].fixed[0])
      result.dark_bias = problem.blocks[scanner->biases].value[0];
    if (!fit.rival_poses.empty() && fit.rival_poses[s]) widen_to(result, *fit.rival_poses[s]);
  }
  return results;
}

std::vector<ShotResult> place_returns(const Rig& rig, const TargetKind& kind, const TargetProblem& built,
                                      const std::vector<SensorResult>& sensors,
                                      std::vector<ShotResult> shots) {
  constexpr size_t kShownReturns = 1200;
  for (const Placement& placement : built.problem.placements) {
    if (placement.views.empty()) continue;
    ShotResult& shot = shots[placement.shot];
    const View& first = placement.views.front();
    // A camera knows too little of a ball's distance to place it alone.
    const Pose reference_from_target = placement.has_orientation
                                           ? sensors[first.sensor].reference_from_sensor.value_or(Pose()) *
                                                 built.problem.own_fit(placement, first)
                                           : placement.reference_from_target;
    shot.reference_from_target = reference_from_target;
    for (const size_t s : rig.ranging_sensors()) {
      const Pose target_from_sensor =
          reference_from_target.inverse() * sensors[s].reference_from_sensor.value_or(Pose());
      const std::vector<Ray>& hits = built.lookups[s][placement.shot].returns.hits;
      for (const size_t i : spread_indices(hits.size(), kShownReturns)) {
        if (const std::optional<Vector3> place =
                kind.place_return(target_from_sensor, hits[i], built.scale()))
          shot.views[s].returns.push_back({*place, hits[i].intensity});
      }
    }
  }
  return shots;
}

Target fitted_target(const TargetKind& kind, const TargetProblem& built) {
  Target target = scaled(kind.target(), built.scale());
  if (!built.outline_block) return target;
  const Eigen::VectorXd& outline = built.problem.blocks[*built.outline_block].value;
  return with_plate(std::move(target), {2 * outline.head<2>(), outline.tail<2>()});
}

void widen_to(SensorResult& result, const Pose& other) {
  const Vector6 gap = pose_change(result.reference_from_sensor.value_or(other), other);
  result.covariance += gap * gap.transpose();
}

}  // namespace rigfuse
