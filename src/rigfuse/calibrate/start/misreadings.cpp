#include "rigfuse/calibrate/start/misreadings.h"

#include <fmt/format.h>

#include "rigfuse/calibrate/start/camera_start.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

Sightings in_a_mirror(Sightings sightings) {
  const Matrix3 mirror = Vector3(-1, 1, 1).asDiagonal();
  for (std::vector<Sighting>& of_shot : sightings) {
    for (Sighting& sighting : of_shot) {
      Pose& pose = sighting.sensor_from_target;
      pose = {mirror * pose.rotation * mirror, mirror * pose.translation};
      sighting.is_oriented = false;
    }
  }
  return sightings;
}

bool agree_only_in_a_mirror(const Sightings& a, const Sightings& b) {
  // Boards held upright at one height look alike in a mirror and upside down, and then the plain reading
  // stands.
  constexpr double kClearlyBetter = 1.25;
  // Three shots of a board can be made to agree either way.
  constexpr size_t kLeastShots = 4;
  const SightingMatch mirrored = best_match(a, in_a_mirror(b));
  if (mirrored.pairs.size() < kLeastShots || 2 * mirrored.pairs.size() < count_common_shots(a, b))
    return false;
  return std::ranges::all_of(std::array{false, true}, [&](bool free_scale) {
    return mirrored.score > kClearlyBetter * best_match(a, b, {free_scale, {}}).score;
  });
}

std::string mirror_remedy(const Sensor& sensor) {
  return sensor.is_camera()
             ? fmt::format("the images of '{}' are mirrored: switch that off in its driver, or flip them",
                           sensor.name)
             : fmt::format("the frame of '{}' is left-handed: change the sign of one axis of its points",
                           sensor.name);
}

/// The same numbers as another model's, if it takes that many. Zeros at the end may have been added to fill a
/// list.
std::optional<Intrinsics> read_as(Intrinsics lens, const LensKind& kind) {
  if (!kind.has_parameters || !lens_kind(lens).has_parameters || &kind == &lens_kind(lens)) return {};
  while (lens.distortion.size() > kind.coefficient_counts.back() && lens.distortion.back() == 0)
    lens.distortion.pop_back();
  lens.model = kind.model;
  return lens.flaw() ? std::nullopt : std::optional(lens);
}

/// Neither reading has a file's word for it, so less evidence does than against a stated model.
void settle_guessed_model(Sensor& camera, const Intrinsics& other, const std::vector<TargetFrame>& frames,
                          Diagnosis& diagnosis) {
  // Two readings of a narrow lens, or of a board in the image's middle, differ by less.
  constexpr double kClearlyBetter = 0.75;
  constexpr double kLeastGainPx = 0.05;
  const double guessed = corner_error(*camera.intrinsics, frames);
  const double otherwise = corner_error(other, frames);
  const auto [better, worse] = std::minmax(guessed, otherwise);
  if (!(better > 0 && better < kClearlyBetter * worse && worse - better > kLeastGainPx)) return;
  if (otherwise < guessed) camera.intrinsics = other;
  camera.is_lens_model_guessed = false;
  diagnosis.warn(
      WarningCode::ambiguous_lens,
      fmt::format("The lens of '{0}' has no stated model, and the images show that it is {1}: the corners "
                  "fit to {2:.2f} px, against {3:.2f}. The poses and the new rig file use 'model: {1}'.",
                  camera.name, name_of(camera.intrinsics->model), better, worse),
      camera.name);
}

}  // namespace

