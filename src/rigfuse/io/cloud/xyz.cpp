#include "rigfuse/io/cloud/xyz.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// "X [m]", Agisoft's "X/Easting" and VeloView's "Points_m_XYZ:0" both become "x".
std::string plain_column_name(std::string_view heading) {
  static const std::map<std::string, std::string> kAliases = {{"points_m_xyz:0", "x"},
                                                              {"points_m_xyz:1", "y"},
                                                              {"points_m_xyz:2", "z"},
                                                              {"points:0", "x"},
                                                              {"points:1", "y"},
                                                              {"points:2", "z"},
                                                              {"easting", "x"},
                                                              {"northing", "y"},
                                                              {"altitude", "z"},
                                                              {"height", "z"},
                                                              {"r", "red"},
                                                              {"g", "green"},
                                                              {"b", "blue"}};
  const size_t unit_at = std::min(heading.find_first_of("([/"), heading.size());
  const std::string name = lower_case(trim(heading.substr(0, unit_at)));
  const std::string unit = lower_case(heading.substr(std::min(unit_at + 1, heading.size()), 2));
  if ((name == "x" || name == "y" || name == "z") && (unit == "mm" || unit == "cm" || unit == "ft")) {
    throw Error(fmt::format("header: column {} is not in metres", excerpt(heading)),
                "Export the cloud in metres");
  }
  const auto alias = kAliases.find(name);
  return alias == kAliases.end() ? name : alias->second;
}

std::vector<std::string> column_names(const TextTable& table) {
  std::vector<std::string> names;
  for (const std::string& heading : table.header) names.push_back(plain_column_name(heading));
  if (std::ranges::count(names, "x") > 0) return names;

  names.assign(table.columns, "");
  std::vector<size_t> numeric;
  for (size_t column = 0; column < table.columns; ++column) {
    if (table.is_numeric(column)) numeric.push_back(column);
  }
  const size_t known = numeric.size() <= 5 ? 4 : 3;
  for (size_t i = 0; i < numeric.size(); ++i) {
    names[numeric[i]] =
        i < known ? std::array{"x", "y", "z", "intensity"}[i] : fmt::format("column_{}", numeric[i] + 1);
  }
  return names;
}

}  // namespace

PointCloud parse_xyz(std::string_view text) {
  const TextTable table = parse_table(text, 3);
  const std::vector<std::string> names = column_names(table);
  PointCloud cloud;
  for (size_t column = 0; column < table.columns; ++column) {
    const bool is_axis = names[column] == "x" || names[column] == "y" || names[column] == "z";
    if (names[column].empty() || !(is_axis || table.is_numeric(column)) ||
        cloud.find(names[column]) != nullptr)
      continue;
    std::vector<double> values(table.rows());
    for (size_t row = 0; row < values.size(); ++row) values[row] = table.number(row, column);
    cloud.set(names[column], std::move(values));
  }
  return cloud;
}

}  // namespace rigfuse
