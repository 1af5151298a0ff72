#include "rigfuse/calibrate/diagnosis/judge.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/fit/corrections.h"
#include "rigfuse/calibrate/fit/target_results.h"

namespace rigfuse {
namespace {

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

}  // namespace

Calibration measure_fit(const Rig& rig, const TargetKind& kind, TargetFit fit, const FreeFit& free,
                        Method method) {
  Misses misses = joint_misses(fit.built);
  std::vector<ShotResult> shots = judge_views(rig, kind, fit, misses, free.results);
  for (Placement& placement : fit.built.problem.placements)
    std::erase_if(placement.views, std::mem_fn(&View::is_outlier));
  Calibration result{.method = method,
                     .rig = with_fitted_sensors(rig, fit, free.has_inferred_rings),
                     .target = fitted_target(kind, fit.built)};

  const std::vector<Vector3> points = kind.points(fit.built.scale());
  std::optional<PairwiseFits> pairs;
  // Three sensors close a loop.
  if (method != Method::joint || rig.sensors.size() >= 3) {
    const std::vector<OwnViews> views = own_views_of(rig, fit.built);
    result.loops =
        pairs.emplace(views, result.rig, points, method == Method::pnp ? Method::pnp : Method::rigid).loops();
    if (method != Method::joint) misses = pairwise_misses(result.rig, views, points, method);
  }
  shots = with_misses(std::move(shots), misses);
  result.sensors = judge_sensors(fit, shots);
  if (pairs && method != Method::joint)
    result.sensors = with_pairwise_poses(std::move(result.sensors), *pairs);
  result.shots = place_returns(rig, kind, fit.built, result.sensors, std::move(shots));
  result.sensors = without_unsupported_poses(rig, std::move(result.sensors));

  const std::vector<std::optional<double>> in_pixels = misses_in_pixels(fit.built, misses, points);
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    result.sensors[s].held_out_px = in_pixels[s];
    if (s != rig.reference)
      result.rig.sensors[s].reference_from_sensor = result.sensors[s].reference_from_sensor;
  }
  return result;
}

bool is_clearly_better(const Calibration& corrected, const Calibration& given) {
  // Less than a fifth, or than a millimetre, is not worth a second rig file.
  constexpr double kLeastShare = 0.2;
  constexpr double kLeastGain = 0.001;
  // By shot, since its views miss each other alike.
  std::vector<double> gains;
  std::vector<double> before;
  std::vector<double> after;
  for (size_t shot = 0; shot < given.shots.size(); ++shot) {
    Vector2 worst = Vector2::Zero();
    for (size_t s = 0; s < given.sensors.size(); ++s) {
      const ViewResult& one = given.shots[shot].views[s];
      const ViewResult& other = corrected.shots[shot].views[s];
      if (one.miss && other.miss && other.outcome == ViewResult::Outcome::used)
        worst = worst.cwiseMax(Vector2(one.miss->distance(), other.miss->distance()));
    }
    if (!worst.isZero(0)) gains.push_back(before.emplace_back(worst[0]) - after.emplace_back(worst[1]));
  }
  return is_clearly_positive(gains) &&
         median(before) - median(after) > std::max(kLeastGain, kLeastShare * median(before));
}

}  // namespace rigfuse
