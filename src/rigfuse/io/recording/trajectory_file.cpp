#include "rigfuse/io/recording/trajectory_file.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/recording/frame_times.h"
#include "rigfuse/io/recording/pose_rows.h"
#include "rigfuse/io/recording/time_log.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// Rows have the fewest numbers in the plane, or with a date for a time. Asking for more first keeps titles
/// out.
TextTable parse_pose_rows(std::string_view text) {
  for (const size_t least_numbers : {8, 6}) {
    try {
      return parse_table(text, least_numbers);
    } catch (const Error&) {
      continue;  // A fault in the rows comes up again below.
    }
  }
  return parse_table(text, 3);
}

/// Whether these columns of the first row are the last row of a 4 x 4 pose.
bool has_last_row_at(const TextTable& table, size_t first) {
  for (size_t i = 0; i < 4; ++i) {
    if (parse_cell(table.cell(0, first + i)) != (i == 3 ? 1.0 : 0.0)) return false;
  }
  return true;
}

/// Those of KITTI, TUM and EuRoC, told apart by their number.
PoseColumns usual_pose_columns(const TextTable& table, std::string_view text, PoseConventions& conventions) {
  constexpr std::string_view kMatrix = "r11 r12 r13 x r21 r22 r23 y r31 r32 r33 z";
  const size_t count = table.columns;
  bool has_words = false;
  for (size_t column = 1; column < std::min<size_t>(count, 8); ++column)
    has_words |= !table.is_numeric(column);
  if (count < 8 || has_words || (count == 16 && !has_last_row_at(table, 12))) {
    throw Error(
        fmt::format("nothing names its {}, and they are not those of TUM, KITTI or EuRoC",
                    counted(count, "column")),
        "Add a header or the trajectory's 'columns', such as [time, x, y, z, roll_deg, pitch_deg, yaw_deg]");
  }
  const bool is_matrix =
      count == 12 || count == 13 || count == 16 || (count == 17 && has_last_row_at(table, 13));
  ColumnLabels labels = labels_in_line(is_matrix ? kMatrix : "x y z q0 q1 q2 q3");
  const bool has_times = count != 12 && count != 16;
  if (has_times) labels.emplace(labels.begin(), "time");
  labels.resize(count);
  // A header that names too little may still give units.
  for (size_t column = 0; column < table.header.size(); ++column)
    labels[column].unit = ColumnLabel(table.header[column]).unit;

  const bool has_nanoseconds =
      has_times &&
      unit_of_times(parse_cell(table.cell(0, 0)).value_or(0),
                    parse_cell(table.cell(table.rows() - 1, 0)).value_or(0), table.rows()) == Stamp(1);
  const std::string_view gap =
      text.substr(table.cell(0, 0).data() - text.data() + table.cell(0, 0).size(), 2);
  const bool has_commas = gap.find(',') != std::string_view::npos;
  conventions.is_w_usually_first = count == 17 || (has_nanoseconds && (has_commas || count > 8));
  const bool has_own_names = count == table.header.size() && ColumnLabel(table.header[0]).is_time();
  conventions.is_known_format = !has_own_names && (has_nanoseconds ? count == 17 : count == 8 && !has_commas);
  return PoseColumns(std::move(labels));
}

/// Throws for tables whose names fit, but which are not one body's poses in the world.
void check_is_trajectory(const TextTable& table, const ColumnLabels& labels) {
  for (size_t column = 0; column < labels.size(); ++column) {
    const std::string name = lower_case(labels[column].text);
    if (name == "camera_id" && lower_case(labels.front().text) == "image_id")
      throw Error("these are COLMAP's poses, which are camera_from_world",
                  "Write their inverses with times, as TUM");
    for (size_t row = 1; name.ends_with("child_frame_id") && row < table.rows(); ++row) {
      if (table.cell(row, column) == table.cell(0, column)) continue;
      throw Error(fmt::format("line {}: this is a pose of {}, and the first is one of {}", table.lines[row],
                              excerpt(table.cell(row, column)), excerpt(table.cell(0, column))),
                  "Keep the rows of one frame, or name the bag as the trajectory");
    }
  }
}

