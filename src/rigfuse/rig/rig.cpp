#include "rigfuse/rig/rig.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

std::vector<size_t> sensors_of_kind(const Rig& rig, bool cameras) {
  std::vector<size_t> indices;
  for (size_t i = 0; i < rig.sensors.size(); ++i) {
    if (rig.sensors[i].is_camera() == cameras) indices.push_back(i);
  }
  return indices;
}

size_t end_of_ties(const Rig& rig, size_t sensor) {
  for (size_t steps = 0; !rig.sensors[sensor].tied_to.empty(); ++steps) {
    if (steps == rig.sensors.size()) {
      throw Error(rig.label(),
                  fmt::format("'{}' is tied to itself, directly or through others", rig.sensors[sensor].name),
                  "Remove 'tied_to' from one sensor of the group");
    }
    sensor = rig.index_of(rig.sensors[sensor].tied_to);
  }
  return sensor;
}

}  // namespace

std::string_view name_of(SensorType type) {
  return std::array{"lidar", "laser2d", "depth", "camera"}.at(static_cast<size_t>(type));
}

bool Sensor::is_constrained() const {
  return std::ranges::count(fixed, true) > 0 ||
         std::ranges::any_of(prior_sigma, [](const auto& sigma) { return sigma.has_value(); });
}

size_t Rig::index_of(std::string_view name) const {
  std::vector<std::string_view> names;
  for (const Sensor& sensor : sensors) {
    if (sensor.name == name) return names.size();
    names.push_back(sensor.name);
  }
  throw Error(label(), fmt::format("there is no sensor '{}'", name),
              fmt::format("Did you mean '{}'?", nearest_word(name, names)));
}

Pose Rig::reference_from(size_t sensor) const {
  if (sensor == reference) return {};
  if (!sensors[sensor].reference_from_sensor) {
    throw Error(label(), fmt::format("sensor '{}' has no 'reference_from_sensor'", sensors[sensor].name),
                "Run 'rigfuse calibrate' and use the rig.yaml it writes, or add the pose");
  }
  return *sensors[sensor].reference_from_sensor;
}

const Intrinsics& Rig::intrinsics_of(size_t sensor) const {
  if (!sensors[sensor].intrinsics) {
    throw Error(label(), fmt::format("camera '{}' has no 'intrinsics'", sensors[sensor].name),
                "Add its camera_info file, or the values inline");
  }
  return *sensors[sensor].intrinsics;
}

size_t Rig::mount_of(size_t sensor) const {
  const size_t end = end_of_ties(*this, sensor);
  return end == end_of_ties(*this, reference) ? reference : end;
}

Checkerboard Rig::board() const {
  if (const std::optional<Checkerboard> found = target ? board_of(*target) : std::nullopt) return *found;
  throw Error(label(),
              target ? "the target is not a checkerboard or a ChArUco board, which this needs"
                     : "there is no 'target'",
              "Record one and add 'target: {type: checkerboard, inner_corners: [8, 6], square: 0.09}' with "
              "its values");
}

std::vector<size_t> Rig::cameras() const { return sensors_of_kind(*this, true); }

std::vector<size_t> Rig::ranging_sensors() const { return sensors_of_kind(*this, false); }

std::vector<std::filesystem::path> Rig::inputs() const {
  std::vector<std::filesystem::path> paths = {trajectory ? trajectory->data : ""};
  for (const Sensor& sensor : sensors) {
    paths.insert(paths.end(), {sensor.data, sensor.timestamps, sensor.intrinsics_file, sensor.mask,
                               sensor.calibration, sensor.nmea});
  }
  std::erase(paths, "");
  return paths;
}

}  // namespace rigfuse
