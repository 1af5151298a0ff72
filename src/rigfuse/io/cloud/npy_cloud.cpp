#include "rigfuse/io/cloud/npy_cloud.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/io/cloud/column_headings.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/io/cloud/unnamed_columns.h"
#include "rigfuse/io/npy.h"

namespace rigfuse {
namespace {

constexpr std::string_view kNpyCloudRemedy = "Save the points as an N x 3 array of float32 or float64";

/// The axis of a plain array that holds a point's numbers.
size_t npy_field_axis(const NpyArray& array, const CloudReading& reading) {
  // More would be a row of an image.
  constexpr size_t kMostUnnamedFields = 16;
  const auto fits = [&](size_t length) {
    return reading.fields.empty() ? length >= 3 && length <= kMostUnnamedFields
                                  : length == reading.fields.size();
  };
  const std::vector<size_t>& shape = array.shape;
  // N x 3 x 4 and N x 4 x 4 are poses.
  if (reading.fields.empty() && shape.size() == 3 && shape[2] == 4 && (shape[1] == 3 || shape[1] == 4))
    throw Error("it holds matrices, not points", kNpyCloudRemedy);
  if (shape.size() >= 2 && fits(shape.back())) return shape.size() - 1;
  if (shape.size() >= 2 && fits(shape.front())) return 0;
  throw Error(
      fmt::format("its shape ({}) has no first or last axis of {} numbers a point", fmt::join(shape, ", "),
                  reading.fields.empty() ? fmt::format("3 to {}", kMostUnnamedFields)
                                         : std::to_string(reading.fields.size())),
      fmt::format("{}, or {}", kNpyCloudRemedy, kNameTheFields));
}

/// Where each point of C order lies in Fortran order.
std::vector<uint32_t> places_in_fortran_order(const std::vector<size_t>& shape, size_t count) {
  std::vector<uint32_t> places(count);
  for (size_t index = 0; index < count; ++index) {
    size_t place = 0;
    for (size_t axis = shape.size(), rest = index; axis-- > 0; rest /= shape[axis])
      place = place * shape[axis] + rest % shape[axis];
    places[index] = place;
  }
  return places;
}

Column npy_column(const NpyArray& array, const NpyField& field, size_t offset, size_t stride, size_t count) {
  PointCloud one =
      read_binary_records(array.data, {{"v", *field.type(), offset, stride}}, count, field.big_endian);
  one.share();
  return one.fields().front().values;
}

/// Named by their headings, which a plain array lacks. `shape` is left with the axes of the points.
std::vector<Field> npy_columns(const NpyArray& array, std::vector<size_t>& shape,
                               const CloudReading& reading) {
  std::vector<Field> columns;
  if (array.is_structured()) {
    for (const NpyField& field : array.fields) {
      if (!field.type()) continue;
      if (columns.size() + field.count > kMostPointValues)
        throw Error(fmt::format("a point has more than {} values", kMostPointValues), kNpyCloudRemedy);
      for (size_t k = 0; k < field.count; ++k) {
        columns.push_back(
            {field.count == 1 ? field.name : fmt::format("{}_{}", field.name, k),
             npy_column(array, field, field.offset + k * field.size, array.item_size, array.items())});
      }
    }
    return columns;
  }
  const NpyField& field = array.fields.front();
  // Bytes are an image or a mask, and half floats are centimetres apart at 20 m.
  if (!field.type() || field.size == 1)
    throw Error(fmt::format("its values of type {}{} are no coordinates", field.kind, field.size),
                kNpyCloudRemedy);
  const size_t axis = npy_field_axis(array, reading);
  const size_t length = shape[axis];
  const size_t count = array.items() / length;
  const bool is_interleaved = array.fortran_order == (axis == 0);
  for (size_t k = 0; k < length; ++k) {
    columns.push_back({"", npy_column(array, field, k * field.size * (is_interleaved ? 1 : count),
                                      field.size * (is_interleaved ? length : 1), count)});
  }
  shape.erase(shape.begin() + static_cast<ptrdiff_t>(axis));
  return columns;
}

}  // namespace

PointCloud parse_npy_cloud(std::string_view bytes, CloudReading& reading) {
  const NpyArray array = parse_npy(bytes);
  std::vector<size_t> shape = array.shape;
  std::vector<Field> columns = npy_columns(array, shape, reading);
  if (columns.size() < 3) throw Error("it has fewer than three numbers a point", kNpyCloudRemedy);
  const size_t count = columns.front().size();
  std::vector<std::string> headings;
  for (const Field& column : columns) headings.push_back(column.name);

  std::vector<std::string> names;
  if (!reading.fields.empty()) {
    names = stated_names(reading, columns.size());
  } else if (const std::optional<AxisColumns> axes = axis_columns(headings)) {
    names = field_names(headings, *axes, reading);
  } else if (are_placeholders(headings)) {
    const auto at = [&](size_t row, size_t column) {
      return std::visit([&](const auto& values) { return static_cast<double>(values[row]); },
                        columns[column].values);
    };
    names = settled_names({count, columns.size(), at}, true, false, reading);
  } else {
    fail_without_axes(headings);
  }

  PointCloud cloud;
  for (size_t i = 0; i < columns.size(); ++i) {
    if (names[i].empty() || cloud.find(names[i]) != nullptr) continue;
    cloud.set(names[i], std::move(columns[i].values));
    apply_unit(cloud, names[i], unit_in_heading(headings[i], names[i]).value_or(1), reading);
  }
  return array.fortran_order && shape.size() > 1 ? cloud.select(places_in_fortran_order(shape, count))
                                                 : cloud;
}

}  // namespace rigfuse
