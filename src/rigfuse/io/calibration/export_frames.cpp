#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/markup.h"
#include "rigfuse/io/calibration/export_formats.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

std::string_view joint_note(const ExportJoint& joint) {
  return std::array{"", "  <!-- In place of the joint that this child has in the recording's tf. -->\n",
                    "  <!-- As in the recording's tf. -->\n"}
      .at(static_cast<size_t>(joint.role));
}

/// Launch files split their arguments at spaces and expand $(...).
std::string launch_word(const std::string& name) {
  if (name.find_first_of(" \t\r\n$\"'\\") != std::string::npos || name.starts_with('-')) {
    throw Error(fmt::format("'{}' cannot be a frame in a launch file", name),
                "Rename it without spaces, quotes or $");
  }
  return escape_markup(name);
}

std::string launch_file(const ExportTree& tree, std::string_view node) {
  std::string text = "<launch>\n";
  for (const ExportJoint& joint : tree.joints) {
    if (joint.role == ExportJoint::Role::kept) continue;
    text += joint_note(joint);
    const Vector3& t = joint.parent_from_child.translation;
    const Eigen::Quaterniond q = joint.parent_from_child.quaternion();
    const auto number = [](double value) { return fmt::format("{:.10f}", value); };
    text += fmt::format(fmt::runtime(node), identifier(joint.child), number(t.x()), number(t.y()),
                        number(t.z()), number(q.x()), number(q.y()), number(q.z()), number(q.w()),
                        launch_word(joint.parent), launch_word(joint.child));
  }
  return text + "</launch>\n";
}

}  // namespace

std::string write_urdf(const ExportTree& tree) {
  std::string root = tree.parent;
  for (const ExportJoint& joint : tree.joints) {
    if (std::ranges::count(tree.joints, joint.parent, &ExportJoint::child) == 0) root = joint.parent;
  }
  std::string text = fmt::format("<?xml version=\"1.0\"?>\n<robot name=\"rig\">\n  <link name=\"{}\"/>\n",
                                 escape_markup(root));
  for (const ExportJoint& joint : tree.joints) {
    text += joint_note(joint);
    text += fmt::format(
        "  <link name=\"{0}\"/>\n  <joint name=\"{0}_joint\" type=\"fixed\">\n    <parent link=\"{1}\"/>\n   "
        " <child link=\"{0}\"/>\n"
        "    <origin xyz=\"{2:.10f}\" rpy=\"{3:.12f}\"/>\n  </joint>\n",
        escape_markup(joint.child), escape_markup(joint.parent),
        fmt::join(joint.parent_from_child.translation, " "),
        fmt::join(rpy_from_rotation(joint.parent_from_child.rotation), " "));
  }
  return text + "</robot>\n";
}

std::string write_ros1_launch(const ExportTree& tree) {
  return launch_file(tree,
                     "  <node pkg=\"tf2_ros\" type=\"static_transform_publisher\" name=\"{}_tf\"\n        "
                     "args=\"{} {} {} {} {} {} {} {} {}\"/>\n");
}

std::string write_ros2_launch(const ExportTree& tree) {
  return launch_file(tree,
                     "  <node pkg=\"tf2_ros\" exec=\"static_transform_publisher\" name=\"{}_tf\"\n"
                     "        args=\"--x {} --y {} --z {} --qx {} --qy {} --qz {} --qw {} --frame-id {} "
                     "--child-frame-id {}\"/>\n");
}

std::string write_autoware(const ExportTree& tree) {
  std::map<std::string, std::string> by_parent;
  for (const ExportJoint& joint : tree.joints) {
    if (joint.role == ExportJoint::Role::kept) continue;
    const Vector3& t = joint.parent_from_child.translation;
    const Vector3 rpy = rpy_from_rotation(joint.parent_from_child.rotation);
    by_parent[joint.parent] +=
        fmt::format("  {}:\n    x: {}\n    y: {}\n    z: {}\n    roll: {}\n    pitch: {}\n    yaw: {}\n",
                    yaml_text(joint.child), yaml_number(t.x()), yaml_number(t.y()), yaml_number(t.z()),
                    yaml_number(rpy.x()), yaml_number(rpy.y()), yaml_number(rpy.z()));
  }
  std::string text;
  for (const auto& [parent, children] : by_parent)
    text += fmt::format("{}:\n{}", yaml_text(parent), children);
  return text;
}

std::string write_matrices(const ExportTree& tree) {
  std::string text = "# a_from_b maps a point from frame b to frame a.\n";
  const auto add = [&](const std::string& to, const std::string& from, const Eigen::Matrix4d& matrix) {
    text += yaml_text(to + "_from_" + from) + ":\n";
    for (int row = 0; row < 4; ++row) text += fmt::format("  - {}\n", yaml_list(matrix.row(row)));
  };
  for (const ExportFrame& frame : tree.frames) {
    if (frame.name == tree.parent) continue;
    add(tree.parent, frame.name, frame.parent_from_frame.matrix());
    add(frame.name, tree.parent, frame.parent_from_frame.inverse().matrix());
  }
  return text;
}

}  // namespace rigfuse
