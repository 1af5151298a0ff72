#include "rigfuse/calibrate/diagnosis/guidance.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

double error_of_sensor(const Calibration& calibration, size_t sensor, double distance) {
  return calibration.sensors[sensor].error_at(distance, calibration.rig.sensors[sensor].is_camera());
}

/// To the left of ahead, and the distance.
std::vector<Vector2> places_before(const Calibration& calibration, size_t sensor) {
  std::vector<Vector2> places;
  for (const ShotResult& shot : calibration.shots) {
    if (!shot.reference_from_target || shot.views[sensor].outcome != ViewResult::Outcome::used) continue;
    const Vector3 place = calibration.sensors[sensor].reference_from_sensor->inverse() *
                          shot.reference_from_target->translation;
    places.emplace_back(calibration.rig.sensors[sensor].type >= SensorType::depth
                            ? std::atan2(-place.x(), place.z())
                            : std::atan2(place.y(), place.x()),
                        place.norm());
  }
  return places;
}

}  // namespace

double largest_error_at(const Calibration& calibration, double distance) {
  double largest = 0;
  for (size_t s = 0; s < calibration.sensors.size(); ++s)
    largest = std::max(largest, error_of_sensor(calibration, s, distance));
  return largest;
}

bool has_enough_shots(const Calibration& calibration) {
  // A LiDAR's beam is this wide at 20 m.
  constexpr double kGoodEnough = 0.06;
  const size_t fewest = std::ranges::min(calibration.sensors, {}, &SensorResult::shots_used).shots_used;
  return calibration.determined && !calibration.has_warning(WarningCode::weak_direction) &&
         fewest >= (largest_error_at(calibration, 20) < kGoodEnough ? 8U : 20U);
}

std::string advise_next_shot(const Calibration& calibration, const TargetFacts& facts) {
  const std::string_view noun = noun_of(calibration.target);
  size_t worst = calibration.rig.reference;
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    if (!calibration.sensors[s].reference_from_sensor)
      return fmt::format("Hold the {} in new places where '{}' and another sensor both see all of it.", noun,
                         calibration.rig.sensors[s].name);
    if (error_of_sensor(calibration, s, 20) > error_of_sensor(calibration, worst, 20)) worst = s;
  }
  const std::vector<Vector2> places = places_before(calibration, worst);
  std::array<std::vector<double>, 2> columns;
  for (const Vector2& place : places) {
    for (int i = 0; i < 2; ++i) columns[i].push_back(place[i]);
  }
  const double ahead = calibration.rig.sensors[worst].is_camera() ? 0 : median(columns[0]);
  const double usual = median(columns[1]);
  std::array<int, 6> counts{};
  for (const Vector2& place : places) {
    const double aside = std::remainder(place[0] - ahead, 2 * kPi);
    ++counts[(std::abs(aside) < radians(10) ? 4 : (aside > 0 ? 0 : 2)) + (place[1] > usual ? 1 : 0)];
  }
  const auto cell = std::ranges::min_element(counts) - counts.begin();
  constexpr std::array kTilts = {"turned to its left", "leaning back", "turned to its right",
                                 "leaning forwards"};
  return fmt::format("Next: {} than {:.1f} m, {} what '{}' sees, {}.", cell % 2 == 0 ? "nearer" : "further",
                     usual, std::array{"on the left of", "on the right of", "in the middle of"}[cell / 2],
                     calibration.rig.sensors[worst].name,
                     !facts.has_orientation ? (places.size() % 2 == 0 ? "on the floor" : "raised a little")
                                            : kTilts[places.size() % 4]);
}

}  // namespace rigfuse
