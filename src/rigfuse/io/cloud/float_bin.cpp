#include "rigfuse/io/cloud/float_bin.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/cloud/float_period.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/io/cloud/unnamed_columns.h"

namespace rigfuse {
namespace {

constexpr std::string_view kBinKeys =
    "in the sensor's entry of the rig file, such as 'fields: [x, y, z, intensity]' and 'field_type: float32'";

std::string bin_layout_text(size_t count, size_t width) {
  return fmt::format("{} {}", count, width == 4 ? "floats" : "doubles");
}

/// Of some points from all over the file: the share whose number at `column` passes `test`.
double share_of_column(const BareFloats& values, size_t count, size_t column, bool (*test)(double)) {
  constexpr size_t kSampledPoints = 100;
  const std::vector<size_t> points = spread_indices(values.size() / count, kSampledPoints);
  const auto passed =
      std::ranges::count_if(points, [&](size_t i) { return test(values[i * count + column]); });
  return static_cast<double>(passed) / static_cast<double>(std::max<size_t>(points.size(), 1));
}

/// For values that show no period: by the size, or by a last column unlike the position.
size_t count_without_period(const BareFloats& values, size_t common_size) {
  constexpr size_t kMostUsualNumbers = 8;
  const size_t size = std::gcd(values.bytes.size(), common_size);
  std::vector<size_t> counts;
  for (size_t count = 3; count <= kMostUsualNumbers; ++count) {
    if (size % (count * values.width) == 0) counts.push_back(count);
  }
  if (counts.size() == 1) return counts.front();
  const auto only_last = [&](size_t count, bool (*test)(double)) {
    const auto all = [&](size_t column) { return share_of_column(values, count, column, test) == 1; };
    return std::ranges::count(counts, count) > 0 && all(count - 1) && !(all(0) && all(1) && all(2));
  };
  const auto is_level = [](double value) { return value >= 0 && value == std::floor(value); };
  if (only_last(5, is_level)) return 5;
  if (only_last(4, is_level) || only_last(4, [](double value) { return value >= 0 && value <= 1; })) return 4;
  if (counts.empty()) {
    throw Error(fmt::format("its {} bytes are no whole points of 3 to {} floats or doubles",
                            values.bytes.size(), kMostUsualNumbers),
                fmt::format("If the file is cut off, copy it again; otherwise give its layout {}", kBinKeys));
  }
  std::vector<std::string> choices;
  for (const size_t count : counts) choices.push_back(std::to_string(count));
  throw Error(
      fmt::format("its values do not tell how many numbers a point has: {} all fit", list_in_words(choices)),
      fmt::format("Give its layout {}", kBinKeys));
}

/// Integers, packed records and the other byte order give absurd floats.
void check_bin_positions(const BareFloats& values, const std::vector<std::string>& names) {
  constexpr double kMostAbsurdShare = 0.1;
  const auto is_absurd = [](double value) {
    return std::isfinite(value) && value != 0 && (std::abs(value) > 1e10 || std::abs(value) < 1e-30);
  };
  for (const char* axis : {"x", "y", "z"}) {
    const size_t column = std::ranges::find(names, axis) - names.begin();
    if (share_of_column(values, names.size(), column, is_absurd) < kMostAbsurdShare) continue;
    throw Error(
        fmt::format("read as {} a point, its {} is no coordinate",
                    bin_layout_text(names.size(), values.width), axis),
        fmt::format("If it holds little-endian floats or doubles, give its layout {}. Otherwise convert "
                    "it to PCD or PLY",
                    kBinKeys));
  }
}

std::vector<std::string> infer_bin_names(const BareFloats& values, size_t count, CloudReading& reading) {
  const auto at = [&](size_t row, size_t column) { return values[row * count + column]; };
  const auto [names, is_plain] = infer_names({values.size() / count, count, at}, true);
  const bool is_customary =
      is_plain && values.width == 4 && (count == 4 || (count == 5 && names[4] == "ring"));
  if (!is_customary) {
    reading.warn(
        WarningCode::assumed_columns,
        fmt::format("holds {} a point, going by its values. They are read as {}. The sensor's 'fields' "
                    "in the rig file settles that.",
                    bin_layout_text(count, values.width), list_in_words(names)));
  }
  return reading.inferred_fields = names;
}

}  // namespace

PointCloud parse_float_bin(std::string_view bytes, CloudReading& reading) {
  const size_t known_width = reading.field_bytes != 0 ? reading.field_bytes : reading.inferred_bytes;
  const std::optional<size_t> seen_width = float_width(bytes);
  const BareFloats values{bytes, known_width != 0 ? known_width : seen_width.value_or(4)};
  const bool is_stated = !reading.fields.empty();
  std::vector<std::string> names =
      is_stated ? stated_names(reading, reading.fields.size()) : reading.inferred_fields;
  if (names.empty() && bytes.empty()) names = {"x", "y", "z", "intensity"};

  const BareFloats seen{bytes, reading.field_bytes != 0 ? values.width : seen_width.value_or(values.width)};
  const FloatPeriod period(seen);
  size_t count = names.size();
  if (names.empty()) {
    count = period.found() ? *period.found() : count_without_period(values, reading.common_size);
  } else if (period.found() && (seen.width != values.width || period.rules_out(count))) {
    const std::string finding =
        fmt::format("looks like {} a point", bin_layout_text(*period.found(), seen.width));
    if (!is_stated) {
      throw Error(fmt::format("it {}, but other files of the sensor hold {}", finding,
                              bin_layout_text(count, values.width)),
                  fmt::format("Move it out of the folder, or give the layout {}", kBinKeys));
    }
    reading.warn(WarningCode::assumed_columns,
                 fmt::format("{}, but is read as {}, as the sensor's 'fields' says.", finding,
                             bin_layout_text(count, values.width)));
  }
  if (bytes.size() % (count * values.width) != 0) {
    throw Error(fmt::format("its {} bytes are no whole points of {}", bytes.size(),
                            bin_layout_text(count, values.width)),
                fmt::format("If the file is cut off, copy it again; otherwise give its layout {}", kBinKeys));
  }
  if (names.empty()) names = infer_bin_names(values, count, reading);
  check_bin_positions(values, names);
  if (seen_width) reading.inferred_bytes = values.width;

  std::vector<RecordField> fields;
  for (const std::string& name : names)
    fields.push_back({name, values.width == 4 ? ScalarType::float32 : ScalarType::float64});
  const size_t record_size = pack_fields(fields);
  return read_binary_records(bytes, fields, bytes.size() / record_size);
}

}  // namespace rigfuse
