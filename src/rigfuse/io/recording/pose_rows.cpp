#include "rigfuse/io/recording/pose_rows.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/pose_conventions.h"

namespace rigfuse {
namespace {

/// How far a matrix or a quaternion may be from a rotation: enough for rounded digits, but not for wrong
/// columns.
constexpr double kRotationRounding = 0.02;

class PoseRowReader {
 public:
  using Column = PoseColumns;

  PoseRowReader(const TextTable& table, const PoseColumns& columns, const PoseConventions& conventions,
                std::vector<Warning>& warnings)
      : table_(table), columns_(columns), conventions_(conventions), warnings_(warnings) {}

  std::vector<Pose> read() {
    const bool has_angles = !columns_.has_quaternion() && !columns_.has(Column::r11, 9);
    read_positions(has_angles);
    const std::vector<Matrix3> rotations =
        has_angles ? from_angles() : (columns_.has_quaternion() ? from_quaternions() : from_matrices());
    if (!has_angles && is_geographic() && !columns_.has(Column::down) && !conventions_.is_settled) {
      assume(WarningCode::assumed_angles,
             "The rotations were taken to be from east, north and up. Naming the trajectory's 'columns' "
             "confirms that.");
    }
    std::vector<Pose> poses;
    for (size_t row = 0; row < table_.rows(); ++row)
      poses.push_back(
          {levels_.empty() ? rotations[row] : Matrix3(levels_[row] * rotations[row]), positions_[row]});
    return poses;
  }

 private:
  [[noreturn]] void fail(size_t row) const {
    throw Error(
        fmt::format("line {}: this is not a pose", table_.lines[row]),
        "Write 'time x y z qx qy qz qw' with a unit quaternion, or name the columns in a header or as the "
        "trajectory's 'columns'");
  }
  void assume(WarningCode code, std::string message) {
    warnings_.push_back(make_warning(code, std::move(message)));
  }

  /// 0 for a part that the table lacks.
  [[nodiscard]] double value(size_t row, int part) const {
    const double number = columns_.of[part] ? table_.number(row, *columns_.of[part]) : 0;
    if (!std::isfinite(number)) fail(row);
    return number;
  }
  [[nodiscard]] std::string_view unit(int part) const {
    return columns_.of[part] ? columns_.labels[*columns_.of[part]].unit : "";
  }
  [[nodiscard]] double metres(size_t row, int part) const {
    constexpr std::array<std::pair<std::string_view, double>, 5> kMetres = {
        {{"km", 1000}, {"cm", 0.01}, {"mm", 0.001}, {"ft", 0.3048}, {"in", 0.0254}}};
    const auto found = std::ranges::find(kMetres, unit(part), &std::pair<std::string_view, double>::first);
    return value(row, part) * (found == kMetres.end() ? 1 : found->second);
  }
  [[nodiscard]] bool is_geographic() const { return !columns_.has(Column::x, 2); }

  void read_positions(bool has_angles) {
    Pose first_from_earth;
    for (size_t row = 0; row < table_.rows(); ++row) {
      const double up = columns_.has(Column::down) ? -metres(row, Column::down) : metres(row, Column::z);
      if (!is_geographic()) {
        positions_.emplace_back(metres(row, Column::x), metres(row, Column::y),
                                metres(row, columns_.has(Column::z) ? Column::z : Column::down));
      } else if (columns_.has(Column::east, 2)) {
        const Vector3 place(metres(row, Column::east), metres(row, Column::north), up);
        // A quaternion beside north, east and down is from those axes.
        positions_.push_back(columns_.has(Column::down) && !has_angles ? Vector3(place.y(), place.x(), -up)
                                                                       : place);
      } else {
        const double scale = unit(Column::latitude) == "rad" ? 1 : radians(1);
        const double latitude = scale * value(row, Column::latitude);
        if (std::abs(latitude) > kPi / 2) fail(row);
        const Pose local = earth_from_local(latitude, scale * value(row, Column::longitude), up);
        if (row == 0) first_from_earth = local.inverse();
        const Pose first_from_local = first_from_earth * local;
        positions_.push_back(first_from_local.translation);
        levels_.push_back(first_from_local.rotation);
      }
    }
  }

  bool is_w_first(const std::vector<std::array<double, 4>>& quaternions) {
    if (conventions_.stated_w_first) return *conventions_.stated_w_first;
    const bool usual = conventions_.is_w_usually_first;
    const std::optional<bool> shown = w_first_by_motion(quaternions);
    if (conventions_.is_known_format && shown.value_or(usual) == usual) return usual;
    const bool w_first = conventions_.is_known_format ? usual : shown.value_or(usual);
    const char* reason = !shown ? "which is a guess" : "which the motion suggests";
    assume(WarningCode::assumed_columns,
           fmt::format(
               "Nothing gives the quaternion's order. It was read as {}, {}. A header settles it, or the "
               "trajectory's 'columns', such as [time, x, y, z, {}].",
               w_first ? "w x y z" : "x y z w",
               conventions_.is_known_format ? "though the motion suggests otherwise" : reason,
               shown.value_or(usual) ? "qw, qx, qy, qz" : "qx, qy, qz, qw"));
    return w_first;
  }

