#include "rigfuse/targets/flat/flat_pattern.h"

#include <fmt/format.h>

#include "rigfuse/base/text.h"
#include "rigfuse/targets/flat/flat_problem.h"
#include "rigfuse/targets/flat/scan_segments.h"

namespace rigfuse {

std::shared_ptr<const FlatPattern> FlatPattern::with_code(const std::string& /*code*/) const {
  return {shared_from_this(), this};
}

Shader FlatPattern::shader() const {
  return [print = artwork()](const Vector2& place, const PrintLook& look) {
    return print.blurred(place, look.blur, look.grey);
  };
}

PlateSearch FlatPattern::plate_search(double scale) const {
  const Target sized = scaled(target(), scale);
  return {kSureShare / 2 * extent_of(sized), largest_size_of(sized) / 2 + plate_of(sized).offset.cwiseAbs(),
          holes_of(sized)};
}

Look FlatPattern::look(const Rig& rig) const {
  return [this, &rig](const SensorFrame& frame) -> FrameFindings {
    const Sensor& sensor = rig.sensors[frame.sensor];
    if (sensor.type == SensorType::laser2d && pattern_.has_outline)
      return {{{.sightings = find_board_segments(frame.rays(), searched())}}};
    if (!sensor.is_camera()) return {find_in_scan(frame.rays())};
    const Camera camera(rig.intrinsics_of(frame.sensor));
    FrameFindings found = find_in_image(frame.image(), camera);
    for (Finding& finding : found.findings) finding.sightings = sight_in_image(camera, finding.numberings);
    return found;
  };
}

std::string FlatPattern::missing_in_image() const {
  return fmt::format("corners: there is no {} in the image", noun());
}

std::string FlatPattern::missing_in_scan() const {
  return "board in the scan: nothing flat in it has the board's size";
}

std::string FlatPattern::explain(const Sensor& sensor, const Finding& found) const {
  if (sensor.is_camera()) {
    return found.numberings.empty()
               ? missing_in_image()
               : fmt::format("agreement: it found the {}, but is not connected to the reference", noun());
  }
  return found.sightings.empty()
             ? missing_in_scan()
             : fmt::format("agreement: it has {} that could be the {}, but no other sensor confirms one",
                           counted(found.sightings.size(), "flat part"), noun());
}

std::vector<Ray> FlatPattern::crop(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                                   double scale) const {
  // Half of the largest plate, and the rays that pass it, which show its outline.
  constexpr double kReach = 0.6;
  return rays_around(rays, sensor_from_target, kReach * largest_size_of(scaled(target(), scale)));
}

TargetProblem FlatPattern::build_problem(const Rig& rig, const TargetFrames& frames, const TargetGuess& guess,
                                         bool is_near) const {
  return build_flat_problem(rig, *this, frames, guess, is_near);
}

std::vector<Vector3> FlatPattern::points(double scale) const {
  const Vector2 half = extent_of(scaled(target(), scale)) / 2;
  return {
      {-half.x(), -half.y(), 0}, {half.x(), -half.y(), 0}, {half.x(), half.y(), 0}, {-half.x(), half.y(), 0}};
}

std::optional<Vector3> FlatPattern::place_return(const Pose& target_from_sensor, const Ray& ray,
                                                 double /*scale*/) const {
  const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
  if (!hit) return {};
  return Vector3(hit->point.x(), hit->point.y(), (target_from_sensor * ray.point()).z());
}

}  // namespace rigfuse
