#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/calibration/export_formats.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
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

std::string kitti_line(std::string_view key, const Eigen::MatrixXd& matrix) {
  return fmt::format("{}: {:.12e}\n", key, fmt::join(by_rows(matrix), " "));
}

/// Whether `other` sees any of a grid of the camera's pixels, at a distance where a board may stand.
bool sees_part_of(const ExportFrame& other, const ExportFrame& frame) {
  constexpr int kSteps = 16;
  constexpr double kDistance = 5;
  const Camera camera(*frame.sensor->intrinsics);
  const Camera other_camera(*other.sensor->intrinsics);
  const Pose other_from_frame = other.parent_from_frame.inverse() * frame.parent_from_frame;
  for (int row = 0; row <= kSteps; ++row) {
    for (int column = 0; column <= kSteps; ++column) {
      const std::optional<Vector3> ray =
          camera.unproject({(camera.intrinsics().width - 1.0) * column / kSteps,
                            (camera.intrinsics().height - 1.0) * row / kSteps});
      const std::optional<Vector2> pixel =
          ray ? other_camera.project(other_from_frame * Vector3(kDistance * *ray)) : std::nullopt;
      if (pixel && other_camera.in_view(*pixel)) return true;
    }
  }
  return false;
}

/// The numbers, among the cameras, of those that share some of this one's view.
std::vector<int> overlapping_cameras(const ExportTree& tree, const ExportFrame& frame) {
  std::vector<int> numbers;
  for (int number = 0; const ExportFrame& other : tree.frames) {
    if (other.sensor == nullptr || !other.sensor->is_camera()) continue;
    if (&other != &frame && other.sensor->intrinsics &&
        (sees_part_of(other, frame) || sees_part_of(frame, other)))
      numbers.push_back(number);
    ++number;
  }
  return numbers;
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

// KITTI's readers take its four cameras to be parallel and side by side, so all four stand for this one.
std::string write_kitti(const ExportTree& tree) {
  const ExportFrame& camera = only_camera(tree);
  const Intrinsics lens = lens_for(camera, LensFormat::kitti, "KITTI's format").lens;
  const Eigen::MatrixXd camera_from_parent = camera.parent_from_frame.inverse().matrix().topRows(3);
  // mmdetection3d goes by the order of the first seven lines. SemanticKITTI fails on one of under 9 numbers.
  std::string text;
  for (int slot = 0; slot < 4; ++slot) text += kitti_line(fmt::format("P{}", slot), projection_matrix(lens));
  return text + kitti_line("R0_rect", Matrix3::Identity()) +
         kitti_line("Tr_velo_to_cam", camera_from_parent) +
         kitti_line("Tr_imu_to_velo", Eigen::MatrixXd::Identity(3, 4)) + kitti_line("Tr", camera_from_parent);
}

std::string write_kitti_raw(const ExportTree& tree) {
  const ExportFrame& camera = only_camera(tree);
  const Intrinsics lens = lens_for(camera, LensFormat::kitti, "KITTI's format").lens;
  const Pose camera_from_parent = camera.parent_from_frame.inverse();
  std::string text =
      kitti_line("R", camera_from_parent.rotation) + kitti_line("T", camera_from_parent.translation);
  for (int slot = 0; slot < 4; ++slot) {
    const auto add = [&](const char* stem, const Eigen::MatrixXd& matrix) {
      text += kitti_line(fmt::format("{}_0{}", stem, slot), matrix);
    };
    for (const char* stem : {"S", "S_rect"}) add(stem, Vector2(lens.width, lens.height));
    add("K", camera_matrix(lens));
    add("D", distortion_row(lens));
    for (const char* stem : {"R", "R_rect"}) add(stem, Matrix3::Identity());
    add("T", Vector3::Zero());
    add("P_rect", projection_matrix(lens));
  }
  return text;
}

std::string write_fast_livo2(const ExportTree& tree) {
  const ExportFrame& camera = only_camera(tree);
  if (tree.parent_sensor == nullptr || tree.parent_sensor->is_camera())
    throw Error("FAST-LIVO2 needs the camera's pose against a LiDAR", "Name the LiDAR with --parent");
  // It has the same two models as Kalibr.
  const auto [lens, model] = lens_for(camera, LensFormat::kalibr, "FAST-LIVO2");
  const bool is_pinhole = model == "radtan";
  const Pose camera_from_lidar = camera.parent_from_frame.inverse();
  std::string text = fmt::format(
      "# For the LiDAR's configuration file. Its extrinsic_R and extrinsic_T, to the IMU, stay as they are.\n"
      "extrin_calib:\n  Rcl: {}\n  Pcl: {}\ntime_offset:\n  img_time_offset: {}\n\n# For the camera's file.\n"
      "cam_model: {}\ncam_width: {}\ncam_height: {}\nscale: 1.0\ncam_fx: {}\ncam_fy: {}\ncam_cx: {}\ncam_cy: "
      "{}\n",
      yaml_list(by_rows(camera_from_lidar.rotation)), yaml_list(camera_from_lidar.translation),
      yaml_number(tree.time_offset(*camera.sensor)), is_pinhole ? "Pinhole" : "EquidistantCamera", lens.width,
      lens.height, yaml_number(lens.fx), yaml_number(lens.fy), yaml_number(lens.cx), yaml_number(lens.cy));
  for (size_t i = 0; i < lens.distortion.size(); ++i)
    text += fmt::format("{}{}: {}\n", is_pinhole ? "cam_d" : "k", is_pinhole ? i : i + 1,
                        yaml_number(lens.distortion[i]));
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
    const std::string topic = topic_of(*frame.sensor);
    text += fmt::format(
        "cam{}:\n  camera_model: pinhole\n  intrinsics: {}\n  distortion_model: {}\n  distortion_coeffs: {}\n"
        "  resolution: [{}, {}]\n  rostopic: {}\n  timeshift_cam_imu: {}\n  cam_overlaps: [{}]\n",
        index++, yaml_list(std::array{lens.fx, lens.fy, lens.cx, lens.cy}), model, yaml_list(lens.distortion),
        lens.width, lens.height,
        yaml_text(topic.empty() ? "/" + identifier(frame.name) + "/image_raw" : topic),
        yaml_number(tree.time_offset(*frame.sensor)), fmt::join(overlapping_cameras(tree, frame), ", "));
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
