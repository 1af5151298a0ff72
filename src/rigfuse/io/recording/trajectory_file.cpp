#include "rigfuse/io/recording/trajectory_file.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/recording/frame_times.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// How far a matrix or a quaternion may be from a rotation: enough for rounded digits, but not for wrong
/// columns.
constexpr double kRotationRounding = 0.02;

[[noreturn]] void fail_pose(const TextTable& table, size_t row) {
  throw Error(fmt::format("line {}: this is not a pose", table.lines[row]),
              "Write 'time x y z qx qy qz qw' with a unit quaternion, or the 12 numbers of a 3 x 4 matrix");
}

Pose matrix_pose(const TextTable& table, size_t row, size_t first) {
  Eigen::Matrix<double, 3, 4> matrix;
  for (int i = 0; i < 12; ++i) matrix(i / 4, i % 4) = table.number(row, first + i);
  if (!matrix.allFinite()) fail_pose(table, row);
  const Matrix3 rotation = nearest_rotation(matrix.leftCols<3>());
  if ((rotation - matrix.leftCols<3>()).norm() > kRotationRounding) fail_pose(table, row);
  return {rotation, matrix.col(3)};
}

/// EuRoC has w first, and TUM last. A header tells; without one, EuRoC has nanoseconds, and commas or more
/// columns.
bool has_w_first(const TextTable& table, Stamp unit, bool has_commas) {
  const auto is_w = [&](size_t column) {
    const std::string name = table.header.empty() ? "" : lower_case(table.header[column]);
    return trim(std::string_view(name).substr(0, name.find_first_of("[("))).ends_with('w');
  };
  if (is_w(4) != is_w(7)) return is_w(4);
  return table.columns == 17 || (unit == Stamp(1) && (has_commas || table.columns > 8));
}

Pose quaternion_pose(const TextTable& table, size_t row, bool w_first) {
  const auto at = [&](size_t column) { return table.number(row, column); };
  const Eigen::Quaterniond turn = w_first ? Eigen::Quaterniond(at(4), at(5), at(6), at(7))
                                          : Eigen::Quaterniond(at(7), at(4), at(5), at(6));
  const Vector3 position(at(1), at(2), at(3));
  if (!(std::abs(turn.norm() - 1) < kRotationRounding) || !position.allFinite()) fail_pose(table, row);
  return {turn.normalized().toRotationMatrix(), position};
}

PoseList parse_pose_table(std::string_view text) {
  const TextTable table = parse_table(text, 8);
  PoseList list{.has_times = table.columns != 12 && table.columns != 16};
  const Stamp unit = unit_of_times(table.number(0, 0), table.number(table.rows() - 1, 0), table.rows());
  const bool w_first = has_w_first(
      table, unit, text.find(',', table.cell(0, 0).data() - text.data()) != std::string_view::npos);
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!list.has_times) {
      list.poses.push_back({{}, matrix_pose(table, row, 0)});
      continue;
    }
    const std::optional<Stamp> stamp = parse_stamp(with_decimal_point(table.cell(row, 0)), unit);
    if (!stamp) fail_pose(table, row);
    list.poses.push_back(
        {*stamp, table.columns == 13 ? matrix_pose(table, row, 1) : quaternion_pose(table, row, w_first)});
  }
  return list;
}

/// The Mercator projection of KITTI's development kit, true to scale at the first position.
PoseList read_oxts(const std::filesystem::path& folder) {
  constexpr double kEarthRadius = 6378137;
  const std::vector<Stamp> stamps = read_timestamps(folder / "timestamps.txt");
  PoseList list;
  double scale = 0;
  Vector3 origin = Vector3::Zero();
  for (size_t i = 0; i < stamps.size(); ++i) {
    const std::filesystem::path file = folder / "data" / fmt::format("{:010}.txt", i);
    const std::string text = read_text_file(file);
    const Vector6 values = naming_file(file, [&] {
      const TextTable table = parse_table(text, 6);
      return Vector6(Vector6::NullaryExpr([&](Eigen::Index column) { return table.number(0, column); }));
    });
    if (i == 0) scale = kEarthRadius * std::cos(radians(values[0]));
    const Vector3 position(scale * radians(values[1]),
                           scale * std::log(std::tan(radians(90 + values[0]) / 2)), values[2]);
    if (!position.allFinite() || !values.allFinite())
      throw Error(file, "this is not a position", "Use KITTI's files as they come");
    if (i == 0) origin = position;
    list.poses.push_back({stamps[i], {rotation_from_rpy(values.tail<3>()), position - origin}});
  }
  for (const char* calibration : {"../../calib_imu_to_velo.txt", "../calib_imu_to_velo.txt"}) {
    if (std::filesystem::exists(folder / calibration))
      list.lidar_from_body = KittiCalibration(folder / calibration).pose();
  }
  return list;
}

}  // namespace

PoseList read_poses(const std::filesystem::path& path) {
  for (const std::filesystem::path& folder : {path, path / ".."}) {
    if (std::filesystem::is_directory(path) && std::filesystem::is_directory(folder / "data"))
      return read_oxts(folder);
  }
  return naming_file(path, [&] { return parse_pose_table(read_text_file(path)); });
}

void write_trajectory(const Trajectory& trajectory, const std::filesystem::path& path) {
  std::string text = "# time x y z qx qy qz qw\n";
  for (const auto& [stamp, pose] : trajectory.samples()) {
    text += fmt::format("{} {:.6f} {:.9f}\n", format_stamp(stamp), fmt::join(pose.translation, " "),
                        fmt::join(pose.quaternion().coeffs(), " "));
  }
  write_file(path, text);
}

}  // namespace rigfuse
