#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/calibration/export_formats.h"
#include "rigfuse/io/yaml.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

struct ExportedLens {
  Intrinsics lens;
  /// What the format calls its model.
  std::string_view model;
};

/// The camera's lens in the first of the format's forms that loses no coefficient.
ExportedLens lens_for(const ExportFrame& camera, LensFormat format, std::string_view format_name) {
  if (!camera.sensor->intrinsics)
    throw Error(fmt::format("camera '{}' has no 'intrinsics'", camera.name), "Add them");
  Intrinsics lens = *camera.sensor->intrinsics;
  size_t used = lens.distortion.size();
  while (used > 0 && lens.distortion[used - 1] == 0) --used;
  const std::span<const LensExport> forms = lens_kind(lens).exports;
  const auto form = std::ranges::find_if(
      forms, [&](const LensExport& other) { return other.format == format && other.coefficients >= used; });
  if (form == forms.end()) {
    throw Error(fmt::format("{} cannot hold the lens of '{}' ({} with {} distortion coefficients)",
                            format_name, camera.name, name_of(lens.model), lens.distortion.size()),
                "Export the poses alone with urdf or matrix, or calibrate the lens with a model that this "
                "format has");
  }
  // The zeros at the end lose any sign that they had, unless the model always lists them.
  if (!lens_kind(lens).has_fixed_count()) lens.distortion.resize(used);
  lens.distortion.resize(form->coefficients);
  return {std::move(lens), form->name};
}

Matrix3 camera_matrix(const Intrinsics& lens) {
  return Matrix3{{lens.fx, 0, lens.cx}, {0, lens.fy, lens.cy}, {0, 0, 1}};
}

Eigen::MatrixXd projection_matrix(const Intrinsics& lens) {
  return camera_matrix(lens) * Eigen::Matrix<double, 3, 4>::Identity();
}

Eigen::MatrixXd distortion_row(const Intrinsics& lens) {
  return Eigen::RowVectorXd::Map(lens.distortion.data(), std::ssize(lens.distortion));
}

std::vector<double> by_rows(const Eigen::MatrixXd& matrix) {
  const Eigen::MatrixXd transposed = matrix.transpose();
  return {transposed.data(), transposed.data() + transposed.size()};
}

}  // namespace

std::string write_camera_info(const ExportTree& tree) {
  const ExportFrame& camera = only_camera(tree);
  const auto [lens, model] = lens_for(camera, LensFormat::camera_info, "camera_info");
  const auto entry = [](std::string_view key, const Eigen::MatrixXd& matrix) {
    return fmt::format("{}:\n  rows: {}\n  cols: {}\n  data: {}\n", key, matrix.rows(), matrix.cols(),
                       yaml_list(by_rows(matrix)));
  };
  return fmt::format("image_width: {}\nimage_height: {}\ncamera_name: {}\n{}distortion_model: {}\n{}{}{}",
                     lens.width, lens.height, yaml_text(camera.name),
                     entry("camera_matrix", camera_matrix(lens)), model,
                     entry("distortion_coefficients", distortion_row(lens)),
                     entry("rectification_matrix", Matrix3::Identity()),
                     entry("projection_matrix", projection_matrix(lens)));
}