Diagnosis check_cloud_units(const Rig& rig, const Looks& looks) {
  // No target is found at this range in metres, and in centimetres it is the smallest of rooms.
  constexpr double kBeyondMetres = 100;
  // Halfway, as a ratio, between a usual room in centimetres and in millimetres.
  constexpr double kBeyondCentimetres = 1500;
  Diagnosis diagnosis;
  for (const size_t s : rig.ranging_sensors()) {
    const double range = looks.usual_range[s];
    const bool has_sightings = std::ranges::any_of(
        looks.frames[s], [](const TargetFrame& frame) { return !frame.sightings.empty(); });
    if (range < kBeyondMetres || has_sightings) continue;
    const bool is_centimetres = range < kBeyondCentimetres;
    diagnosis.refuse(
        WarningCode::cloud_units,
        fmt::format(
            "The points of '{}' are typically {:.0f} from its origin, which cannot be metres. If they are "
            "{}, add 'cloud_unit: {}' to it "
            "in the rig file. If they are in a map's frame, give the scans as the sensor measured them.",
            rig.sensors[s].name, range, is_centimetres ? "centimetres" : "millimetres",
            is_centimetres ? "cm" : "mm"),
        rig.sensors[s].name);
  }
  return diagnosis;
}

Diagnosis check_handedness(const Rig& rig, const std::vector<Sightings>& sightings) {
  // One scan line is its own mirror image.
  std::vector<size_t> sensors = by_reliability(rig, sightings);
  std::erase_if(sensors, [&](size_t s) { return rig.sensors[s].type == SensorType::laser2d; });
  Diagnosis diagnosis;
  for (size_t i = 1; i < sensors.size(); ++i) {
    const size_t partner = std::ranges::max(std::span(sensors).first(i), {}, [&](size_t s) {
      return count_common_shots(sightings[s], sightings[sensors[i]]);
    });
    if (!agree_only_in_a_mirror(sightings[partner], sightings[sensors[i]])) continue;
    const Sensor& one = rig.sensors[partner];
    const Sensor& other = rig.sensors[sensors[i]];
    diagnosis.refuse(
        WarningCode::mirrored,
        fmt::format("'{}' and '{}' agree only in a mirror, so no pose joins them. Either {}; or {}.",
                    one.name, other.name, mirror_remedy(one), mirror_remedy(other)));
  }
  return diagnosis;
}

RereadRig reread_lenses(const Rig& rig, const TargetFrames& frames) {
  // The other model must halve the corners' error, and gain nearly all that the best lens of its kind would.
  constexpr double kClearlyBetter = 0.5;
  constexpr double kLeastShareOfGain = 0.85;
  RereadRig reread{rig};
  for (const size_t s : rig.cameras()) {
    const Intrinsics& given = rig.intrinsics_of(s);
    for (const LensKind* kind : kLensKinds) {
      const std::optional<Intrinsics> other = read_as(given, *kind);
      if (!other) continue;
      if (Sensor& camera = reread.rig.sensors[s]; camera.is_lens_model_guessed) {
        settle_guessed_model(camera, *other, frames[s], reread.diagnosis);
        if (!camera.is_lens_model_guessed) drop_lens_model_doubt(camera.assumptions, rig.sensors[s]);
        break;
      }
      const double before = corner_error(given, frames[s]);
      const double after = corner_error(*other, frames[s]);
      if (!(after < kClearlyBetter * before)) continue;
      const double best = corner_error(start_camera(*other, frames[s]).lens, frames[s]);
      if (before - after < kLeastShareOfGain * (before - best)) continue;
      reread.rig.sensors[s].intrinsics = other;
      reread.diagnosis.warn(WarningCode::intrinsics_mismatch,
                            fmt::format("The intrinsics of '{0}' say 'model: {1}', but their numbers are "
                                        "those of a {2} lens: the corners then fit to {3:.2f} px "
                                        "instead of {4:.2f}. The poses and the new rig file use 'model: "
                                        "{2}'. Correct it wherever else you use them.",
                                        rig.sensors[s].name, name_of(given.model), kind->name, after, before),
                            rig.sensors[s].name);
      break;
    }
  }
  return reread;
}

Diagnosis without_settled_doubts(Diagnosis said, const Rig& given, const Rig& reread) {
  for (const size_t s : given.cameras()) {
    if (!reread.sensors[s].is_lens_model_guessed) drop_lens_model_doubt(said.warnings, given.sensors[s]);
  }
  return said;
}

}  // namespace rigfuse
