#include "rigfuse/io/cloud/column_headings.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

/// `list` has spaces between its words.
bool is_listed_word(std::string_view word, std::string_view list) {
  return std::ranges::count(split_words(list), word) > 0;
}

bool holds_listed_part(std::string_view text, std::string_view list) {
  return std::ranges::any_of(split_words(list), [&](auto part) { return text.find(part) != text.npos; });
}

constexpr std::string_view kOtherCoordinateWords =
    "lat latitude lon long lng longitude deg degree degrees rad radians px pixel pixels azimuth azi az theta "
    "phi "
    "rho range distance dist radius angle bearing";
constexpr std::string_view kPointTimeNames =
    "time t timestamp time_stamp offset_time time_offset stamp gps_time";

/// Where the unit or remark of "X [m]", "x/mm" or "X/Easting" begins. "xyz[0]" has none.
size_t remark_start(std::string_view heading) {
  size_t at = heading.find_first_of("([{/");
  while (at < heading.size() && (at == 0 || (at + 1 < heading.size() && is_digit(heading[at + 1]))))
    at = heading.find_first_of("([{/", at + 1);
  return std::min(at, heading.size());
}

std::optional<int> axis_of_survey_word(std::string_view word, bool takes_initials) {
  constexpr std::array kWords = {"easting east", "northing north", "altitude alt height elevation elev up"};
  constexpr std::array kInitials = {"e", "n", "u h"};
  for (int axis = 0; axis < 3; ++axis) {
    if (is_listed_word(word, kWords[axis]) || (takes_initials && is_listed_word(word, kInitials[axis])))
      return axis;
  }
  return {};
}

/// Its words without its unit of length. A unit that is no length stays, so that "x (deg)" is no "x".
std::vector<std::string> words_without_unit(std::string_view heading) {
  const size_t remark = remark_start(heading);
  std::vector<std::string> words = heading_words(heading.substr(0, remark));
  if (words.size() > 1)
    std::erase_if(words, [](const std::string& word) { return metres_in(word).has_value(); });
  for (const std::string& word : heading_words(heading.substr(remark))) {
    if (is_listed_word(word, "deg degree degrees rad px pixel pixels longitude latitude"))
      words.push_back(word);
  }
  return words;
}

struct AxisTriple {
  std::array<size_t, 3> columns;
  /// What the three headings have in common, without digits.
  std::string stem;
  /// 0 for plain x, y and z; 1 where the stem says "position"; else 2.
  int rank;
};

/// Normals, velocities and the like come in threes too.
bool is_no_position_stem(std::string_view stem) {
  return (stem.size() == 1 && stem != "p") || is_listed_word(stem, "vel rad px pixel") ||
         holds_listed_part(stem,
                           "norm veloc speed acc gyr quat rot angul angle deg sigma std err cov dir origin "
                           "orient mag scale");
}

/// Sets of three keys that differ in one place only: x, y and z, or the 0, 1 and 2 of "points0".
std::vector<AxisTriple> axis_triples(const std::vector<std::string>& keys) {
  std::multimap<std::string, size_t> columns;
  for (size_t column = 0; column < keys.size(); ++column) columns.emplace(keys[column], column);
  std::vector<AxisTriple> triples;
  for (size_t column = 0; column < keys.size(); ++column) {
    const std::string& key = keys[column];
    for (size_t at = 0; at < key.size(); ++at) {
      const bool is_counted =
          key[at] == '0' && at + 1 == key.size() && holds_listed_part(key, "point pos xyz coord vert");
      if (key[at] != 'x' && !is_counted) continue;
      std::array<std::string, 2> others = {key, key};
      others[0][at] += 1;
      others[1][at] += 2;
      if (!columns.contains(others[0]) || !columns.contains(others[1])) continue;
      std::string stem = std::string(key).erase(at, 1);
      const bool is_plain = stem.empty() || metres_in(stem);
      std::erase_if(stem, is_digit);
      if (!is_plain && is_no_position_stem(stem)) continue;
      const bool says_position =
          stem.empty() || stem == "p" || holds_listed_part(stem, "point pos xyz coord pt");
      const auto first = [&](const std::string& other) { return columns.lower_bound(other)->second; };
      triples.push_back({{column, first(others[0]), first(others[1])},
                         stem,
                         is_plain        ? 0
                         : says_position ? 1
                                         : 2});
    }
  }
  return triples;
}

