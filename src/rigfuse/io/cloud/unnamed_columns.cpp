#include "rigfuse/io/cloud/unnamed_columns.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/column_headings.h"

namespace rigfuse {
namespace {

/// Of the finite values in some rows from all over the table.
struct ColumnTraits {
  size_t count = 0;
  double low = std::numeric_limits<double>::infinity();
  double high = -std::numeric_limits<double>::infinity();
  bool is_whole = true;
  bool never_falls = true;
  bool always_rises = true;
  bool counts_rows = true;

  [[nodiscard]] double span() const { return high - low; }
  [[nodiscard]] bool is_within_one() const { return low >= -1 && high <= 1; }
};

std::vector<ColumnTraits> column_traits(const UnnamedColumns& table) {
  // No order holds by chance over so many rows. Only the first columns get names.
  constexpr size_t kSampledRows = 200;
  constexpr size_t kSampledColumns = 12;
  std::vector<ColumnTraits> all(std::min(table.columns, kSampledColumns));
  for (const size_t row : spread_indices(table.rows, kSampledRows)) {
    for (size_t column = 0; column < all.size(); ++column) {
      ColumnTraits& traits = all[column];
      const double value = table.at(row, column);
      if (!std::isfinite(value)) continue;
      ++traits.count;
      traits.is_whole = traits.is_whole && value == std::floor(value);
      traits.never_falls = traits.never_falls && value >= traits.high;
      traits.always_rises = traits.always_rises && value > traits.high;
      traits.counts_rows = traits.counts_rows && value - table.at(0, column) == static_cast<double>(row);
      traits.low = std::min(traits.low, value);
      traits.high = std::max(traits.high, value);
    }
  }
  return all;
}

enum class LeadingColumn : uint8_t { x, sorted_x, index, time, unclear };

/// `traits` begin with that column's, and are four or more.
LeadingColumn leading_column(std::span<const ColumnTraits> traits) {
  // In metres, more than any coordinate on Earth.
  constexpr double kBeyondCoordinates = 1e8;
  // Of eight random values, one set in 40000 is in order.
  constexpr size_t kRowsToTrustOrder = 8;
  // In seconds, more than a sweep takes.
  constexpr double kLongestScanTime = 0.5;
  const ColumnTraits& first = traits[0];
  const ColumnTraits& fourth = traits[3];
  if (first.count == 0 || first.low < 0) return LeadingColumn::x;
  if (first.low > kBeyondCoordinates && traits[2].high < kBeyondCoordinates) {
    // Whole seconds tell nothing of when a point was measured.
    return first.is_whole && first.span() <= 1 ? LeadingColumn::index : LeadingColumn::time;
  }
  if (first.count < 3) return LeadingColumn::x;
  const bool has_many = first.count >= kRowsToTrustOrder;
  if (first.counts_rows && first.is_whole && (first.low <= 1 || has_many)) return LeadingColumn::index;

  // After x y z comes an intensity, a colour or a normal, and only the last has a sign.
  const bool has_normals =
      traits.size() > 5 && std::ranges::all_of(traits.subspan(3, 3), &ColumnTraits::is_within_one);
  const bool fourth_is_signed = fourth.low < 0 && !fourth.is_whole && !has_normals;
  const bool others_are_measured = std::ranges::none_of(traits.subspan(1, 3), &ColumnTraits::is_whole);
  if (first.is_whole && others_are_measured && (fourth_is_signed || (first.always_rises && has_many)))
    return LeadingColumn::index;
  if (!first.never_falls || !(has_many || fourth_is_signed)) return LeadingColumn::x;
  if (first.span() == 0) return fourth_is_signed ? LeadingColumn::unclear : LeadingColumn::x;
  const bool fourth_is_level = has_normals || fourth.is_whole || (fourth.low >= 0 && fourth.high <= 1);
  if (fourth_is_level) return LeadingColumn::sorted_x;
  const bool is_brief = first.span() < std::min({kLongestScanTime, traits[1].span(), traits[2].span()});
  return is_brief ? LeadingColumn::time : LeadingColumn::unclear;
}

/// `traits` are those of the `count` columns after z.
std::vector<std::string> names_after_position(std::span<const ColumnTraits> traits, size_t count,
                                              bool looks_for_ring) {
  // No LiDAR has as many beams.
  constexpr double kMostRings = 1024;
  if (traits.empty()) return {};
  // PCL's PointXYZI, as it lies in memory.
  if (looks_for_ring && count == 5 && traits[0].low == 1 && traits[0].high == 1)
    return {"padding", "intensity"};
  if (count > 2) {
    const std::span<const ColumnTraits> three = traits.first(std::min<size_t>(3, traits.size()));
    const bool is_color_or_normal = std::ranges::all_of(three, &ColumnTraits::is_within_one) ||
                                    std::ranges::all_of(three, [](const ColumnTraits& column) {
                                      return column.is_whole && column.span() > 0 && column.high < 256;
                                    });
    if (!looks_for_ring || is_color_or_normal || traits[0].low < 0) return {};
  }
  const bool has_ring = looks_for_ring && traits.size() > 1 && traits[1].is_whole && traits[1].low >= 0 &&
                        traits[1].high < kMostRings;
  if (has_ring) return {"intensity", "ring"};
  return {"intensity"};
}

}  // namespace

InferredNames infer_names(const UnnamedColumns& table, bool looks_for_ring) {
  const std::vector<ColumnTraits> all = column_traits(table);
  std::span<const ColumnTraits> traits = all;
  InferredNames inferred;
  std::vector<std::string>& names = inferred.names;
  for (; traits.size() > 3; traits = traits.subspan(1)) {
    const LeadingColumn kind = leading_column(traits);
    if (kind == LeadingColumn::unclear) {
      throw Error(
          fmt::format("it does not name its {} columns, and column {} never falls, so it may be a time "
                      "as well as x",
                      table.columns, names.size() + 1),
          fmt::format("Give it a header, or {}", kNameTheFields));
    }
    if (kind != LeadingColumn::x) inferred.is_plain = false;
    if (kind == LeadingColumn::x || kind == LeadingColumn::sorted_x) break;
    const std::string name = kind == LeadingColumn::time ? "time" : "index";
    names.push_back(std::ranges::count(names, name) == 0 ? name : fmt::format("column_{}", names.size() + 1));
  }
  names.insert(names.end(), kPositionFields.begin(), kPositionFields.end());
  for (const std::string& name :
       names_after_position(traits.subspan(3), table.columns - names.size(), looks_for_ring))
    names.push_back(name);
  while (names.size() < table.columns) names.push_back(fmt::format("column_{}", names.size() + 1));
  return inferred;
}

std::vector<std::string> stated_names(const CloudReading& reading, size_t columns) {
  if (reading.fields.size() != columns) {
    throw Error(fmt::format("it has {}, but the sensor's 'fields' has {}", counted(columns, "column"),
                            counted(reading.fields.size(), "name")),
                "Give one name per column, and _ for each that is to be skipped");
  }
  std::vector<std::string> names;
  std::set<std::string> taken;
  for (const std::string& field : reading.fields) {
    names.push_back(field == "_" ? "" : lower_case(field));
    if (!names.back().empty() && !taken.insert(names.back()).second)
      throw Error(fmt::format("the sensor's 'fields' has {} twice", excerpt(field)),
                  "Write _ for one of them");
  }
  if (!taken.contains("x") || !taken.contains("y") || !taken.contains("z"))
    throw Error("the sensor's 'fields' lacks x, y or z", "Give those names to the columns of the position");
  return names;
}

std::vector<std::string> settled_names(const UnnamedColumns& table, bool looks_for_ring, bool always_shows,
                                       CloudReading& reading) {
  if (reading.inferred_fields.size() == table.columns) return reading.inferred_fields;
  const auto [names, is_plain] = infer_names(table, looks_for_ring);
  if (always_shows || !is_plain) {
    reading.warn(WarningCode::assumed_columns,
                 fmt::format("does not name x, y and z. Going by its values, its columns are read as {}. The "
                             "sensor's 'fields' in the rig file settles that.",
                             list_in_words(names)));
  }
  return reading.inferred_fields = names;
}

}  // namespace rigfuse
