#include "rigfuse/calibrate/start/start.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/start/camera_start.h"

namespace rigfuse {
namespace {

constexpr size_t kPreviewPoints = 16'000;

/// By sensor and shot; see TargetKind::align_in_time.
using Shifts = std::vector<std::vector<Pose>>;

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

void number_rings(SensorType type, std::vector<TargetFrame>& frames) {
  std::vector<Ray*> rays;
  for (TargetFrame& frame : frames) {
    for (Ray& ray : frame.rays) rays.push_back(&ray);
  }
  if (type == SensorType::laser2d) {
    for (Ray* ray : rays) ray->ring = 0;
  } else if (std::ranges::all_of(rays, [&](const Ray* ray) { return ray->ring == rays.front()->ring; })) {
    infer_rings(rays);
  }
}

/// Places a camera's patterns with the lens that fits them, and returns that.
Intrinsics resight(const Intrinsics& given, size_t camera, Start& start) {
  std::vector<TargetFrame>& frames = start.frames[camera];
  if (std::ranges::all_of(frames, [](const TargetFrame& frame) { return frame.numberings.empty(); }))
    return given;
  CameraStart own = start_camera(given, frames);
  for (size_t shot = 0; shot < frames.size(); ++shot) {
    frames[shot].sightings = std::move(own.sightings[shot]);
    if (own.rejections[shot].empty()) continue;
    frames[shot].numberings.clear();
    start.results[shot].views[camera].outcome = ViewResult::Outcome::rejected;
    start.results[shot].views[camera].reason = own.rejections[shot];
  }
  return own.lens;
}

void crop_scans(const Rig& rig, const TargetKind& kind, const ShotFrames& shots, const Shifts& shifts,
                const CalibrateOptions& options, Start& start) {
  shots.for_each(options.progress, "Collecting its returns", [&](size_t sensor, size_t shot, size_t frame) {
    const std::optional<Pose>& reference_from_sensor = start.guess.poses.reference_from_sensor[sensor];
    const std::optional<Pose>& reference_from_target = start.guess.poses.reference_from_target[shot];
    if (rig.sensors[sensor].is_camera() || !reference_from_sensor || !reference_from_target) return;
    std::vector<Ray> rays = rays_of(shots.sources[sensor]->cloud(frame));
    for (const size_t i : spread_indices(rays.size(), options.keep_previews ? kPreviewPoints : 0))
      start.results[shot].views[sensor].scan.emplace_back(rays[i].point().cast<float>());
    if (!shifts.empty()) shift_rays(shifts[sensor][shot], rays);
    start.frames[sensor][shot].rays =
        kind.crop(rays, reference_from_sensor->inverse() * *reference_from_target, start.guess.scale);
  });
  for (const size_t sensor : rig.ranging_sensors())
    number_rings(rig.sensors[sensor].type, start.frames[sensor]);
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

Start find_start(const Rig& rig, const TargetKind& kind, Looks looks, const CalibrateOptions& options) {
  Start start{.frames = std::move(looks.frames), .results = std::move(looks.results)};
  TargetGuess& guess = start.guess;
  guess.lenses.resize(rig.sensors.size());
  for (const size_t camera : rig.cameras())
    guess.lenses[camera] = resight(rig.intrinsics_of(camera), camera, start);

  std::vector<Sightings> sightings = sightings_of(start.frames);
  for (size_t s = 0; s < sightings.size(); ++s) {
    for (size_t shot = 0; shot < sightings[s].size(); ++shot)
      start.frames[s][shot].sightings = sightings[s][shot];
  }
  const Shifts shifts = kind.align_in_time(rig, looks.shots, start.frames);
  for (size_t s = 0; s < shifts.size(); ++s) {
    for (size_t shot = 0; shot < shifts[s].size(); ++shot) {
      shift_finding(rig.sensors[s], shifts[s][shot], start.frames[s][shot]);
      sightings[s][shot] = start.frames[s][shot].sightings;
    }
  }

  // A ball's size was settled before the search, which needs it.
  if (kind.facts().has_orientation) guess.scale = estimate_target_scale(rig, sightings);
  for (const size_t camera : rig.cameras()) {
    for (std::vector<Sighting>& of_shot : sightings[camera]) {
      for (Sighting& sighting : of_shot) sighting.sensor_from_target.translation *= guess.scale;
    }
  }
  guess.poses = find_starting_poses(rig, sightings, kind.facts().least_shots);
  start.diagnosis = check_beam_count(rig, kind, sightings, looks.line_spacing, guess.poses);
  crop_scans(rig, kind, looks.shots, shifts, options, start);
  return start;
}

}  // namespace rigfuse
