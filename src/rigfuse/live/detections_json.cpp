#include "rigfuse/live/detections_json.h"

#include <nlohmann/json.hpp>

namespace rigfuse {

std::string detections_json(const Calibration& calibration) {
  using Json = nlohmann::ordered_json;
  const Vector2 extent = extent_of(calibration.target);
  Json json = {{"version", 1},
               {"target", noun_of(calibration.target)},
               {"extent", {extent.x(), extent.y()}},
               {"shots", Json::array()}};
  for (const ShotResult& shot : calibration.shots) {
    Json entry = {{"name", shot.name}, {"pixels", Json::object()}};
    if (const std::optional<Pose>& pose = shot.reference_from_target) {
      const Eigen::Vector4d turn = pose->quaternion().coeffs();
      entry["reference_from_target"] = {
          {"translation", std::vector<double>(pose->translation.begin(), pose->translation.end())},
          {"quaternion_xyzw", std::vector<double>(turn.begin(), turn.end())}};
    }
    for (size_t s = 0; s < shot.views.size(); ++s) {
      for (const CornerResidual& corner : shot.views[s].corners)
        entry["pixels"][calibration.rig.sensors[s].name].push_back(
            {std::round(1e3 * corner.pixel.x()) / 1e3, std::round(1e3 * corner.pixel.y()) / 1e3});
    }
    json["shots"].push_back(std::move(entry));
  }
  return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace rigfuse
