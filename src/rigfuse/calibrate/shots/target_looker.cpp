#include "rigfuse/calibrate/shots/target_looker.h"

#include "rigfuse/targets/sphere/scan_ball.h"

namespace rigfuse {

std::vector<Sighting> sight_in_image(const Camera& camera, const std::vector<Numbering>& numberings) {
  if (numberings.empty()) return {};
  std::vector<Sighting> sightings = sight_planar_target(camera, numberings.front().matches);
  for (Sighting& sighting : sightings) sighting.is_oriented = !numberings.front().dark_first;
  return sightings;
}

TargetLooker::TargetLooker(const Rig& rig, const Target& target)
    : rig_(rig), target_(target), ball_finders_(rig.sensors.size()) {
  if (const std::optional<Checkerboard> board = board_of(target)) target_ = board->landscape();
  auto* ball = std::get_if<Sphere>(&target_);
  if (ball == nullptr) return;
  knows_size_ = ball->diameter.has_value();
  ball->diameter = ball->diameter.value_or(0.7);
  for (const size_t camera : rig.cameras())
    ball_finders_[camera].emplace(rig.intrinsics_of(camera), ball->color);
}

std::vector<Sighting> TargetLooker::look(size_t sensor, const FrameSource& source, size_t frame) const {
  const Sensor& entry = rig_.sensors[sensor];
  const bool is_ball = std::holds_alternative<Sphere>(target_);
  const double radius = extent_of(target_).x() / 2;
  std::vector<Sighting> found;
  if (is_ball && entry.is_camera()) {
    for (const BallOutline& outline : ball_finder(sensor).find(checked_image(rig_, sensor, source, frame)))
      found.push_back(outline.sighting(radius));
  } else if (is_ball) {
    for (const ScanBall& ball :
         find_balls(rays_of(source.cloud(frame)), {radius, !knows_size_, entry.ball_center}))
      found.push_back(ball.sighting);
  } else if (entry.is_camera()) {
    const Camera camera(rig_.intrinsics_of(sensor));
    for (const FlatFinding& finding :
         find_flat_targets(checked_image(rig_, sensor, source, frame), camera, target_).findings)
      std::ranges::copy(sight_in_image(camera, finding.numberings), std::back_inserter(found));
  } else {
    for (const FlatFinding& finding : find_flat_targets(rays_of(source.cloud(frame)), entry.type, target_))
      std::ranges::copy(finding.sightings, std::back_inserter(found));
  }
  return found;
}

PickedShots TargetLooker::pick(const FrameSources& sources, const Progress& progress) const {
  const TargetLook in_frame = [&](size_t sensor, size_t frame) {
    return look(sensor, *sources[sensor], frame);
  };
  // Triangles stand still, and it is the rig that may move.
  return pick_shots(rig_, sources, std::holds_alternative<CodedTriangle>(target_) ? nullptr : in_frame,
                    extent_of(target_).norm(), progress);
}

}  // namespace rigfuse
