#include "rigfuse/calibrate/start/start.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/start/board_choice.h"
#include "rigfuse/calibrate/start/camera_start.h"
#include "rigfuse/calibrate/start/misreadings.h"

namespace rigfuse {
namespace {

constexpr size_t kPreviewPoints = 16'000;

void shift_finding(const Sensor& sensor, const Pose& shift, Finding& found) {
  if (found.sightings.empty()) return;
  const Pose pose = found.sightings.front().sensor_from_target;
  for (Sighting& sighting : found.sightings)
    sighting.sensor_from_target = shift * sighting.sensor_from_target;
  if (found.numberings.empty()) return;
  const Camera camera(sensor.intrinsics.value());
  for (PointPixel& match : found.numberings.front().matches) {
    const std::optional<Vector2> before = camera.project(pose * match.point);
    const std::optional<Vector2> after = camera.project(shift * pose * match.point);
    if (before && after) match.pixel += camera.pixel_difference(*after, *before);
  }
}

void shift_rays(const Pose& shift, std::vector<Ray>& rays) {
  for (Ray& ray : rays) {
    const Vector3 point = shift * ray.point();
    ray.range = point.norm();
    ray.direction = point / ray.range;
  }
}

/// Returns whether they were inferred.
bool number_rings(SensorType type, std::vector<TargetFrame>& frames) {
  std::vector<Ray*> rays;
  for (TargetFrame& frame : frames) {
    for (Ray& ray : frame.rays) rays.push_back(&ray);
  }
  if (type == SensorType::laser2d) {
    for (Ray* ray : rays) ray->ring = 0;
  } else if (std::ranges::all_of(rays, [&](const Ray* ray) { return ray->ring == rays.front()->ring; })) {
    return infer_rings(rays);
  }
  return false;
}

/// Places a camera's patterns with the lens that fits them, and returns that.
Intrinsics resight(const Intrinsics& given, size_t camera, Looks& looks) {
  std::vector<TargetFrame>& frames = looks.frames[camera];
  if (std::ranges::all_of(frames, [](const TargetFrame& frame) { return frame.numberings.empty(); }))
    return given;
  CameraStart own = start_camera(given, frames);
  for (size_t shot = 0; shot < frames.size(); ++shot) {
    frames[shot].sightings = std::move(own.sightings[shot]);
    for (const Finding& other : frames[shot].others)
      std::ranges::copy(sight_in_image(Camera(own.lens), other.numberings),
                        std::back_inserter(frames[shot].sightings));
    if (own.rejections[shot].empty() || !frames[shot].others.empty()) continue;
    frames[shot].numberings.clear();
    looks.results[shot].views[camera].outcome = ViewResult::Outcome::rejected;
    looks.results[shot].views[camera].reason = own.rejections[shot];
  }
  return own.lens;
}

Diagnosis check_beam_count(const Rig& rig, const TargetKind& kind, const std::vector<Sightings>& sightings,
                           const std::vector<double>& line_spacing, const StartingPoses& poses) {
  constexpr double kLeastLines = 4;
  // Fewer lines can do, and are then worth a warning only where they hardly span a plane.
  constexpr double kLeastLinesIfPlaced = 2.5;
  std::vector<double> distances;
  for (const size_t camera : rig.cameras()) {
    for (const std::vector<Sighting>& of_shot : sightings[camera]) {
      if (!of_shot.empty()) distances.push_back(of_shot.front().sensor_from_target.translation.norm());
    }
  }
  const bool all_placed = std::ranges::all_of(poses.reference_from_sensor, &std::optional<Pose>::has_value);
  Diagnosis diagnosis;
  for (const size_t sensor : rig.ranging_sensors()) {
    if (distances.empty() || rig.sensors[sensor].type == SensorType::laser2d) continue;
    const bool is_placed = all_placed || (sensor != rig.reference && poses.reference_from_sensor[sensor]);
    const double spacing = line_spacing[sensor];
    const double side = least_size_of(kind.target()).minCoeff();
    if (side >= (is_placed ? kLeastLinesIfPlaced : kLeastLines) * spacing * median(distances)) continue;
    diagnosis.warn(
        WarningCode::target_too_small,
        fmt::format("The {0} is too small or too far for '{1}': at {2:.1f} m about {3:.0f} of its beams "
                    "hit it, and {4} are needed. Hold it nearer than {5:.1f} m, or use a larger {0}.",
                    kind.noun(), rig.sensors[sensor].name, median(distances),
                    side / (spacing * median(distances)), kLeastLines, side / (kLeastLines * spacing)),
        rig.sensors[sensor].name);
  }
  return diagnosis;
}

}  // namespace

Sighted connect_sensors(const Rig& rig, const TargetKind& kind, Looks looks) {
  Sighted sighted{std::move(looks)};
  TargetFrames& frames = sighted.looks.frames;
  TargetGuess& guess = sighted.guess;
  guess.lenses.resize(rig.sensors.size());
  for (const size_t camera : rig.cameras())
    guess.lenses[camera] = resight(rig.intrinsics_of(camera), camera, sighted.looks);

  std::vector<Sightings>& sightings = sighted.sightings = sightings_of(frames);
  for (size_t s = 0; s < sightings.size(); ++s) {
    for (size_t shot = 0; shot < sightings[s].size(); ++shot) frames[s][shot].sightings = sightings[s][shot];
  }
  sighted.shifts = kind.align_in_time(rig, sighted.looks.shots, frames);
  for (size_t s = 0; s < sighted.shifts.size(); ++s) {
    for (size_t shot = 0; shot < sighted.shifts[s].size(); ++shot) {
      shift_finding(rig.sensors[s], sighted.shifts[s][shot], frames[s][shot]);
      sightings[s][shot] = frames[s][shot].sightings;
    }
  }
  sighted.diagnosis = check_handedness(rig, sightings);

  // A ball's size was settled before the search, which needs it.
  if (kind.facts().has_orientation) guess.scale = estimate_target_scale(rig, sightings);
  for (const size_t camera : rig.cameras()) {
    for (std::vector<Sighting>& of_shot : sightings[camera]) {
      for (Sighting& sighting : of_shot) sighting.sensor_from_target.translation *= guess.scale;
    }
  }
  guess.poses = find_starting_poses(rig, sightings, kind.facts().least_shots);
  sighted.diagnosis.add(check_beam_count(rig, kind, sightings, sighted.looks.line_spacing, guess.poses));
  return sighted;
}

Start start_from(const Rig& rig, const TargetKind& kind, const Sighted& sighted, const StartingPoses& poses,
                 const CalibrateOptions& options) {
  Start start{sighted.guess, sighted.looks.frames, sighted.looks.results,
              std::vector<bool>(rig.sensors.size())};
  start.guess.poses = poses;
  start.guess.with_lifts = options.refine_sensors;
  const ShotFrames& shots = sighted.looks.shots;
  shots.for_each(options.progress, "Collecting its returns", [&](size_t sensor, size_t shot, size_t index) {
    if (!poses.reference_from_sensor[sensor] || !poses.reference_from_target[shot]) return;
    const Pose sensor_from_target =
        poses.reference_from_sensor[sensor]->inverse() * *poses.reference_from_target[shot];
    TargetFrame& frame = start.frames[sensor][shot];
    if (rig.sensors[sensor].is_camera()) {
      frame = with_pattern_at(std::move(frame), Camera(start.guess.lenses[sensor].value()),
                              sensor_from_target.translation);
      return;
    }
    std::vector<Ray> rays = rays_of(shots.sources[sensor]->cloud(index));
    for (const size_t i : spread_indices(rays.size(), options.keep_previews ? kPreviewPoints : 0))
      start.results[shot].views[sensor].scan.emplace_back(rays[i].point().cast<float>());
    if (!sighted.shifts.empty()) shift_rays(sighted.shifts[sensor][shot], rays);
    frame.rays = kind.crop(rays, sensor_from_target, start.guess.scale);
  });
  for (const size_t sensor : rig.ranging_sensors())
    start.has_inferred_rings[sensor] = number_rings(rig.sensors[sensor].type, start.frames[sensor]);
  return start;
}

}  // namespace rigfuse
