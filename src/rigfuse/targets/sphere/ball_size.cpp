#include "rigfuse/targets/sphere/ball_size.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/targets/sphere/scan_ball.h"

namespace rigfuse {
namespace {

/// As shares of the radius: balls this near are in one place, and radii this near are one.
constexpr double kSamePlace = 0.2;
constexpr double kSameRadius = 0.08;
/// A round thing that stays put is more likely a lamp than the ball.
constexpr double kFurnitureWeight = 0.3;
/// Of RadiusVote::support: no other scanner need be asked; other sizes are tried; it counts; it overrules the
/// rig file.
constexpr double kSettledSupport = 0.7;
constexpr double kWeakSupport = 0.4;
constexpr double kLeastVoteSupport = 0.25;
constexpr double kSupportAgainstStated = 0.5;
/// The search finds a ball within this share of its radius, and the fit measures the rest.
constexpr double kWrongRadius = 0.1;

struct RadiusVote {
  double radius = 0;
  /// The mean over the frames of the likelihood of their best ball of that size.
  double support = 0;
};

/// The radius of a ball that moves about in a few frames of one 3D scanner.
RadiusVote vote_for_radius(const Sensor& sensor, const FrameSource& source, std::optional<double> stated) {
  const std::vector<size_t> frames = spread_indices(source.frames().size(), 6);
  std::vector<std::vector<ScanBall>> found(frames.size());
  parallel_for(frames.size(), [&](size_t i) {
    const std::vector<Ray> rays = rays_of(source.cloud(frames[i]));
    for (const double radius :
         stated ? std::vector{*stated} : std::vector(kTrialRadii.begin(), kTrialRadii.end()))
      std::ranges::copy(find_balls(rays, {radius, true, sensor.ball_center}), std::back_inserter(found[i]));
  });
  const auto moves = [&](const ScanBall& ball) {
    const auto is_same = [&](const ScanBall& other) {
      return (other.sighting.sensor_from_target.translation - ball.sighting.sensor_from_target.translation)
                 .norm() < kSamePlace * ball.radius;
    };
    return std::ranges::count_if(found, [&](const std::vector<ScanBall>& balls) {
             return std::ranges::any_of(balls, is_same);
           }) <= 2;
  };
  RadiusVote best;
  for (const std::vector<ScanBall>& of_frame : found) {
    for (const ScanBall& trial : of_frame) {
      std::vector<double> radii;
      double support = 0;
      for (const std::vector<ScanBall>& balls : found) {
        const auto weight = [&](const ScanBall& ball) {
          return std::abs(ball.radius / trial.radius - 1) < kSameRadius
                     ? ball.sighting.likelihood * (moves(ball) ? 1 : kFurnitureWeight)
                     : 0;
        };
        const auto likeliest = std::ranges::max_element(balls, {}, weight);
        if (likeliest == balls.end() || weight(*likeliest) == 0) continue;
        radii.push_back(likeliest->radius);
        support += weight(*likeliest) / static_cast<double>(found.size());
      }
      if (support > best.support) best = {median(radii), support};
    }
  }
  return best;
}

}  // namespace

std::optional<double> measure_radius(const Rig& rig, const FrameSources& sources,
                                     std::optional<double> stated) {
  const auto best_vote = [&](std::optional<double> near) {
    RadiusVote best;
    for (const size_t s : rig.ranging_sensors()) {
      if (rig.sensors[s].type != SensorType::laser2d && list_of(*sources[s]) == nullptr &&
          best.support < kSettledSupport)
        best = std::ranges::max(best, vote_for_radius(rig.sensors[s], *sources[s], near), {},
                                &RadiusVote::support);
    }
    return best;
  };
  RadiusVote vote = stated ? best_vote(stated) : RadiusVote();
  if (vote.support < kWeakSupport) vote = best_vote({});
  return vote.support > (stated ? kSupportAgainstStated : kLeastVoteSupport) &&
                 (!stated || std::abs(vote.radius / *stated - 1) > kWrongRadius)
             ? vote.radius
             : stated;
}

}  // namespace rigfuse