std::vector<std::string> heading_keys(const std::vector<std::string>& headings, bool with_survey_words) {
  std::vector<std::vector<std::string>> all;
  for (const std::string& heading : headings) all.push_back(words_without_unit(heading));
  const auto has = [&](const char* word) {
    return std::ranges::count(all, std::vector<std::string>{word}) > 0;
  };
  const bool takes_initials = has("e") && has("n");
  std::vector<std::string> keys;
  for (const std::vector<std::string>& words : all) {
    std::string& key = keys.emplace_back();
    for (const std::string& word : words) {
      const std::optional<int> axis = axis_of_survey_word(word, takes_initials);
      key += axis && with_survey_words ? kPositionFields[*axis] : word;
    }
  }
  return keys;
}

std::optional<double> seconds_in(std::string_view word) {
  constexpr std::array kWords = {"s sec seconds", "ms msec milliseconds", "us \xC2\xB5s usec microseconds",
                                 "ns nsec nanoseconds"};
  constexpr std::array kSeconds = {1.0, 1e-3, 1e-6, 1e-9};
  for (size_t i = 0; i < kWords.size(); ++i) {
    if (is_listed_word(word, kWords[i])) return kSeconds[i];
  }
  return {};
}

std::string plain_field_name(std::string_view heading) {
  static const std::map<std::string, std::string> kColors = {{"r", "red"}, {"g", "green"}, {"b", "blue"}};
  std::string name = lower_case(trim(heading.substr(0, remark_start(heading))));
  if (name.ends_with(".intensity")) return "intensity";
  if (const size_t last = name.find_last_of("_ "); last != std::string::npos &&
                                                   seconds_in(name.substr(last + 1)) &&
                                                   is_listed_word(name.substr(0, last), kPointTimeNames))
    name.resize(last);
  const auto color = kColors.find(name);
  return color == kColors.end() ? name : color->second;
}

std::string quoted_axes(const std::vector<std::string>& headings, const std::array<size_t, 3>& columns) {
  return list_in_words(
      {excerpt(headings[columns[0]]), excerpt(headings[columns[1]]), excerpt(headings[columns[2]])});
}

}  // namespace

std::vector<std::string> heading_words(std::string_view heading) {
  // No name of a column is longer, and the search for axes grows with its square.
  constexpr size_t kLongestHeading = 200;
  const auto is_lower = [](char c) { return c >= 'a' && c <= 'z'; };
  const auto is_upper = [](char c) { return c >= 'A' && c <= 'Z'; };
  std::vector<std::string> words;
  char before = '\0';
  for (const char c : heading.substr(0, kLongestHeading)) {
    const bool is_part = is_lower(c) || is_upper(c) || is_digit(c) || static_cast<uint8_t>(c) > 127;
    if (is_part && (before == '\0' || is_digit(c) != is_digit(before) || (is_lower(before) && is_upper(c))))
      words.emplace_back();
    if (is_part) words.back() += lower_case({&c, 1});
    before = is_part ? c : '\0';
  }
  return words;
}

std::optional<double> metres_in(std::string_view word) {
  static const std::map<std::string_view, double> kUnits = {{"m", 1},
                                                            {"meter", 1},
                                                            {"metre", 1},
                                                            {"mm", 1e-3},
                                                            {"millimeter", 1e-3},
                                                            {"millimetre", 1e-3},
                                                            {"cm", 1e-2},
                                                            {"centimeter", 1e-2},
                                                            {"centimetre", 1e-2},
                                                            {"dm", 0.1},
                                                            {"km", 1e3},
                                                            {"kilometer", 1e3},
                                                            {"kilometre", 1e3},
                                                            {"um", 1e-6},
                                                            {"\xC2\xB5m", 1e-6},
                                                            {"\xCE\xBCm", 1e-6},
                                                            {"micron", 1e-6},
                                                            {"ft", 0.3048},
                                                            {"feet", 0.3048},
                                                            {"foot", 0.3048},
                                                            {"usft", 1200.0 / 3937},
                                                            {"ftus", 1200.0 / 3937},
                                                            {"in", 0.0254},
                                                            {"inch", 0.0254},
                                                            {"inche", 0.0254},
                                                            {"yd", 0.9144},
                                                            {"yard", 0.9144}};
  if (word.size() > 4 && word.ends_with('s')) word.remove_suffix(1);
  const auto found = kUnits.find(word);
  return found == kUnits.end() ? std::nullopt : std::optional(found->second);
}