  std::vector<Matrix3> from_quaternions() {
    const bool is_named = columns_.has(Column::qx, 4);
    const int first = is_named ? Column::qx : (columns_.has(Column::q0, 4) ? Column::q0 : Column::q1);
    std::vector<std::array<double, 4>> quaternions;
    for (size_t row = 0; row < table_.rows(); ++row) {
      const auto& q = quaternions.emplace_back(
          std::array{value(row, first), value(row, first + 1), value(row, first + 2), value(row, first + 3)});
      if (std::abs(std::hypot(std::hypot(q[0], q[1]), q[2], q[3]) - 1) > kRotationRounding) fail(row);
    }
    const size_t w = !is_named && is_w_first(quaternions) ? 0 : 3;
    std::vector<Matrix3> rotations;
    for (const std::array<double, 4>& q : quaternions) {
      const Eigen::Quaterniond turn(q[w], q[(w + 1) % 4], q[(w + 2) % 4], q[(w + 3) % 4]);
      rotations.push_back(turn.normalized().toRotationMatrix());
    }
    return rotations;
  }

  [[nodiscard]] std::vector<Matrix3> from_matrices() const {
    std::vector<Matrix3> rotations;
    for (size_t row = 0; row < table_.rows(); ++row) {
      Matrix3 matrix;
      for (int i = 0; i < 9; ++i) matrix(i / 3, i % 3) = value(row, Column::r11 + i);
      if (!((rotations.emplace_back(nearest_rotation(matrix)) - matrix).norm() <= kRotationRounding))
        fail(row);
    }
    return rotations;
  }

  [[nodiscard]] std::vector<double> angles(int part, double scale) const {
    if (unit(part) == "deg" || unit(part) == "rad") scale = unit(part) == "deg" ? radians(1) : 1;
    std::vector<double> all;
    for (size_t row = 0; row < table_.rows(); ++row) all.push_back(scale * value(row, part));
    return all;
  }

  /// Radians per unit of the angles that name none.
  double angle_scale(int turn) {
    for (const int part : {turn, int{Column::pitch}, int{Column::roll}}) {
      if (unit(part) == "deg" || unit(part) == "rad") return unit(part) == "deg" ? radians(1) : 1;
    }
    for (const std::string_view line : table_.preamble) {
      const std::string lower = lower_case(line);
      const bool says_degrees = lower.find("degrees") != std::string::npos;
      if (says_degrees != (lower.find("radians") != std::string::npos) && !columns_.has(Column::latitude))
        return says_degrees ? radians(1) : 1;
    }
    const auto exceeds = [&](int part, double bound) {
      return std::ranges::any_of(angles(part, 1),
                                 [&](double angle) { return std::abs(angle) > bound + 0.01; });
    };
    // A yaw in radians may go on counting past a whole turn.
    constexpr double kClearAgreement = 0.95;
    const bool is_degrees =
        exceeds(Column::pitch, kPi / 2) || exceeds(Column::roll, 2 * kPi) ||
        (exceeds(turn, 2 * kPi) && agreement_with_travel(positions_, angles(turn, 1)) < kClearAgreement);
    assume(WarningCode::assumed_angles,
           fmt::format(
               "The angles have no unit, and by their size were read as {}. Names that end in _deg or _rad "
               "settle it, in the header or as the trajectory's 'columns'.",
               is_degrees ? "degrees" : "radians"));
    return is_degrees ? radians(1) : 1;
  }

  bool is_compass(int turn, const std::vector<double>& headings) {
    if (turn == Column::compass || (is_geographic() && columns_.has(Column::down))) return true;
    if (turn == Column::yaw && (conventions_.is_settled || !is_geographic())) return false;
    const std::string& name = columns_.labels[*columns_.of[turn]].text;
    const auto says = [&](std::string_view words) {
      return std::ranges::any_of(table_.preamble, [&](std::string_view line) {
        return lower_case(line).find(words) != std::string::npos;
      });
    };
    if (says("from north") && !says("counter") && !says("anti") && !says("ccw")) return true;
    std::optional<bool> shown = is_compass_by_motion(positions_, headings);
    // Beside east and north, a heading is a compass's by all custom.
    if (!shown && is_geographic() && turn == Column::heading) shown = true;
    if (!shown) {
      throw Error(
          fmt::format("{} may go clockwise from north or counterclockwise from {}, and the way of travel "
                      "does not tell",
                      excerpt(name), is_geographic() ? "east" : "x"),
          "In the trajectory's 'columns', call it compass for the first or yaw for the second");
    }
    assume(WarningCode::assumed_angles,
           fmt::format(
               "{} was read as {}. Calling it compass or yaw in the trajectory's 'columns' settles that.",
               excerpt(name),
               *shown ? "clockwise from north, with x east, y north and pitch positive nose up"
                      : "counterclockwise from x, as a yaw"));
    return *shown;
  }

  std::vector<Matrix3> from_angles() {
    int turn = Column::yaw;
    while (!columns_.of[turn]) ++turn;
    const double scale = angle_scale(turn);
    const std::vector<double> rolls = angles(Column::roll, scale);
    const std::vector<double> pitches = angles(Column::pitch, scale);
    const std::vector<double> turns = angles(turn, scale);
    const bool has_compass = is_compass(turn, turns);
    std::vector<Matrix3> rotations;
    for (size_t row = 0; row < table_.rows(); ++row) {
      rotations.push_back(rotation_from_rpy(has_compass
                                                ? Vector3(rolls[row], -pitches[row], kPi / 2 - turns[row])
                                                : Vector3(rolls[row], pitches[row], turns[row])));
    }
    return rotations;
  }

  const TextTable& table_;
  const PoseColumns& columns_;
  const PoseConventions& conventions_;
  std::vector<Warning>& warnings_;
  std::vector<Vector3> positions_;
  /// For latitude and longitude: from the level at each position to that at the first.
  std::vector<Matrix3> levels_;
};

}  // namespace

std::vector<Pose> poses_in_rows(const TextTable& table, const PoseColumns& columns,
                                const PoseConventions& conventions, std::vector<Warning>& warnings) {
  return PoseRowReader(table, columns, conventions, warnings).read();
}

}  // namespace rigfuse