std::string write_kitti(const ExportTree& tree) {
  const ExportFrame& camera = only_camera(tree);
  const Intrinsics lens = lens_for(camera, LensFormat::kitti, "KITTI's format").lens;
  const Pose camera_from_parent = camera.parent_from_frame.inverse();
  std::string text;
  const auto add = [&](const std::string& key, const Eigen::MatrixXd& matrix) {
    text += fmt::format("{}: {:.12e}\n", key, fmt::join(by_rows(matrix), " "));
  };
  // KITTI's readers take its four cameras to be parallel and side by side, so all four stand for this one.
  // First the keys of the object and odometry sets, then those of the raw set's two files.
  for (int slot = 0; slot < 4; ++slot) add(fmt::format("P{}", slot), projection_matrix(lens));
  add("R0_rect", Matrix3::Identity());
  for (const char* key : {"Tr_velo_to_cam", "Tr"}) add(key, camera_from_parent.matrix().topRows(3));
  add("R", camera_from_parent.rotation);
  add("T", camera_from_parent.translation);
  for (int slot = 0; slot < 4; ++slot) {
    const auto key = [&](const char* stem) { return fmt::format("{}_0{}", stem, slot); };
    for (const char* stem : {"S", "S_rect"}) add(key(stem), Vector2(lens.width, lens.height));
    add(key("K"), camera_matrix(lens));
    add(key("D"), distortion_row(lens));
    for (const char* stem : {"R", "R_rect"}) add(key(stem), Matrix3::Identity());
    add(key("T"), Vector3::Zero());
    add(key("P_rect"), projection_matrix(lens));
  }
  return text;
}

std::string write_kalibr(const ExportTree& tree) {
  std::string text;
  const auto add_pose = [&](std::string_view key, const Pose& pose) {
    const Eigen::Matrix4d matrix = pose.matrix();
    text += fmt::format("  {}:\n", key);
    for (int row = 0; row < 4; ++row) text += fmt::format("    - {}\n", yaml_list(matrix.row(row)));
  };
  const ExportFrame* previous = nullptr;
  for (int index = 0; const ExportFrame& frame : tree.frames) {
    if (frame.sensor == nullptr || !frame.sensor->is_camera()) continue;
    const auto [lens, model] = lens_for(frame, LensFormat::kalibr, "Kalibr");
    text += fmt::format(
        "cam{}:\n  camera_model: pinhole\n  intrinsics: {}\n  distortion_model: {}\n  distortion_coeffs: {}\n"
        "  resolution: [{}, {}]\n  rostopic: {}\n  timeshift_cam_imu: {}\n",
        index++, yaml_list(std::array{lens.fx, lens.fy, lens.cx, lens.cy}), model, yaml_list(lens.distortion),
        lens.width, lens.height,
        yaml_text(frame.sensor->topic.empty() ? "/" + identifier(frame.name) + "/image_raw"
                                              : frame.sensor->topic),
        yaml_number(frame.sensor->time_offset - tree.parent_time_offset));
    add_pose("T_cam_imu", frame.parent_from_frame.inverse());  // The parent takes the IMU's place.
    if (previous != nullptr)
      add_pose("T_cn_cnm1", frame.parent_from_frame.inverse() * previous->parent_from_frame);
    previous = &frame;
  }
  if (previous == nullptr)
    throw Error("Kalibr's format holds cameras, and there is none", "Use urdf or matrix");
  return text;
}

std::string write_opencv(const ExportTree& tree) {
  std::string text = fmt::format("%YAML:1.0\n---\nparent_frame: \"{}\"\n", identifier(tree.parent));
  const auto add = [&](std::string_view key, const Eigen::MatrixXd& matrix) {
    text += fmt::format("  {}: !!opencv-matrix\n    rows: {}\n    cols: {}\n    dt: d\n    data: {}\n", key,
                        matrix.rows(), matrix.cols(), yaml_list(by_rows(matrix)));
  };
  for (const ExportFrame& frame : tree.frames) {
    const Pose frame_from_parent = frame.parent_from_frame.inverse();
    text += identifier(frame.name) + ":\n";
    add("parent_from_frame", frame.parent_from_frame.matrix());
    add("frame_from_parent", frame_from_parent.matrix());
    if (frame.sensor == nullptr || !frame.sensor->is_camera()) continue;
    const auto [lens, model] = lens_for(frame, LensFormat::opencv, "OpenCV");
    text +=
        fmt::format("  model: {}\n  image_width: {}\n  image_height: {}\n", model, lens.width, lens.height);
    add("camera_matrix", camera_matrix(lens));
    add("distortion_coefficients", distortion_row(lens));
    add("rvec", log_rotation(frame_from_parent.rotation));
    add("tvec", frame_from_parent.translation);
  }
  return text;
}

}  // namespace rigfuse
