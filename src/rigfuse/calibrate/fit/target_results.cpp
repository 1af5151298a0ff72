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

Miss miss_of(const Vector6& miss) {
  return {std::abs(miss[2]), miss.head<2>().norm(), miss.segment<2>(3).norm()};
}

void record_view(const Problem& problem, const Placement& placement, const View& view, const Vector6& miss,
                 std::string_view noun, ShotResult& shot) {
  ViewResult& result = shot.views[view.sensor];
  view.observation->record(problem.sensor_from_target(placement, view), problem.blocks, view.sensor, shot);

  if (!view.is_outlier && std::ranges::count(placement.views, false, &View::is_outlier) < 2) {
    result.reason = fmt::format("agreement: it found the {}, but no other sensor confirms it", noun);
    return;
  }
  if (view.is_outlier) result.miss = miss_of(miss);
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
    result.worst_miss = std::max(result.worst_miss.value_or(0), view.miss->distance());
    misses[0].push_back(view.miss->across);
    misses[1].push_back(view.miss->within);
    misses[2].push_back(view.miss->tilt);
  }
  if (corner_sums[1] > 0) result.rms_px = std::sqrt(corner_sums[0] / corner_sums[1]);
  if (!misses[0].empty()) result.held_out = Miss{median(misses[0]), median(misses[1]), median(misses[2])};
}

}  // namespace

std::vector<ShotResult> judge_views(const Rig& rig, const TargetKind& kind, const TargetFit& fit,
                                    const Misses& misses, std::vector<ShotResult> shots) {
  const Problem& problem = fit.built.problem;
  for (const Placement& placement : problem.placements) {
    ShotResult& shot = shots[placement.shot];
    for (const size_t s : rig.ranging_sensors()) {
      if (fit.start.reference_from_sensor[s] && shot.views[s].outcome != Outcome::no_frame)
        explain_lookup(fit.built.lookups[s][placement.shot], kind.noun(), shot.views[s]);
    }
    for (const View& view : placement.views)
      record_view(problem, placement, view, misses[view.sensor][placement.shot].value_or(Vector6::Zero()),
                  kind.noun(), shot);
  }
  return shots;
}

std::vector<ShotResult> with_misses(std::vector<ShotResult> shots, const Misses& misses) {
  for (size_t shot = 0; shot < shots.size(); ++shot) {
    for (size_t s = 0; s < misses.size(); ++s) {
      ViewResult& view = shots[shot].views[s];
      if (view.outcome == Outcome::used && misses[s][shot]) view.miss = miss_of(*misses[s][shot]);
    }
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
    if (fit.freer) {
      result.covariance = fit.freer->covariances[s];
      widen_to(result, fit.freer->poses[s].value());
    }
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

std::vector<SensorResult> widened_to(std::vector<SensorResult> results, const RivalPoses& rival) {
  for (size_t s = 0; s < results.size(); ++s) {
    if (!rival.poses[s]) continue;
    widen_to(results[s], *rival.poses[s]);
    results[s].covariance += rival.covariances[s];
  }
  return results;
}

void widen_to(SensorResult& result, const Pose& other) {
  const Vector6 gap = pose_change(result.reference_from_sensor.value_or(other), other);
  result.covariance += gap * gap.transpose();
}

}  // namespace rigfuse
