#include "rigfuse/refine/rig_check.h"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace rigfuse {

std::string_view name_of(Fit fit) {
  return std::array{"fits", "cannot_tell", "no_longer_fits"}.at(static_cast<size_t>(fit));
}

Fit RigCheck::fit() const {
  return sensors.empty() ? Fit::cannot_tell : std::ranges::max(sensors, {}, &SensorCheck::fit).fit;
}

std::string RigCheck::text() const {
  std::string text;
  for (const SensorCheck& sensor : sensors) text += fmt::format("{}: {}\n", sensor.sensor, sensor.message);
  return text;
}

std::string RigCheck::json() const {
  nlohmann::ordered_json json = {{"version", 1},
                                 {"status", name_of(fit())},
                                 {"sensors", nlohmann::ordered_json::object()},
                                 {"warnings", nlohmann::ordered_json::array()}};
  for (const auto& [sensor, own, scenes, message] : sensors) {
    json["sensors"][sensor] = {{"status", name_of(own)},
                               {"message", message},
                               {"change", std::vector<double>(scenes.change.begin(), scenes.change.end())},
                               {"distance", scenes.change.head<3>().norm()},
                               {"angle_deg", degrees(scenes.change.tail<3>().norm())},
                               {"start_fit", scenes.start_fit},
                               {"result_fit", scenes.result_fit},
                               {"gain", scenes.gain}};
  }
  for (const Warning& warning : warnings)
    json["warnings"].push_back({{"code", warning.code}, {"message", warning.message}});
  return json.dump(1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

}  // namespace rigfuse
