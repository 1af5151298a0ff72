#include "rigfuse/io/calibration/kitti.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/file_source.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

namespace fs = std::filesystem;

Sensor kitti_camera(Sensor camera, const Eigen::MatrixXd& projection, const Pose& rectified_from_lidar) {
  camera.type = SensorType::camera;
  const Image image = FileSource(camera).image(0);
  camera.intrinsics = lens_of_projection(projection, image.width, image.height);
  const Pose camera_from_rectified{Matrix3::Identity(),
                                   Matrix3(projection.leftCols(3)).inverse() * projection.col(3)};
  camera.reference_from_sensor = (camera_from_rectified * rectified_from_lidar).inverse();
  return camera;
}

Rig raw_rig(const fs::path& drive) {
  const auto sensor_in = [&](const std::string& name, const std::string& folder) {
    return Sensor{
        .name = name, .data = drive / folder / "data", .timestamps = drive / folder / "timestamps.txt"};
  };
  const fs::path day = fs::exists(drive / "calib_cam_to_cam.txt") ? drive : drive.parent_path();
  const KittiCalibration cameras(day / "calib_cam_to_cam.txt");
  const Pose rectified_from_lidar = Pose{nearest_rotation(cameras.matrix("R_rect_00", 3, 3))} *
                                    KittiCalibration(day / "calib_velo_to_cam.txt").pose();
  Rig rig{.sensors = {sensor_in("velodyne", "velodyne_points")}};
  rig.sensors[0].sweep = kKittiSweep;
  for (int index = 0; index < 4; ++index) {
    const std::string name = fmt::format("image_0{}", index);
    if (!fs::exists(drive / name)) continue;
    rig.sensors.push_back(kitti_camera(
        sensor_in(name, name), cameras.matrix(fmt::format("P_rect_0{}", index), 3, 4), rectified_from_lidar));
    const Intrinsics& lens = rig.intrinsics_of(rig.sensors.size() - 1);
    if (cameras.matrix(fmt::format("S_rect_0{}", index), 1, 2)(0) != lens.width) {
      throw Error(drive / name, "these images are not the rectified ones",
                  "Use the drive whose name ends in _sync");
    }
  }
  if (fs::exists(drive / "oxts")) rig.trajectory = {.data = drive / "oxts"};
  return rig;
}

Rig odometry_rig(const fs::path& sequence) {
  const KittiCalibration calibration(sequence / "calib.txt");
  const Eigen::MatrixXd lidar = calibration.matrix("Tr", 3, 4);
  const Pose rectified_from_lidar{nearest_rotation(lidar.leftCols(3)), lidar.col(3)};
  const auto sensor_in = [&](const std::string& name) {
    return Sensor{.name = name, .data = sequence / name, .timestamps = sequence / "times.txt"};
  };
  Rig rig{.sensors = {sensor_in("velodyne")}};
  rig.sensors[0].sweep = Sweep{.period = 0};  // The odometry set's scans are compensated for motion already.
  for (int index = 0; index < 4; ++index) {
    const std::string name = fmt::format("image_{}", index);
    if (!fs::exists(sequence / name)) continue;
    rig.sensors.push_back(kitti_camera(sensor_in(name), calibration.matrix(fmt::format("P{}", index), 3, 4),
                                       rectified_from_lidar));
  }
  for (const fs::path& poses :
       {sequence.parent_path().parent_path() / "poses" / (sequence.filename().string() + ".txt"),
        sequence / "poses.txt"}) {
    if (!rig.trajectory && fs::exists(poses))
      rig.trajectory = {.data = poses, .reference_from_body = rectified_from_lidar.inverse()};
  }
  return rig;
}

bool is_raw_drive(const fs::path& folder) { return fs::is_directory(folder / "velodyne_points"); }
bool is_sequence(const fs::path& folder) {
  return fs::exists(folder / "calib.txt") && fs::is_directory(folder / "velodyne");
}

void collect_drives(const fs::path& folder, int depth, std::vector<std::string>& drives) {
  if (is_raw_drive(folder) || is_sequence(folder)) {
    drives.push_back(folder.string());
  } else if (depth > 0 && fs::is_directory(folder)) {
    for (const fs::path& entry :
         fs::directory_iterator(folder, fs::directory_options::skip_permission_denied)) {
      if (fs::is_directory(entry)) collect_drives(entry, depth - 1, drives);
    }
  }
}

}  // namespace

KittiCalibration::KittiCalibration(fs::path path) : path_(std::move(path)) {
  const std::string text = read_text_file(path_);
  LineReader lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    const std::vector<std::string_view> words = split_words(*line);
    if (words.empty()) continue;
    std::vector<double>& numbers = values_[lower_case(words[0].substr(0, words[0].find(':')))];
    for (const std::string_view word : std::span(words).subspan(1)) {
      if (word != ":") numbers.push_back(parse_number(with_decimal_point(word)).value_or(std::nan("")));
    }
  }
}

bool KittiCalibration::has(const std::string& key) const { return values_.contains(lower_case(key)); }

Eigen::MatrixXd KittiCalibration::matrix(const std::string& key, int rows, int columns) const {
  const std::vector<double> numbers = has(key) ? values_.at(lower_case(key)) : std::vector<double>();
  if (std::ssize(numbers) != rows * columns ||
      std::ranges::any_of(numbers, [](double value) { return !std::isfinite(value); })) {
    throw Error(path_, fmt::format("there is no line '{}:' with {} numbers", key, rows * columns),
                "Use KITTI's calibration files as they come");
  }
  return Eigen::MatrixXd::Map(numbers.data(), columns, rows).transpose();
}

Pose KittiCalibration::pose() const { return {nearest_rotation(matrix("R", 3, 3)), matrix("T", 3, 1)}; }

Intrinsics lens_of_projection(const Eigen::MatrixXd& projection, int width, int height) {
  return {CameraModel::opencv, width, height, projection(0, 0), projection(1, 1), projection(0, 2),
          projection(1, 2),    {}};
}

std::optional<Rig> kitti_rig(const fs::path& folder) {
  std::vector<std::string> drives;
  collect_drives(fs::weakly_canonical(fs::absolute(folder)), 2, drives);
  if (drives.empty()) return {};
  std::ranges::sort(drives);
  if (drives.size() > 1)
    throw Error(folder, "it holds several drives: " + list_in_words(drives, 3), "Name one of them");
  return is_raw_drive(drives[0]) ? raw_rig(drives[0]) : odometry_rig(drives[0]);
}

}  // namespace rigfuse
