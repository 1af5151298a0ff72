#include "rigfuse/targets/sphere/ball_kind.h"

#include <fmt/format.h>

#include "rigfuse/base/text.h"
#include "rigfuse/calibrate/shots/looks.h"
#include "rigfuse/calibrate/shots/still_shots.h"
#include "rigfuse/targets/sphere/ball_problem.h"
#include "rigfuse/targets/sphere/ball_size.h"
#include "rigfuse/targets/sphere/scan_ball.h"

namespace rigfuse {
namespace {

/// A ball shows half as much of a pose as a board, and one scan line tells little of its height.
constexpr TargetFacts kBallFacts{
    .has_orientation = false,
    .least_shots = 6,
    .agreement_limit = 0.2,
    .pixels_noun = "outline",
    .advice = "off the line of the others: near and far, left and right, high and low"};
/// For a quick look at a ball of unknown size.
constexpr double kUsualDiameter = 0.7;

bool is_list(const std::shared_ptr<const FrameSource>& source) { return list_of(*source) != nullptr; }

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

Finding ball_finding(BallDetail detail, double radius) {
  // Nothing is known of how a list was made, but each row is the ball, within this share of its distance.
  constexpr double kListedShare = 0.02;
  std::vector<Sighting> sightings;
  for (const BallOutline& outline : detail.outlines) sightings.push_back(outline.sighting(radius));
  if (detail.center && sightings.empty())
    sightings.push_back({Sighting::Kind::ball, {Matrix3::Identity(), *detail.center}});
  if (detail.center)
    sightings[0].sigma_across += sightings[0].sigma_within = kListedShare * detail.center->norm();
  return {.sightings = std::move(sightings), .detail = std::move(detail)};
}

BallDetail listed_ball(const Sensor& sensor, const CenterList& list, size_t frame, double radius) {
  if (!is_return(list.row(frame))) return {};
  if (!sensor.is_camera()) return {{}, list.row(frame)};
  const BallOutline outline = listed_outline(sensor.intrinsics.value(), list, frame, radius);
  return {{outline}, outline.sighting(radius).sensor_from_target.translation};
}

class BallKind final : public TargetKind {
 public:
  explicit BallKind(const Sphere& ball) : TargetKind(ball, kBallFacts), ball_(ball) {}

  [[nodiscard]] FrameSources open(const Rig& rig) const override { return open_ball_sources(rig); }

  [[nodiscard]] SizedTarget measure(const Rig& rig, const FrameSources& sources,
                                    const CalibrateOptions& options) const override {
    for (size_t s = 0; s < sources.size(); ++s) {
      if (rig.sensors[s].type == SensorType::laser2d && !rig.sensors[s].ball_center && !is_list(sources[s])) {
        throw Error(fmt::format("'{}' cannot tell whether the ball's centre is above or below its scan",
                                rig.sensors[s].name),
                    "Add 'ball_center: above' or 'ball_center: below' to it");
      }
    }
    const std::optional<double> stated = ball_.diameter ? std::optional(radius()) : std::nullopt;
    const std::optional<double> measured = measure_radius(rig, sources, stated);
    SizedTarget sized{.kind = with_radius(measured ? *measured : radius_from_motion(rig, sources, options)),
                      .is_measured = !stated || measured != stated,
                      .completes_rig = !stated && !std::ranges::all_of(sources, is_list)};
    if (stated && measured != stated) {
      sized.diagnosis.warn(
          WarningCode::target_scale,
          fmt::format("The scans show a ball about {:.2f} m across, not {:g}. The poses use the "
                      "measured size. Correct 'diameter' in the rig file.",
                      2 * *measured, 2 * *stated));
    }
    return sized;
  }

  [[nodiscard]] Target searched() const override { return Sphere{2 * radius(), ball_.color}; }

  [[nodiscard]] bool has_pauses(const FrameSources& sources) const override {
    return std::ranges::none_of(sources, is_list);
  }

