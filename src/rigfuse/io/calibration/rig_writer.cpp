#include <fmt/format.h>

#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/corrections_yaml.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/calibration/target_yaml.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

/// Links are resolved first, because ".." leaves the folder that a link points to.
std::string path_from(const std::filesystem::path& folder, const std::filesystem::path& path) {
  if (live_address(path)) return yaml_text(path.string());
  const std::filesystem::path whole = std::filesystem::absolute(path);
  const std::filesystem::path real =
      std::filesystem::weakly_canonical(whole.parent_path()) / whole.filename();
  return yaml_text(
      real.lexically_normal().lexically_proximate(std::filesystem::weakly_canonical(folder)).string());
}

std::string constraint_lines(const Sensor& sensor) {
  std::vector<std::string_view> fixed;
  std::vector<std::string> sigmas;
  for (size_t axis = 0; axis < 6; ++axis) {
    if (sensor.fixed[axis]) fixed.push_back(kAxisNames[axis]);
    if (const std::optional<double>& sigma = sensor.prior_sigma[axis]) {
      sigmas.push_back(fmt::format("{}{}: {}", kAxisNames[axis], axis < 3 ? "" : "_deg",
                                   yaml_number(axis < 3 ? *sigma : degrees(*sigma))));
    }
  }
  std::string text;
  if (!fixed.empty()) text += fmt::format("    fixed: [{}]\n", fmt::join(fixed, ", "));
  if (!sigmas.empty()) text += fmt::format("    prior_sigma: {{{}}}\n", fmt::join(sigmas, ", "));
  if (!sensor.tied_to.empty()) text += fmt::format("    tied_to: {}\n", yaml_text(sensor.tied_to));
  return text;
}

std::string pose_lines(std::string_view key, const Pose& pose, size_t indent) {
  const Vector3 rpy = rpy_from_rotation(pose.rotation) * degrees(1);
  return fmt::format("{0}{1}:  # rpy_deg: [{2:.3f}]\n{0}  translation: {3}\n{0}  quaternion_xyzw: {4}\n",
                     std::string(indent, ' '), key, fmt::join(rpy, ", "), yaml_list(pose.translation),
                     yaml_list(pose.quaternion().coeffs()));
}

std::string sweep_text(const Sweep& sweep) {
  if (sweep.period == 0) return "none";
  return fmt::format("{{direction: {}clockwise, start_deg: {}, stamp: {}{}}}",
                     sweep.clockwise ? "" : "counter",
                     std::isnan(sweep.start) ? "first_point" : yaml_number(degrees(sweep.start)),
                     std::array{"start", "middle", "end"}.at(std::lround(2 * sweep.stamp_at)),
                     sweep.period ? ", period: " + yaml_number(*sweep.period) : "");
}

std::string name_list(const std::vector<std::string>& names) {
  std::vector<std::string> quoted;
  for (const std::string& name : names) quoted.push_back(yaml_text(name));
  return fmt::format("[{}]", fmt::join(quoted, ", "));
}

std::string reading_lines(const Sensor& sensor) {
  std::string text;
  if (!sensor.frame_id.empty()) text += fmt::format("    frame_id: {}\n", yaml_text(sensor.frame_id));
  if (!sensor.fields.empty()) text += fmt::format("    fields: {}\n", name_list(sensor.fields));
  if (sensor.field_bytes != 0) text += fmt::format("    field_type: float{}\n", 8 * sensor.field_bytes);
  if (!sensor.time_columns.empty())
    text += fmt::format("    time_columns: {}\n", name_list(sensor.time_columns));
  if (sensor.image_bits != 0) text += fmt::format("    bits: {}\n", sensor.image_bits);
  if (sensor.rectified) text += fmt::format("    rectified: {}\n", *sensor.rectified);
  if (sensor.use_orientation) text += fmt::format("    use_orientation: {}\n", *sensor.use_orientation);
  if (!sensor.sender.empty()) text += fmt::format("    sender: {}\n", yaml_text(sensor.sender));
  if (!sensor.model.empty()) text += fmt::format("    model: {}\n", yaml_text(sensor.model));
  return text;
}