/// The columns that are called a time; or else those before the pose, which may have one under another name.
TimeSearch pose_time_search(const PoseColumns& columns, bool is_settled) {
  TimeSearch search{.labels = columns.labels, .key = "columns", .is_settled = is_settled};
  const bool is_named = std::ranges::any_of(columns.labels, &ColumnLabel::is_time);
  for (size_t column = 0; column < columns.labels.size(); ++column) {
    const ColumnLabel& label = columns.labels[column];
    const bool is_pose = std::ranges::count(columns.of, column) > 0;
    if (is_pose && !is_named) break;
    const bool is_part = label.has({"week", "gpsweek", "wn"});
    if (!is_pose && (is_named ? label.is_time() || is_part : !label.text.empty()))
      search.columns.push_back(column);
  }
  return search;
}

/// The Mercator projection of KITTI's development kit, true to scale at the first position.
PoseList read_oxts(const std::filesystem::path& folder) {
  constexpr double kEarthRadius = 6378137;
  const std::vector<Stamp> stamps = read_time_log(folder / "timestamps.txt");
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

PoseList parse_poses(std::string_view text, const std::vector<std::string>& names) {
  const TextTable table = parse_pose_rows(text);
  PoseConventions conventions{.stated_w_first = stated_w_first(table), .is_settled = !names.empty()};
  PoseColumns columns =
      names.empty() ? stated_pose_columns(table) : PoseColumns(given_labels(names, table.columns, "columns"));
  conventions.is_w_usually_first = columns.has(PoseColumns::q0);
  if (!columns.is_complete() && !names.empty()) {
    throw Error("the trajectory's 'columns' do not name a whole pose",
                "Name x, y and z, with qx, qy, qz and qw or with roll, pitch and yaw");
  }
  if (!columns.is_complete()) columns = usual_pose_columns(table, text, conventions);
  check_is_trajectory(table, columns.labels);
  PoseList list;
  if (columns.rival) {
    list.warnings.push_back(make_warning(
        WarningCode::assumed_columns,
        fmt::format(
            "There are several poses a row, and the first was read, not that with {}. The trajectory's "
            "'columns' choose another.",
            excerpt(columns.labels[*columns.rival].text))));
  }
  const std::vector<Pose> poses = poses_in_rows(table, columns, conventions, list.warnings);
  const std::vector<Stamp> stamps =
      times_in_table(table, pose_time_search(columns, !names.empty()), list.warnings);
  if (stamps.empty() && std::ranges::any_of(columns.labels, &ColumnLabel::is_time))
    throw Error("the column of times holds none", "Write numbers, or dates such as 2024-05-17 13:04:32.345");
  warn_of_repeated_times(stamps, list.warnings);
  list.has_times = !stamps.empty();
  for (size_t row = 0; row < poses.size(); ++row)
    list.poses.push_back({list.has_times ? stamps[row] : Stamp(), poses[row]});
  return list;
}

bool names_poses(std::string_view text) {
  constexpr size_t kHeadBytes = 20'000;
  if (text.size() > kHeadBytes) text = text.substr(0, text.find_last_of("\r\n", kHeadBytes));
  try {
    return stated_pose_columns(parse_pose_rows(text)).is_complete();
  } catch (const Error&) {
    return false;
  }
}

PoseList read_poses(const std::filesystem::path& path, const std::vector<std::string>& columns) {
  for (const std::filesystem::path& folder : {path, path / ".."}) {
    if (std::filesystem::is_directory(path) && std::filesystem::is_directory(folder / "data"))
      return read_oxts(folder);
  }
  PoseList list = naming_file(path, [&] { return parse_poses(read_text_file(path), columns); });
  for (Warning& warning : list.warnings) warning.message.insert(0, path.string() + ": ");
  return list;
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
