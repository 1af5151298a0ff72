#include "rigfuse/pipeline/refine.h"

#include <fmt/format.h>

#include "rigfuse/odometry/estimation.h"
#include "rigfuse/refine/point_pairs.h"
#include "rigfuse/refine/refinement.h"
#include "rigfuse/report/scene_overlay.h"

namespace rigfuse {
namespace {

void check_refinable(const Rig& rig) {
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (!rig.has_pose(s)) {
      throw Error(
          rig.label(),
          fmt::format("sensor '{}' has no 'reference_from_sensor' to start from", rig.sensors[s].name),
          "Add a rough pose, give a few point pairs with --pairs, or run 'rigfuse calibrate'");
    }
  }
}

}  // namespace

Calibration refine(const Rig& rig, const RefineOptions& options) {
  return refine(rig, open_rig_data(rig), options);
}

Calibration refine(const Rig& rig, const RigData& data, const RefineOptions& options) {
  check_refinable(rig);
  const RigData moving = with_anchor_motion(rig, data, options.progress);
  if (options.time_offset && !moving.trajectory)
    throw Error(rig.label(),
                "a time offset shows only in motion, and there is no 'trajectory' with times, nor do the "
                "scans show one",
                "Add one, or leave out --time-offset");
  return refine_rig(rig, moving, options, draw_overlay);
}

void start_from_pairs(Rig& rig, const std::string& sensor, const std::filesystem::path& file) {
  std::vector<size_t> meant;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (s != rig.reference && (rig.sensors.size() == 2 || !rig.sensors[s].reference_from_sensor))
      meant.push_back(s);
  }
  if (!sensor.empty()) meant = {rig.index_of(sensor)};
  if (meant.size() != 1 || meant.front() == rig.reference)
    throw Error(file, "it is not clear which sensor these pairs are for",
                "Write --pairs SENSOR=FILE, with a sensor other than the reference");
  Sensor& entry = rig.sensors[meant.front()];
  if (entry.is_camera()) static_cast<void>(rig.intrinsics_of(meant.front()));
  entry.reference_from_sensor = naming_file(file, [&] { return pose_from_pairs(entry, read_pairs(file)); });
}

}  // namespace rigfuse
