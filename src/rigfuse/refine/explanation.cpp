#include "rigfuse/refine/explanation.h"

#include <fmt/format.h>

#include "rigfuse/base/text.h"

namespace rigfuse {

std::vector<Warning> explain_mount(const std::string& name, const Assessment& found, bool wants_time) {
  if (!found.has_fit()) {
    return {make_warning(
        WarningCode::weak_scene,
        fmt::format("These scenes do not determine the pose of '{}': no pose near its own fits them clearly. "
                    "Record more frames with poles, cars and walls near the rig, or give a better start.",
                    name),
        name)};
  }
  std::vector<Warning> warnings;
  if (found.result.kept_start)
    warnings.push_back(
        make_warning(WarningCode::start_kept,
                     fmt::format("'{}' keeps its start: on scenes that were not fitted, nothing was clearly "
                                 "better ({:.1f} sigma, where {} are needed).",
                                 name, found.result.gain, kClearGain),
                     name));
  std::vector<std::string> held;
  for (size_t axis = 0; axis < 6; ++axis) {
    if (found.result.held[axis]) held.emplace_back(kAxisNames[axis]);
  }
  if (!held.empty())
    warnings.push_back(
        make_warning(WarningCode::weak_direction,
                     fmt::format("The scenes do not determine {} of '{}', held as the rig file has it. "
                                 "Record things near the rig and on all sides of it.",
                                 list_in_words(held), name),
                     name));
  if (wants_time && found.holds_time) {
    warnings.push_back(make_warning(
        WarningCode::time_offset_undetermined,
        fmt::format(
            "The time offset of '{}' is undetermined: at rest it does not show, and at a steady speed or "
            "turn it looks like a change of pose. Drive a weaving course, or leave out --time-offset.",
            name),
        name));
  }
  return warnings;
}

std::string refinement_verdict(const Calibration& calibration) {
  if (!calibration.determined)
    return "Undetermined. These scenes give no calibration that can be trusted; the warnings say why and "
           "what to record next.";
  std::vector<std::string> moved_sensors;
  double error = 0;
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    const SensorResult& result = calibration.sensors[s];
    if (result.scenes && !result.scenes->kept_start)
      moved_sensors.push_back("'" + calibration.rig.sensors[s].name + "'");
    error = std::max(error, result.error_at(20, calibration.rig.sensors[s].is_camera()));
  }
  return fmt::format("{} Expect an error of about {:.0f} cm at 20 m.",
                     moved_sensors.empty()
                         ? "Kept: nothing fits clearly better than the rig file's poses."
                         : fmt::format("Refined: on scenes that were not fitted, {} clearly improved.",
                                       list_in_words(moved_sensors)),
                     1e2 * error);
}

}  // namespace rigfuse