std::optional<AxisColumns> axis_columns(const std::vector<std::string>& headings) {
  std::vector<AxisTriple> triples = axis_triples(heading_keys(headings, false));
  if (triples.empty()) triples = axis_triples(heading_keys(headings, true));
  if (triples.empty()) return {};
  const AxisTriple& best = *std::ranges::min_element(triples, {}, &AxisTriple::rank);
  for (const AxisTriple& other : triples) {
    // X1 and X2 are a beam's first and second return.
    const bool is_later_return = other.stem == best.stem && other.columns[1] != best.columns[1];
    if (&other == &best || other.rank > best.rank || is_later_return) continue;
    throw Error(fmt::format("header: the position may be {}, or {}", quoted_axes(headings, best.columns),
                            quoted_axes(headings, other.columns)),
                fmt::format("Call one set x, y and z, or {}", kNameTheFields));
  }
  return AxisColumns{best.columns, best.rank > 0 && triples.size() > 1};
}

bool are_placeholders(const std::vector<std::string>& headings) {
  return std::ranges::all_of(headings, [](const std::string& heading) {
    return std::ranges::all_of(heading_words(heading), [](const std::string& word) {
      return is_digit(word.front()) || is_listed_word(word, "v var f c col column field unnamed");
    });
  });
}

bool name_other_coordinates(const std::vector<std::string>& headings) {
  return std::ranges::any_of(headings, [](const std::string& heading) {
    return std::ranges::any_of(heading_words(heading), [](const std::string& word) {
      return is_listed_word(word, kOtherCoordinateWords);
    });
  });
}

void fail_without_axes(const std::vector<std::string>& headings) {
  constexpr size_t kMostShown = 16;
  std::vector<std::string> quoted;
  for (const std::string& heading : headings) quoted.push_back(excerpt(heading));
  throw Error(
      fmt::format("header: x, y and z are not among the columns {}", list_in_words(quoted, kMostShown)),
      fmt::format("Export Cartesian coordinates under those names, or {}", kNameTheFields));
}

std::vector<std::string> field_names(const std::vector<std::string>& headings, const AxisColumns& axes,
                                     CloudReading& reading) {
  std::vector<std::string> names;
  for (const std::string& heading : headings) {
    names.push_back(plain_field_name(heading));
    if (std::ranges::count(kPositionFields, names.back()) > 0)
      names.back() = fmt::format("column_{}", names.size());
  }
  for (size_t axis = 0; axis < 3; ++axis) names[axes.columns[axis]] = kPositionFields[axis];

  const std::string& x = headings[axes.columns[0]];
  const std::vector<std::string> remark = heading_words(std::string_view(x).substr(remark_start(x)));
  const bool has_unknown_unit = !remark.empty() && !unit_in_heading(x, "x") && reading.cloud_unit == 1 &&
                                !axis_of_survey_word(remark.front(), true);
  if (axes.has_rivals || has_unknown_unit) {
    reading.warn(WarningCode::assumed_columns,
                 fmt::format("has its columns {} read as the position{}. The sensor's '{}' says otherwise.",
                             quoted_axes(headings, axes.columns), has_unknown_unit ? ", in metres" : "",
                             has_unknown_unit ? "cloud_unit" : "fields"));
  }
  return names;
}

std::optional<double> unit_in_heading(std::string_view heading, std::string_view name) {
  std::vector<std::string> words = heading_words(heading);
  if (std::ranges::count(kPositionFields, name) == 0)
    return words.size() > 1 && is_listed_word(name, kPointTimeNames) ? seconds_in(words.back())
                                                                     : std::nullopt;
  if (words.size() == 1) return words[0].starts_with(name) ? metres_in(words[0].substr(1)) : std::nullopt;
  // The last one counts, since "x in mm" has two.
  for (size_t i = words.size(); i-- > 0;) {
    const std::optional<double> unit = metres_in(words[i]);
    if (!unit || (words[i] == "in" && i + 1 < words.size())) continue;
    const bool is_survey_foot = unit == metres_in("ft") && std::ranges::count(words, "us") > 0;
    return is_survey_foot ? metres_in("usft") : unit;
  }
  return {};
}

void apply_unit(PointCloud& cloud, const std::string& name, double unit, const CloudReading& reading) {
  // The two kinds of feet differ by less.
  constexpr double kSameUnitWithin = 1e-5;
  if (unit == 1) return;
  if (reading.cloud_unit != 1 && std::ranges::count(kPositionFields, name) > 0) {
    if (std::abs(reading.cloud_unit / unit - 1) < kSameUnitWithin) return;
    throw Error(fmt::format("it gives {} in units of {:g} m, but the sensor's 'cloud_unit' is {:g} m", name,
                            unit, reading.cloud_unit),
                "Remove 'cloud_unit' from the rig file");
  }
  std::vector<double> values = cloud.field(name).as<double>();
  for (double& value : values) value *= unit;
  cloud.set(name, std::move(values));
}

}  // namespace rigfuse
