#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

constexpr std::array<std::string_view, 3> kPositionFields = {"x", "y", "z"};
/// Ends the remedy where a file's columns stay unclear.
constexpr std::string_view kNameTheFields =
    "name its columns in the sensor's entry of the rig file, such as 'fields: [_, x, y, z, intensity]'";

/// In lower case. "posX_mm2" has pos, x, mm and 2.
std::vector<std::string> heading_words(std::string_view heading);

/// The metres in the unit of length that `word` names.
std::optional<double> metres_in(std::string_view word);

struct AxisColumns {
  std::array<size_t, 3> columns;
  /// Whether other headings might be the position too.
  bool has_rivals = false;
};

/// The headings that give the position, however they are spelt. Throws if several sets are as likely.
std::optional<AxisColumns> axis_columns(const std::vector<std::string>& headings);

/// Whether they only count the columns, as "V1", "f0" and "Unnamed: 0" do.
bool are_placeholders(const std::vector<std::string>& headings);

/// Whether they speak of angles, ranges or pixels, which no order of columns makes a position.
bool name_other_coordinates(const std::vector<std::string>& headings);

[[noreturn]] void fail_without_axes(const std::vector<std::string>& headings);

/// One field name per heading; empty where that is.
std::vector<std::string> field_names(const std::vector<std::string>& headings, const AxisColumns& axes,
                                     CloudReading& reading);

/// What turns the values of the field `name` into metres or seconds, if its heading gives a unit.
std::optional<double> unit_in_heading(std::string_view heading, std::string_view name);

/// Applies that unit. An axis is left to the sensor's `cloud_unit`, where that says the same.
void apply_unit(PointCloud& cloud, const std::string& name, double unit, const CloudReading& reading);

}  // namespace rigfuse
