#include "rigfuse/io/calibration/export.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/export_formats.h"
#include "rigfuse/io/calibration/export_tf.h"

namespace rigfuse {
namespace {

struct ExportKind {
  std::string_view name;
  std::string (*write)(const ExportTree& tree);
  /// It goes by the recording's frame ids and tf tree.
  bool is_for_tf = false;
  /// Its one pose is from a LiDAR.
  bool needs_lidar = false;
};

/// In the order of ExportFormat.
constexpr auto kExportKinds = std::to_array<ExportKind>({{"urdf", write_urdf, true},
                                                         {"ros1-tf", write_ros1_launch, true},
                                                         {"ros2-tf", write_ros2_launch, true},
                                                         {"camera-info", write_camera_info},
                                                         {"kitti", write_kitti, false, true},
                                                         {"kalibr", write_kalibr},
                                                         {"opencv", write_opencv},
                                                         {"matrix", write_matrices},
                                                         {"kitti-raw", write_kitti_raw, false, true},
                                                         {"fast-livo2", write_fast_livo2, false, true},
                                                         {"autoware", write_autoware, true}});

void check_distinct_names(const ExportTree& tree) {
  std::set<std::string> names;
  for (const ExportFrame& frame : tree.frames) {
    if (!names.insert(identifier(frame.name)).second) {
      throw Error(fmt::format("two frames would both be called '{}'", identifier(frame.name)),
                  "Rename one of the sensors");
    }
  }
}

/// Finds the parent among the rig's own names. Empty if it is none of them.
std::optional<Pose> reference_from_named(const Rig& rig, ExportTree& tree) {
  for (const bool is_body : {false, true}) {
    for (size_t s = 0; s < rig.sensors.size(); ++s) {
      const Sensor& sensor = rig.sensors[s];
      if (is_body ? !sensor.is_camera() || body_frame_name(sensor) != tree.parent
                  : sensor.name != tree.parent)
        continue;
      tree.parent_sensor = &sensor;
      return rig.reference_from(s) * (is_body ? optical_from_body() : Pose());
    }
  }
  return {};
}

ExportTree build_tree(const Rig& rig, ExportFormat format, const ExportOptions& options,
                      std::vector<Warning>& warnings) {
  const ExportKind& kind = kExportKinds.at(static_cast<size_t>(format));
  ExportTree tree{options.parent.empty() ? rig.sensors[rig.reference].name : options.parent};
  if (options.parent.empty() && kind.needs_lidar && rig.sensors[rig.reference].is_camera() &&
      rig.ranging_sensors().size() == 1)
    tree.parent = rig.sensors[rig.ranging_sensors().front()].name;
  const bool is_sensor = std::ranges::count(rig.sensors, tree.parent, &Sensor::name) > 0;
  std::optional<TfExport> tf;
  if (kind.is_for_tf || (!is_sensor && !options.parent_from_reference)) tf.emplace(rig, options.sensor);

  // A frame of the recording goes before a body frame of the same name.
  std::optional<Pose> reference_from_parent =
      tf && !is_sensor ? tf->reference_from(tree.parent) : std::nullopt;
  if (reference_from_parent) tree.parent_sensor = tf->sensor_in(tree.parent);
  const bool is_of_recording = reference_from_parent && tree.parent_sensor == nullptr;
  if (!reference_from_parent) reference_from_parent = reference_from_named(rig, tree);
  if (!is_of_recording && reference_from_parent.has_value() == options.parent_from_reference.has_value()) {
    throw Error(fmt::format("the parent '{}' is {} of this rig", tree.parent,
                            reference_from_parent ? "already a frame" : "not a frame"),
                "Name a sensor, a camera's NAME_link or a frame of the recording's tf; or name a new frame "
                "and give the "
                "reference's pose in it");
  }
  const Pose base = options.parent_from_reference.value_or(reference_from_parent.value_or(Pose()).inverse());
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (!options.sensor.empty() && s != rig.index_of(options.sensor)) continue;
    const Pose pose = format != ExportFormat::camera_info ? base * rig.reference_from(s) : Pose();
    if (rig.sensors[s].is_camera())
      tree.frames.push_back({body_frame_name(rig.sensors[s]), pose * optical_from_body()});
    tree.frames.push_back({rig.sensors[s].name, pose, &rig.sensors[s]});
  }
  check_distinct_names(tree);
  if (format == ExportFormat::autoware) {
    tree.joints = tf->kit_joints(options.parent.empty() ? "" : tree.parent, base,
                                 options.parent_from_reference.has_value(), warnings);
  } else if (kind.is_for_tf) {
    tree.joints = tf->joints(tree.parent, base, options.parent_from_reference.has_value(), warnings);
  }
  return tree;
}

/// For the sensors at either end of an exported pose. No format has a place for corrections.
std::vector<Warning> corrections_left_behind(const Rig& rig, const ExportTree& tree,
                                             const ExportOptions& options) {
  std::vector<Warning> warnings;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const Sensor& sensor = rig.sensors[s];
    const bool is_parent =
        options.parent_from_reference
            ? s == rig.reference
            : &sensor == tree.parent_sensor || (tree.parent_sensor == nullptr && s == rig.reference);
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

Pose optical_from_body() { return {Matrix3{{0, -1, 0}, {0, 0, -1}, {1, 0, 0}}}; }

std::string identifier(std::string_view name) {
  const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
  std::string plain;
  for (size_t at = 0; at < name.size();) {
    const auto lead = static_cast<uint8_t>(name[at++]);
    if (lead < 0x80) {
      plain += is_letter(name[at - 1]) || is_digit(name[at - 1]) ? name[at - 1] : '_';
      continue;
    }
    const int length = std::min(std::countl_one(lead), 4);  // In UTF-8.
    uint32_t code = lead & (0x7F >> length);
    for (int byte = 1; byte < length && at < name.size(); ++byte) code = code << 6 | (name[at++] & 0x3F);
    plain += fmt::format("u{:04x}", code);
  }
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
  static const std::map<std::string, ExportFormat> kFormats = [] {
    std::map<std::string, ExportFormat> formats;
    for (size_t i = 0; i < kExportKinds.size(); ++i)
      formats.emplace(kExportKinds[i].name, static_cast<ExportFormat>(i));
    return formats;
  }();
  return kFormats;
}

Exported export_rig(const Rig& rig, ExportFormat format, const ExportOptions& options) {
  return naming_file(rig.label(), [&] {
    Exported exported;
    const ExportTree tree = build_tree(rig, format, options, exported.warnings);
    exported.text = kExportKinds.at(static_cast<size_t>(format)).write(tree);
    const auto add = [&](const std::vector<Warning>& more) {
      exported.warnings.insert(exported.warnings.end(), more.begin(), more.end());
    };
    for (const ExportFrame& frame : tree.frames) {
      if (frame.sensor != nullptr) add(frame.sensor->assumptions);
    }
    if (format != ExportFormat::camera_info) add(corrections_left_behind(rig, tree, options));
    if ((format == ExportFormat::kitti || format == ExportFormat::kitti_raw) &&
        std::ranges::any_of(rig.intrinsics_of(rig.index_of(only_camera(tree).name)).distortion,
                            [](double k) { return k != 0; })) {
      exported.warnings.push_back(
          make_warning(WarningCode::needs_undistortion,
                       "KITTI's P matrices are for undistorted images. Undistort yours with K_02 "
                       "and D_02 of --to kitti-raw, keeping the camera matrix.",
                       only_camera(tree).name));
    }
    return exported;
  });
}

}  // namespace rigfuse
