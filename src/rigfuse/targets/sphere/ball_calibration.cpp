#include "rigfuse/targets/sphere/ball_calibration.h"

#include <fmt/format.h>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/calibrate/fit/target_solver.h"
#include "rigfuse/calibrate/shots/shot_frames.h"
#include "rigfuse/calibrate/shots/target_looker.h"
#include "rigfuse/io/recording/center_list.h"
#include "rigfuse/targets/sphere/ball_problem.h"
#include "rigfuse/targets/sphere/scan_ball.h"

namespace rigfuse {
namespace {

/// Searches at these find any ball from 15 cm to 1.6 m across.
constexpr std::array kTrialRadii = {0.12, 0.2, 0.33, 0.54};

const CenterList* list_of(const FrameSource& source) { return dynamic_cast<const CenterList*>(&source); }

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
                 .norm() < 0.2 * ball.radius;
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
          return std::abs(ball.radius / trial.radius - 1) < 0.08
                     ? ball.sighting.likelihood * (moves(ball) ? 1 : 0.3)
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

/// Roughly, from the scanners that see more than one line of the ball. The stated one stands unless they
/// contradict it.
std::optional<double> measure_radius(const Rig& rig, const FrameSources& sources,
                                     std::optional<double> stated) {
  const auto best_vote = [&](std::optional<double> near) {
    RadiusVote best;
    for (const size_t s : rig.ranging_sensors()) {
      if (rig.sensors[s].type != SensorType::laser2d && list_of(*sources[s]) == nullptr && best.support < 0.7)
        best = std::ranges::max(best, vote_for_radius(rig.sensors[s], *sources[s], near), {},
                                &RadiusVote::support);
    }
    return best;
  };
  RadiusVote vote = stated ? best_vote(stated) : RadiusVote();
  if (vote.support < 0.4) vote = best_vote({});
  return vote.support > (stated ? 0.5 : 0.25) && (!stated || std::abs(vote.radius / *stated - 1) > 0.1)
             ? vote.radius
             : stated;
}

/// A camera's row of a list, as the outline that it stands for.
BallOutline listed_outline(const Intrinsics& lens, const CenterList& list, size_t frame, double radius) {
  const Vector3& row = list.row(frame);
  BallOutline outline{row.normalized(), std::asin(std::min(radius / row.norm(), 1.0))};
  if (list.holds_pixels()) {
    const auto ray = [&](const Vector2& pixel) {
      return Vector3((pixel.x() - lens.cx) / lens.fx, (pixel.y() - lens.cy) / lens.fy, 1).normalized();
    };
    const auto across = [&](const Vector2& arm) {
      return angle_between(ray(row.head<2>() - arm), ray(row.head<2>() + arm));
    };
    outline = {ray(row.head<2>()), (across({row.z(), 0}) + across({0, row.z()})) / 4};
  }
  const Camera camera(lens);
  for (int i = 0; i < 12; ++i) {
    if (const std::optional<Vector2> pixel = camera.project(outline.ray(i * kPi / 6)))
      outline.pixels.push_back(*pixel);
  }
  return outline;
}

class BallDetection {
 public:
  BallDetection(const Rig& rig, const TargetLooker& looker) : rig_(rig), looker_(looker) {}

  /// Returns the sightings by sensor.
  std::vector<Sightings> search(const ShotFrames& shots, double radius) {
    frames.assign(rig_.sensors.size(), std::vector<BallFrame>(shots.count()));
    std::vector sightings(rig_.sensors.size(), Sightings(shots.count()));
    shots.for_each("Finding the ball", [&](size_t s, size_t shot, size_t frame) {
      BallFrame& found = frames[s][shot];
      if (const CenterList* list = list_of(shots.source(s))) {
        if (!is_return(list->row(frame))) return;
        found.center = list->row(frame);
        if (rig_.sensors[s].is_camera()) {
          found.outlines = {listed_outline(rig_.intrinsics_of(s), *list, frame, radius)};
          found.center = found.outlines[0].sighting(radius).sensor_from_target.translation;
        }
      } else if (rig_.sensors[s].is_camera()) {
        found.outlines = looker_.ball_finder(s).find(shots.image(s, shot));
      }
      sightings[s][shot] = found.center || rig_.sensors[s].is_camera()
                               ? sightings_of(found, radius)
                               : looker_.look(s, shots.source(s), frame);
    });
    for (Sightings& of_sensor : sightings) discount_furniture(of_sensor);
    return sightings;
  }

  BallFrames frames;

 private:
  static std::vector<Sighting> sightings_of(const BallFrame& frame, double radius) {
    std::vector<Sighting> sightings;
    for (const BallOutline& outline : frame.outlines) sightings.push_back(outline.sighting(radius));
    if (frame.center && sightings.empty())
      sightings.push_back({Sighting::Kind::ball, {Matrix3::Identity(), *frame.center}});
    // Nothing is known of how a list was made, but each row is the ball.
    if (frame.center) sightings[0].sigma_across += sightings[0].sigma_within = 0.02 * frame.center->norm();
    return sightings;
  }

