#include "rigfuse/io/recording/pose_columns.h"

#include <algorithm>
#include <utility>

#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

using PosePart = PoseColumns::Part;

struct PartName {
  PosePart part;
  /// Higher for a name that leaves less doubt.
  int rank = 1;
};

bool is_word_among(std::string_view word, std::string_view list) {
  return std::ranges::count(split_words(list), word) > 0;
}

/// "position.x", "tx", "x_pos", "q_RS_w" and the like.
std::optional<PartName> axis_part(const ColumnLabel& label) {
  constexpr std::string_view kOfRotation = "q quat quaternion orientation orient ori o rot rotation r att";
  constexpr std::string_view kOfPosition = "p t pos position trans translation loc location utm";
  std::vector<std::string_view> others;
  size_t axis = std::string_view::npos;
  for (const std::string_view word : label.words) {
    const size_t found = std::string_view("xyzw").find(word.back());
    const std::string_view stem = word.substr(0, word.size() - 1);
    const bool is_axis =
        found != std::string_view::npos &&
        (stem.empty() || is_word_among(stem, kOfRotation) || is_word_among(stem, kOfPosition));
    if (is_axis) axis = found;
    if (!is_axis || !stem.empty()) others.push_back(is_axis ? stem : word);
  }
  if (axis == std::string_view::npos) return {};
  // The first one tells: in EuRoC's "p_RS_R_x", R is a frame.
  for (const std::string_view word : others) {
    if (is_word_among(word, kOfRotation)) return PartName{PosePart(PoseColumns::qx + axis), 2};
    if (is_word_among(word, kOfPosition) && axis < 3) return PartName{PosePart(axis), 2};
  }
  return PartName{axis == 3 ? PoseColumns::qw : PosePart(axis), others.empty() ? 2 : 1};
}

/// "q0", "quat_3" or "r12". `first_index` is that of a matrix's first row.
std::optional<PartName> numbered_part(const ColumnLabel& label, int first_index) {
  std::string name = label.words.back();
  if (label.words.size() > 1 && is_digit(name.front())) name.insert(0, label.words[label.words.size() - 2]);
  const size_t digit = std::min(name.find_first_of("0123456789"), name.size());
  const std::string_view stem = std::string_view(name).substr(0, digit);
  const int64_t number = parse_integer(name.substr(digit)).value_or(-1);
  if (is_word_among(stem, "q quat quaternion") && number >= 0 && number <= 4)
    return PartName{PosePart(PoseColumns::q0 + number)};
  if (!is_word_among(stem, "r m t rot") || name.size() != digit + 2 || number < 0) return {};
  const int64_t row = number / 10 - first_index;
  const int64_t column = number % 10 - first_index;
  if (row < 0 || row > 2 || column < 0 || column > 3) return {};
  return PartName{PosePart(column == 3 ? row : PoseColumns::r11 + 3 * row + column)};
}

std::optional<PartName> pose_part_of(const ColumnLabel& label, int first_index) {
  if (label.words.empty() ||
      label.has({"twist", "v",          "vel",   "velocity",     "speed", "linear", "angular", "rate",
                 "dot",   "acc",        "accel", "acceleration", "gyro",  "omega",  "mag",     "bias",
                 "cov",   "covariance", "std",   "stddev",       "sd",    "sigma",  "var",     "err",
                 "error", "accuracy",   "rms",   "normal",       "ecef"}))
    return {};
  constexpr std::array<std::pair<std::string_view, PartName>, 16> kNames = {
      {{"roll", {PoseColumns::roll}},
       {"pitch", {PoseColumns::pitch}},
       {"qi", {PoseColumns::qx}},
       {"qj", {PoseColumns::qy}},
       {"qk", {PoseColumns::qz}},
       {"qr qs", {PoseColumns::qw}},
       {"compass", {PoseColumns::compass}},
       {"yaw", {PoseColumns::yaw}},
       {"heading hdg", {PoseColumns::heading}},
       {"azimuth", {PoseColumns::heading, 0}},
       {"lat latitude", {PoseColumns::latitude}},
       {"lon lng long longitude", {PoseColumns::longitude}},
       {"east easting", {PoseColumns::east}},
       {"north northing", {PoseColumns::north}},
       {"down", {PoseColumns::down}},
       {"up alt altitude height elevation h", {PoseColumns::z, 0}}}};
  for (const auto& [names, part] : kNames) {
    for (const std::string& word : label.words) {
      if (is_word_among(word, names)) return part;
    }
  }
  const std::optional<PartName> axis = axis_part(label);
  return axis ? axis : numbered_part(label, first_index);
}