  [[nodiscard]] Look look(const Rig& rig) const override {
    std::vector<std::optional<BallFinder>> finders(rig.sensors.size());
    for (const size_t camera : rig.cameras()) finders[camera].emplace(rig.intrinsics_of(camera), ball_.color);
    return [this, &rig, finders = std::move(finders)](const SensorFrame& frame) -> FrameFindings {
      const Sensor& sensor = rig.sensors[frame.sensor];
      if (const CenterList* list = list_of(frame.source))
        return {{ball_finding(listed_ball(sensor, *list, frame.index, radius()), radius())}};
      if (sensor.is_camera())
        return {{ball_finding({finders[frame.sensor].value().find(frame.image())}, radius())}};
      Finding finding;
      for (const ScanBall& ball : find_balls(frame.rays(), {radius(), !ball_.diameter, sensor.ball_center}))
        finding.sightings.push_back(ball.sighting);
      return {{finding}};
    };
  }

  [[nodiscard]] std::string explain(const Sensor& /*sensor*/, const Finding& found) const override {
    return found.sightings.empty() ? "ball in the frame: nothing in it is round and of the ball's size"
                                   : fmt::format("agreement: it has {}, but no other sensor confirms one",
                                                 counted(found.sightings.size(), "round thing"));
  }

  [[nodiscard]] std::vector<Ray> crop(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                                      double /*scale*/) const override {
    // In radii: the ball, and room for a rough pose.
    constexpr double kReach = 1.8;
    constexpr size_t kMostRays = 12'000;
    return rays_towards(rays, sensor_from_target.translation, kReach * radius(), kMostRays);
  }

  [[nodiscard]] TargetProblem build_problem(const Rig& rig, const TargetFrames& frames,
                                            const TargetGuess& guess, bool /*is_near*/) const override {
    return build_ball_problem(rig, radius(), frames, guess);
  }

  [[nodiscard]] std::vector<Vector3> points(double /*scale*/) const override { return {Vector3::Zero()}; }

  [[nodiscard]] std::optional<Vector3> place_return(const Pose& target_from_sensor, const Ray& ray,
                                                    double scale) const override {
    const Vector3 point = target_from_sensor * ray.point();
    return Vector3(point.x(), point.y(), scale * radius() - point.norm());
  }

  [[nodiscard]] std::string describe_size() const override {
    return ball_.diameter ? fmt::format("The ball's diameter is {:.4f} m.\n", *ball_.diameter) : "";
  }

 private:
  [[nodiscard]] double radius() const { return ball_.diameter.value_or(kUsualDiameter) / 2; }

  [[nodiscard]] std::shared_ptr<const TargetKind> with_radius(double radius) const {
    return ball_kind({2 * radius, ball_.color});
  }

  /// Without a scanner that measures it: from how far the cameras see the ball move between listed centres.
  [[nodiscard]] double radius_from_motion(const Rig& rig, const FrameSources& sources,
                                          const CalibrateOptions& options) const {
    // A match finds the scale within 0.6 to 1.6, so these two reach all balls. The second must be clearly
    // better.
    constexpr std::array kStarts = {0.5, 0.2};
    constexpr double kClearlyBetter = 1.1;
    const std::vector<size_t> scanners = rig.ranging_sensors();
    if (scanners.empty() || !std::ranges::all_of(scanners, [&](size_t s) { return is_list(sources[s]); })) {
      throw Error("the target has no 'diameter', and no 3D scan shows a ball to measure",
                  "Measure it with a tape around it, and add it to the rig file");
    }
    if (rig.cameras().empty()) return kTrialRadii.back();
    const ShotFrames shots = pick_shots(rig, sources, nullptr, 0, options.progress);
    std::pair<double, double> best(0, kTrialRadii.back());
    for (const double trial : kStarts) {
      const std::vector<Sightings> sightings =
          sightings_of(look_at_shots(rig, *with_radius(trial), shots, options).frames);
      const std::vector<SightingMatch> matches =
          match_sightings(sightings[scanners.front()], sightings[rig.cameras().front()], {true, {}});
      if (!matches.empty() && matches[0].score > kClearlyBetter * best.first)
        best = {matches[0].score, trial * matches[0].scale};
    }
    return best.second;
  }

  Sphere ball_;
};

}  // namespace

std::shared_ptr<const TargetKind> ball_kind(const Sphere& ball) { return std::make_shared<BallKind>(ball); }

}  // namespace rigfuse
