#include "rigfuse/targets/sphere/ball_problem.h"

#include "rigfuse/targets/sphere/ball_observations.h"
#include "rigfuse/targets/sphere/scan_ball.h"

namespace rigfuse {
namespace {

/// As a share of its angular radius: further than this, the outline is of something else.
constexpr double kLargestMisfit = 0.9;
/// How far off a list is, the shots tell; this only keeps its weight finite.
constexpr double kListedSigma = 0.001;
/// As a share of the radius: how well a 2D laser measures its circle.
constexpr double kListedCircleSigma = 0.03;
/// In radians. Within the rim, a beam's width hardly shows.
constexpr double kBallDilationSigma = 0.0005;

const BallDetail& detail_of(const Finding& finding) {
  static const BallDetail none;
  const auto* detail = std::any_cast<BallDetail>(&finding.detail);
  return detail == nullptr ? none : *detail;
}

/// The candidate that is where the other sensors see the ball, and as large.
const BallOutline* outline_at(const BallDetail& frame, const Vector3& center, double radius) {
  const double half_angle = std::asin(std::min(radius / center.norm(), 1.0));
  const auto misfit = [&](const BallOutline& outline) {
    return (angle_between(outline.axis, center) + 3 * std::abs(outline.half_angle - half_angle)) / half_angle;
  };
  const auto best = std::ranges::min_element(frame.outlines, {}, misfit);
  return best != frame.outlines.end() && (frame.center || misfit(*best) < kLargestMisfit) ? &*best : nullptr;
}

class BallViews {
 public:
  BallViews(const Rig& rig, double radius, const TargetFrames& frames, const TargetGuess& guess,
            TargetProblem& built)
      : rig_(rig), frames_(frames), guess_(guess), built_(built), ball_{radius, built.scale_block} {}

  void add_camera(size_t s) {
    const OutlineBlocks ids =
        OutlineBlocks::add_to(built_.problem, built_.lenses[s].value(), frames_[s].size());
    // Outlines made up from listed centres say nothing about the lens.
    if (is_listed(s)) built_.problem.blocks[ids.lens.id].pin_all();
    for (Placement& placement : built_.problem.placements) {
      const BallOutline* outline =
          outline_at(detail_of(frames_[s][placement.shot]), expected(s, placement), radius());
      if (outline == nullptr) continue;
      const Vector3 center = detail_of(frames_[s][placement.shot])
                                 .center.value_or(outline->sighting(radius()).sensor_from_target.translation);
      add(s, placement, std::make_shared<BallImageObservation>(outline->pixels, ball_, ids, placement.shot),
          center);
      if (const std::optional<Vector2> pixel = Camera(ids.lens.given).project(center))
        built_.own_views[s][placement.shot]->corners = {{Vector3::Zero(), *pixel}};
    }
  }

  void add_list(size_t s) {
    for (Placement& placement : built_.problem.placements) {
      const std::optional<Vector3>& center = detail_of(frames_[s][placement.shot]).center;
      if (!center) continue;
      // Only a 2D laser's heights differ from row to row.
      Vector3 sigma = Vector3::Constant(kListedSigma);
      if (rig_.sensors[s].type == SensorType::laser2d)
        sigma.z() = height_sigma(center->z(), radius(), kListedCircleSigma * radius());
      add(s, placement, std::make_shared<CenterObservation>(*center, sigma), *center);
      built_.lookups[s][placement.shot].sight = TargetSight::seen;
    }
  }

  void add_scanner(size_t s) {
    std::vector<TargetLookup>& lookups = built_.lookups[s];
    for (const Placement& placement : built_.problem.placements)
      lookups[placement.shot] =
          look_up_ball(frames_[s][placement.shot].rays, expected(s, placement), radius());
    const ScannerBlocks& scanner = built_.scanners[s].emplace(ScannerBlocks::add_to(built_.problem, lookups));
    Block& biases = built_.problem.blocks[scanner.biases];
    biases.pin(0);
    biases.prior_sigma[1] = kBallDilationSigma;
    for (Placement& placement : built_.problem.placements) {
      const TargetLookup& lookup = lookups[placement.shot];
      if (lookup.sight == TargetSight::seen)
        add(s, placement,
            std::make_shared<BallScanObservation>(lookup.returns.hits, ball_, scanner,
                                                  rig_.sensors[s].ball_center),
            lookup.returns.sensor_from_target.translation);
    }
  }

  [[nodiscard]] bool is_listed(size_t s) const {
    return std::ranges::any_of(frames_[s],
                               [](const TargetFrame& frame) { return detail_of(frame).center.has_value(); });
  }

 private:
  [[nodiscard]] double radius() const { return guess_.scale * ball_.radius; }
  [[nodiscard]] Vector3 expected(size_t s, const Placement& placement) const {
    return built_.problem.reference_from(s).inverse() * placement.reference_from_target.translation;
  }

  void add(size_t s, Placement& placement, std::shared_ptr<Observation> observation, const Vector3& center) {
    const Pose sensor_from_target{
        built_.problem.reference_from(s).rotation.transpose() * placement.reference_from_target.rotation,
        center};
    built_.problem.add_view(placement, s, std::move(observation), sensor_from_target);
    built_.own_views[s][placement.shot] = OwnView{sensor_from_target};
  }

  const Rig& rig_;
  const TargetFrames& frames_;
  const TargetGuess& guess_;
  TargetProblem& built_;
  BallModel ball_;
};

}  // namespace

TargetProblem build_ball_problem(const Rig& rig, double radius, const TargetFrames& frames,
                                 const TargetGuess& guess) {
  TargetProblem built = TargetProblem::around(rig, guess);
  built.own_views.assign(frames.size(), OwnViews(frames.front().size()));
  // So that misses across the ball's frame are those along the reference's line of sight.
  const Vector3 right = rig.sensors[rig.reference].is_camera() ? Vector3::UnitX() : Vector3::Zero().eval();
  for (Placement& placement : built.problem.placements) {
    placement.has_orientation = false;
    Pose& pose = placement.reference_from_target;
    pose.rotation =
        frame_from_z(pose.translation, right.isZero() ? pose.translation.cross(Vector3::UnitZ()) : right);
  }
  BallViews views(rig, radius, frames, guess, built);
  for (size_t s = 0; s < frames.size(); ++s) {
    if (!guess.poses.reference_from_sensor[s]) continue;
    if (rig.sensors[s].is_camera()) {
      views.add_camera(s);
    } else {
      views.is_listed(s) ? views.add_list(s) : views.add_scanner(s);
    }
  }
  built.drop_empty_placements();
  return built;
}

}  // namespace rigfuse
