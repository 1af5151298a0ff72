#include "rigfuse/calibrate/fit/misses.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/solve/shot_noise.h"

namespace rigfuse {
namespace {

/// One or two other shots predict too loosely for a miss to mean anything.
constexpr size_t kLeastViewsToPredict = 4;

Misses no_misses(const TargetProblem& built) {
  return {built.lookups.size(), std::vector<std::optional<Vector6>>(built.lookups.front().size())};
}

std::optional<double> pixel_distance(const Camera& camera, const Pose& camera_from_target,
                                     const Vector6& miss, const std::vector<Vector3>& points) {
  const Pose missed = camera_from_target * moved({}, miss);
  double squares = 0;
  for (const Vector3& point : points) {
    const std::optional<Vector2> seen = camera.project(camera_from_target * point);
    const std::optional<Vector2> predicted = camera.project(missed * point);
    if (!seen || !predicted) return {};
    squares += camera.pixel_difference(*predicted, *seen).squaredNorm();
  }
  return std::sqrt(squares / static_cast<double>(points.size()));
}

}  // namespace

Misses joint_misses(const TargetProblem& built) {
  const Problem& problem = built.problem;
  const LinearModel model(problem);
  const std::vector<std::vector<HeldOutView>> held_out = hold_out_views(problem, model, model.solve());
  Misses misses = no_misses(built);
  for (size_t p = 0; p < problem.placements.size(); ++p) {
    const Placement& placement = problem.placements[p];
    const bool is_confirmed = std::ranges::count(placement.views, false, &View::is_outlier) >= 2;
    for (size_t v = 0; v < placement.views.size(); ++v) {
      const View& view = placement.views[v];
      if (view.is_outlier || (is_confirmed && problem.count_views(view.sensor) >= kLeastViewsToPredict))
        misses[view.sensor][placement.shot] = held_out[p][v].miss;
    }
  }
  return misses;
}

std::vector<OwnViews> own_views_of(const Rig& rig, const TargetProblem& built) {
  if (!built.own_views.empty()) return built.own_views;
  const Problem& problem = built.problem;
  std::vector views(rig.sensors.size(), OwnViews(built.lookups.front().size()));
  for (const Placement& placement : problem.placements) {
    for (const View& view : placement.views) {
      if (rig.sensors[view.sensor].type == SensorType::laser2d) continue;
      const auto* pixels = dynamic_cast<const PixelObservation*>(view.observation.get());
      views[view.sensor][placement.shot] = {
          problem.own_fit(placement, view),
          pixels == nullptr ? std::vector<PointPixel>() : pixels->scaled_matches(problem.blocks)};
    }
  }
  return views;
}

Misses pairwise_misses(const Rig& rig, const std::vector<OwnViews>& views, const std::vector<Vector3>& points,
                       Method method) {
  Misses misses(views.size(), std::vector<std::optional<Vector6>>(views.front().size()));
  parallel_for(views.front().size(), [&](size_t shot) {
    std::vector<OwnViews> rest = views;
    for (OwnViews& of_sensor : rest) of_sensor[shot].reset();
    const std::vector<std::optional<PairwiseFits::Link>> links =
        PairwiseFits(std::move(rest), rig, points, method).links();
    std::vector<std::pair<size_t, Pose>> seen;
    for (size_t s = 0; s < views.size(); ++s) {
      const auto count =
          static_cast<size_t>(std::ranges::count_if(views[s], &std::optional<OwnView>::has_value));
      if (links[s] && views[s][shot] && count >= kLeastViewsToPredict)
        seen.emplace_back(s, links[s]->reference_from_sensor * views[s][shot]->sensor_from_target);
    }
    for (size_t i = 0; seen.size() >= 2 && i < seen.size(); ++i) {
      Vector6 miss = pose_change({}, seen[i == 0 ? 1 : 0].second.inverse() * seen[i].second);
      // One point has no turn.
      if (points.size() == 1) miss.tail<3>().setZero();
      misses[seen[i].first][shot] = miss;
    }
  });
  return misses;
}

std::vector<std::optional<double>> misses_in_pixels(const TargetProblem& built, const Misses& misses,
                                                    const std::vector<Vector3>& points) {
  const Problem& problem = built.problem;
  std::vector<std::vector<double>> distances(misses.size());
  for (const Placement& placement : problem.placements) {
    for (const View& image : placement.views) {
      if (!built.lenses[image.sensor]) continue;
      const Camera camera(built.lenses[image.sensor]->current(problem.blocks));
      for (const View& scan : placement.views) {
        const std::optional<Vector6>& miss = misses[scan.sensor][placement.shot];
        if (built.lenses[scan.sensor] || !miss) continue;
        if (const std::optional<double> distance =
                pixel_distance(camera, problem.sensor_from_target(placement, image), *miss, points))
          distances[scan.sensor].push_back(*distance);
      }
    }
  }
  std::vector<std::optional<double>> medians;
  for (const std::vector<double>& of_sensor : distances)
    medians.push_back(of_sensor.empty() ? std::nullopt : std::optional(median(of_sensor)));
  return medians;
}

}  // namespace rigfuse