  const Rig& rig_;
  const TargetLooker& looker_;
};

/// Without a scanner that measures it: from how far the cameras see the ball move between listed centres.
double radius_from_motion(const Rig& rig, const ShotFrames& shots, BallDetection& detection) {
  const bool has_lists = std::ranges::any_of(rig.ranging_sensors(),
                                             [&](size_t s) { return list_of(shots.source(s)) != nullptr; });
  if (!has_lists || std::ranges::any_of(rig.ranging_sensors(),
                                        [&](size_t s) { return list_of(shots.source(s)) == nullptr; })) {
    throw Error("the target has no 'diameter', and no 3D scan shows a ball to measure",
                "Measure it with a tape around it, and add it to the rig file");
  }
  std::pair<double, double> best(0, kTrialRadii.back());
  for (const double radius : rig.cameras().empty() ? std::vector<double>() : std::vector{0.5, 0.2}) {
    const std::vector<Sightings> sightings = detection.search(shots, radius);
    const std::vector<SightingMatch> matches = match_sightings(sightings[rig.ranging_sensors().front()],
                                                               sightings[rig.cameras().front()], {true, {}});
    if (!matches.empty() && matches[0].score > 1.1 * best.first)
      best = {matches[0].score, radius * matches[0].scale};
  }
  return best.second;
}

void explain_views(const std::vector<Sightings>& sightings, Calibration& calibration) {
  for (size_t s = 0; s < sightings.size(); ++s) {
    for (size_t shot = 0; shot < sightings[s].size(); ++shot) {
      ViewResult& view = calibration.shots[shot].views[s];
      if (view.outcome == ViewResult::Outcome::no_frame) continue;
      view.reason = sightings[s][shot].empty()
                        ? "ball in the frame: nothing in it is round and of the ball's size"
                        : fmt::format("agreement: it has {}, but no other sensor confirms one",
                                      counted(sightings[s][shot].size(), "round thing"));
    }
  }
}

}  // namespace

void calibrate_with_ball(const FrameSources& sources, const CalibrateOptions& options,
                         Calibration& calibration) {
  const Rig& rig = calibration.rig;
  auto& ball = std::get<Sphere>(calibration.target);
  for (size_t s = 0; s < sources.size(); ++s) {
    if (rig.sensors[s].type == SensorType::laser2d && !rig.sensors[s].ball_center &&
        list_of(*sources[s]) == nullptr) {
      throw Error(fmt::format("'{}' cannot tell whether the ball's centre is above or below its scan",
                              rig.sensors[s].name),
                  "Add 'ball_center: above' or 'ball_center: below' to it");
    }
  }
  const std::optional<double> stated = ball.diameter ? std::optional(*ball.diameter / 2) : std::nullopt;
  std::optional<double> radius = measure_radius(rig, sources, stated);
  if (stated && radius != stated) {
    calibration.warn("target_scale",
                     fmt::format("The scans show a ball about {:.2f} m across, not {:g}. The poses use the "
                                 "measured size. Correct 'diameter' in the rig file.",
                                 2 * *radius, 2 * *stated));
  }
  if (radius) ball.diameter = 2 * *radius;
  const TargetLooker looker(rig, ball);
  BallDetection detection(rig, looker);
  const bool has_lists =
      std::ranges::any_of(sources, [](const auto& source) { return list_of(*source) != nullptr; });
  ShotFrames shots(has_lists ? pick_shots(rig, sources, nullptr, 0, options.progress)
                             : looker.pick(sources, options.progress),
                   options, calibration);
  if (!radius) radius = radius_from_motion(rig, shots, detection);
  ball.diameter = 2 * *radius;
  const std::vector<Sightings> sightings = detection.search(shots, *radius);
  explain_views(sightings, calibration);
  TargetGuess start{find_starting_poses(rig, sightings)};
  for (const Sensor& sensor : rig.sensors)
    start.lenses.push_back(sensor.is_camera() ? sensor.intrinsics : std::nullopt);
  std::vector cropped = shots.crop_scans(
      start.poses,
      [&](const std::vector<Ray>& rays, const Pose& sensor_from_target, size_t /*sensor*/, size_t /*shot*/) {
        return rays_towards(rays, sensor_from_target.translation, 1.8 * *radius, 12'000);
      });
  for (size_t s = 0; s < sources.size(); ++s) {
    for (size_t shot = 0; shot < shots.count(); ++shot)
      detection.frames[s][shot].rays = std::move(cropped[s][shot]);
  }
  const auto build = [&](const TargetGuess& guess, bool /*is_near*/) {
    TargetProblem built = build_ball_problem(rig, *radius, detection.frames, guess);
    built.measures_scale = radius != stated;
    return built;
  };
  ProgressCounter solving(options.progress, "Solving", 1);
  solve_target(build, start, {options.method, options.refine_intrinsics}, calibration);
  solving.step();
  if (!stated && std::ranges::any_of(sources, [](const auto& source) { return list_of(*source) == nullptr; }))
    calibration.rig.target = calibration.target;
}

}  // namespace rigfuse
