#include "rigfuse/io/calibration/export.h"

#include <fmt/format.h>

#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/export_formats.h"

namespace rigfuse {
namespace {

const Pose kOpticalFromBody{Matrix3{{0, -1, 0}, {0, 0, -1}, {1, 0, 0}}};

std::string body_frame_name(const Sensor& camera) { return camera.name + "_link"; }

void check_distinct_names(const ExportTree& tree) {
  std::set<std::string> names;
  for (const ExportFrame& frame : tree.frames) {
    if (!names.insert(identifier(frame.name)).second) {
      throw Error(fmt::format("two frames would both be called '{}'", identifier(frame.name)),
                  "Rename one of the sensors");
    }
  }
}

ExportTree build_tree(const Rig& rig, const ExportOptions& options, bool needs_poses) {
  ExportTree tree{options.parent.empty() ? rig.sensors[rig.reference].name : options.parent};
  std::optional<Pose> parent_from_reference;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const Sensor& sensor = rig.sensors[s];
    const bool is_body = sensor.is_camera() && body_frame_name(sensor) == tree.parent;
    if (sensor.name != tree.parent && !is_body) continue;
    parent_from_reference = (rig.reference_from(s) * (is_body ? kOpticalFromBody : Pose())).inverse();
    tree.parent_time_offset = sensor.time_offset;
  }
  if (parent_from_reference.has_value() == options.parent_from_reference.has_value()) {
    throw Error(
        fmt::format("the parent '{}' is {} of this rig", tree.parent,
                    parent_from_reference ? "already a frame" : "not a frame"),
        "Name a sensor or a camera's NAME_link; or name a new frame and give the reference's pose in it");
  }
  const Pose base = parent_from_reference.value_or(options.parent_from_reference.value_or(Pose()));
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (!options.sensor.empty() && s != rig.index_of(options.sensor)) continue;
    const Pose pose = needs_poses ? base * rig.reference_from(s) : Pose();
    if (rig.sensors[s].is_camera())
      tree.frames.push_back({body_frame_name(rig.sensors[s]), pose * kOpticalFromBody});
    tree.frames.push_back({rig.sensors[s].name, pose, &rig.sensors[s]});
  }
  check_distinct_names(tree);
  return tree;
}

/// For the sensors at either end of an exported pose. No format has a place for corrections.
std::vector<Warning> corrections_left_behind(const Rig& rig, const ExportTree& tree,
                                             const ExportOptions& options) {
  std::vector<Warning> warnings;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const Sensor& sensor = rig.sensors[s];
    const bool is_parent = options.parent_from_reference ? s == rig.reference : sensor.name == tree.parent;
    if (!sensor.has_corrections() ||
        (!is_parent && std::ranges::count(tree.frames, &sensor, &ExportFrame::sensor) == 0))
      continue;
    std::vector<std::string> keys;
    if (sensor.range_offset != 0)
      keys.push_back(fmt::format("'range_offset' ({:+.4f} m)", sensor.range_offset));
    if (sensor.range_scale != 1) keys.push_back(fmt::format("'range_scale' ({:.5f})", sensor.range_scale));
    if (!sensor.beams.empty()) keys.emplace_back("'beams'");
    warnings.push_back(make_warning(
        WarningCode::needs_corrections,
        fmt::format(
            "These poses hold for scans of '{}' that are corrected by its {}, which this format cannot "
            "carry. Correct them in your software or with 'rigfuse convert', or export a calibration that "
            "was made without corrections.",
            sensor.name, list_in_words(keys)),
        sensor.name));
  }
  return warnings;
}

}  // namespace

std::string identifier(std::string_view name) {
  const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
  std::string plain(name);
  std::ranges::replace_if(plain, [&](char c) { return !is_letter(c) && !is_digit(c); }, '_');
  return !plain.empty() && is_letter(plain.front()) ? plain : "s" + plain;
}

const ExportFrame& only_camera(const ExportTree& tree) {
  const auto is_camera = [](const ExportFrame& frame) {
    return frame.sensor != nullptr && frame.sensor->is_camera();
  };
  if (const auto count = std::ranges::count_if(tree.frames, is_camera); count != 1) {
    throw Error(fmt::format("this format holds one camera, and there are {}", count),
                "Pick a camera with --sensor");
  }
  return *std::ranges::find_if(tree.frames, is_camera);
}

const std::map<std::string, ExportFormat>& export_formats() {
  static const std::map<std::string, ExportFormat> kFormats = {
      {"urdf", ExportFormat::urdf},       {"ros1-tf", ExportFormat::ros1_tf},
      {"ros2-tf", ExportFormat::ros2_tf}, {"camera-info", ExportFormat::camera_info},
      {"kitti", ExportFormat::kitti},     {"kalibr", ExportFormat::kalibr},
      {"opencv", ExportFormat::opencv},   {"matrix", ExportFormat::matrix}};
  return kFormats;
}

Exported export_rig(const Rig& rig, ExportFormat format, const ExportOptions& options) {
  constexpr std::array kWriters = {write_urdf,  write_ros1_launch, write_ros2_launch, write_camera_info,
                                   write_kitti, write_kalibr,      write_opencv,      write_matrices};
  return naming_file(rig.label(), [&] {
    const ExportTree tree = build_tree(rig, options, format != ExportFormat::camera_info);
    Exported exported{kWriters.at(static_cast<size_t>(format))(tree), {}};
    if (format != ExportFormat::camera_info) exported.warnings = corrections_left_behind(rig, tree, options);
    if (format == ExportFormat::kitti &&
        std::ranges::any_of(rig.intrinsics_of(rig.index_of(only_camera(tree).name)).distortion,
                            [](double k) { return k != 0; })) {
      exported.warnings.push_back(
          make_warning(WarningCode::needs_undistortion,
                       "KITTI's P matrices are for undistorted images. Undistort yours with K_02 "
                       "and D_02, keeping the camera matrix.",
                       only_camera(tree).name));
    }
    return exported;
  });
}

}  // namespace rigfuse