/// A comment may have more words around the names, but then none among them.
PoseColumns pose_columns_among(const ColumnLabels& words, size_t columns) {
  const auto is_name = [](const ColumnLabel& label) {
    return (label.is_time() && !label.words.empty()) || label.is_counter() || pose_part_of(label, 1);
  };
  constexpr size_t kMostOtherWords = 20;
  PoseColumns found;
  for (size_t first = 0; first + columns <= words.size() && first <= kMostOtherWords; ++first) {
    const auto begin = words.begin() + static_cast<ptrdiff_t>(first);
    const auto end = begin + static_cast<ptrdiff_t>(columns);
    if (words.size() > columns && !std::all_of(begin, end, is_name)) continue;
    found = PoseColumns(ColumnLabels(begin, end));
    if (found.is_complete()) break;
  }
  return found;
}

}  // namespace

PoseColumns::PoseColumns(ColumnLabels names) : labels(std::move(names)) {
  const bool counts_from_zero = std::ranges::any_of(
      labels, [](const ColumnLabel& label) { return label.has({"r00", "m00", "t00", "rot00", "00"}); });
  const bool has_plain_w = std::ranges::any_of(
      labels, [](const ColumnLabel& label) { return label.words.size() == 1 && label.words[0] == "w"; });
  std::array<int, part_count> ranks{};
  for (size_t column = 0; column < labels.size(); ++column) {
    std::optional<PartName> name = pose_part_of(labels[column], counts_from_zero ? 0 : 1);
    if (!name) continue;
    // In "x y z w x y z", the second three are the quaternion's.
    if (name->part <= z && has_plain_w && of[name->part] && !of[qx + name->part])
      name->part = Part(qx + name->part);
    if (of[name->part] && name->rank > 0 && name->rank == ranks[name->part] && !rival) rival = column;
    if (of[name->part] && name->rank <= ranks[name->part]) continue;
    of[name->part] = column;
    ranks[name->part] = name->rank;
  }
  // A point has an azimuth too.
  if (ranks[heading] == 0 && !has(roll, 2)) of[heading].reset();
}

bool PoseColumns::has(Part first, int count) const {
  return std::all_of(of.begin() + first, of.begin() + first + count,
                     [](const std::optional<size_t>& column) { return column.has_value(); });
}

bool PoseColumns::is_complete() const {
  const bool has_place = has(x, 2) || has(east, 2) || has(latitude, 2);
  const bool has_angles = (has(yaw) || has(heading) || has(compass)) && has(roll) == has(pitch);
  const bool has_height = has(z) || has(down);
  // A pose in the plane has neither height nor tilt.
  return has_place && (has_height ? has_quaternion() || has(r11, 9) || has_angles : has_angles && !has(roll));
}

PoseColumns stated_pose_columns(const TextTable& table) {
  PoseColumns found;
  for (auto line = table.preamble.rbegin(); line != table.preamble.rend() && !found.is_complete(); ++line) {
    found = pose_columns_among(labels_in_line(*line), table.columns);
    if (found.is_complete()) break;
    // As in "# time, x y z, qw qx qy qz".
    std::string spaced(*line);
    std::ranges::replace_if(
        spaced, [](char c) { return std::string_view(",;|()[]").find(c) != std::string_view::npos; }, ' ');
    found = pose_columns_among(labels_in_line(spaced), table.columns);
  }
  if (found.is_complete()) add_unit_row(table.preamble, found.labels);
  return found;
}

std::optional<bool> stated_w_first(const TextTable& table) {
  const auto is_w = [&](size_t column) {
    const ColumnLabel label(column < table.header.size() ? table.header[column] : "");
    return !label.words.empty() && label.words.back().ends_with('w');
  };
  if (is_w(4) != is_w(7)) return is_w(4);
  for (auto line = table.preamble.rbegin(); line != table.preamble.rend(); ++line) {
    std::string lower = lower_case(*line);
    std::ranges::replace_if(lower, [](char c) { return c < 'a' || c > 'z'; }, ' ');
    // Axes are run together; other words are put in capitals, so that "raw xyz" says nothing.
    std::string letters;
    for (const std::string_view word : split_words(lower)) {
      const bool is_axes = word.find_first_not_of("qxyzw") == std::string_view::npos;
      for (const char c : word) {
        if (!is_axes || c != 'q') letters += is_axes ? c : static_cast<char>(c - 'a' + 'A');
      }
    }
    const auto says = [&](std::initializer_list<std::string_view> any) {
      return std::ranges::any_of(
          any, [&](std::string_view words) { return letters.find(words) != std::string::npos; });
    };
    if (says({"wxyz", "wFIRST", "SCALARFIRST", "REALFIRST", "PARTFIRST"})) return true;
    if (says({"xyzw", "wLAST", "SCALARLAST", "REALLAST", "PARTLAST"})) return false;
  }
  return {};
}

}  // namespace rigfuse