std::string trajectory_lines(const TrajectorySource& source, const std::filesystem::path& folder) {
  if (!source.reference_from_body && source.topic.empty() && source.columns.empty())
    return fmt::format("trajectory: {}\n", path_from(folder, source.data));
  return fmt::format("trajectory:\n  data: {}\n", path_from(folder, source.data)) +
         (source.topic.empty() ? "" : fmt::format("  topic: {}\n", yaml_text(source.topic))) +
         (source.columns.empty() ? "" : fmt::format("  columns: {}\n", name_list(source.columns))) +
         (source.reference_from_body ? pose_lines("reference_from_body", *source.reference_from_body, 2)
                                     : "");
}

/// Names from a recording may hold anything, and must not end the comment.
std::string comment_line(std::string_view text, size_t indent = 0) {
  std::string line(trim(text));
  std::ranges::replace_if(line, [](char c) { return static_cast<uint8_t>(c) < ' '; }, ' ');
  return std::string(indent, ' ') + "# " + line + "\n";
}

std::string sensor_lines(const Sensor& sensor, const std::filesystem::path& folder) {
  std::string text = fmt::format("  {}:\n    type: {}\n", yaml_text(sensor.name), name_of(sensor.type));
  if (!sensor.data.empty()) text += fmt::format("    data: {}\n", path_from(folder, sensor.data));
  if (!sensor.topic.empty()) text += fmt::format("    topic: {}\n", yaml_text(sensor.topic));
  text += reading_lines(sensor);
  if (!sensor.timestamps.empty())
    text += fmt::format("    timestamps: {}\n", path_from(folder, sensor.timestamps));
  if (sensor.time_offset != 0) text += fmt::format("    time_offset: {}\n", yaml_number(sensor.time_offset));
  if (sensor.ball_center)
    text += fmt::format("    ball_center: {}\n", *sensor.ball_center == BallSide::above ? "above" : "below");
  if (sensor.intrinsics) text += "    intrinsics:\n" + format_inline_intrinsics(*sensor.intrinsics, 6);
  if (sensor.intrinsics && sensor.is_lens_model_guessed)
    text += "      model_guessed: true  # Remove this line once you know whether it is opencv or fisheye.\n";
  if (!sensor.mask.empty()) text += fmt::format("    mask: {}\n", path_from(folder, sensor.mask));
  if (sensor.clock != TimeLogClock::utc)
    text += fmt::format("    clock: {}\n", sensor.clock == TimeLogClock::gps ? "gps" : "pps");
  if (!sensor.calibration.empty())
    text += fmt::format("    calibration: {}\n", path_from(folder, sensor.calibration));
  if (!sensor.nmea.empty()) text += fmt::format("    nmea: {}\n", path_from(folder, sensor.nmea));
  if (sensor.depth_unit != Sensor().depth_unit)
    text += fmt::format("    depth_unit: {}\n", yaml_number(sensor.depth_unit));
  if (sensor.sweep) text += fmt::format("    sweep: {}\n", sweep_text(*sensor.sweep));
  if (sensor.reference_from_sensor)
    text += pose_lines("reference_from_sensor", *sensor.reference_from_sensor, 4);
  return text + constraint_lines(sensor) + format_corrections(sensor);
}

}  // namespace

void write_rig(const Rig& rig, const std::filesystem::path& path, const RigComments& comments) {
  create_folder(std::filesystem::absolute(path).parent_path());
  write_file(path, format_rig(rig, path, comments));
}

std::string format_rig(const Rig& rig, const std::filesystem::path& path, const RigComments& comments) {
  const std::filesystem::path folder = std::filesystem::absolute(path).parent_path();
  std::string text;
  for (const std::string& line : comments.top) text += comment_line(line);
  text += fmt::format("version: {}\nreference: {}\nsensors:\n", kRigFileVersion,
                      yaml_text(rig.sensors.at(rig.reference).name));
  for (const Sensor& sensor : rig.sensors) {
    if (comments.sensors.contains(sensor.name)) text += comment_line(comments.sensors.at(sensor.name), 2);
    text += sensor_lines(sensor, folder);
  }
  if (rig.target) text += "target:\n" + format_target(*rig.target);
  if (!rig.other_targets.empty()) text += "other_targets:\n";
  for (const Target& target : rig.other_targets) text += "-" + format_target(target).substr(1);
  if (rig.trajectory) text += trajectory_lines(*rig.trajectory, folder);
  if (!rig.imu.empty()) text += fmt::format("imu: {}\n", yaml_text(rig.imu));
  for (const std::string& line : comments.bottom) text += comment_line(line);
  return text;
}

}  // namespace rigfuse
