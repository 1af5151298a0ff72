#include "rigfuse/sensor/point_cloud.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

template <size_t Index = 0>
Column column_of_index(size_t index, size_t size) {
  if constexpr (Index + 1 < std::variant_size_v<Column>) {
    if (index != Index) return column_of_index<Index + 1>(index, size);
  }
  Column column(std::in_place_index<Index>);
  std::get<Index>(column).edit().resize(size);
  return column;
}

auto has_name(std::string_view name) {
  return [lower = lower_case(name)](const Field& field) { return lower_case(field.name) == lower; };
}

}  // namespace

size_t size_of(ScalarType type) {
  constexpr std::array<size_t, 10> kSizes = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};
  return kSizes.at(static_cast<size_t>(type));
}

std::string_view name_of(ScalarType type) {
  constexpr std::array kNames = {"int8",   "uint8", "int16",  "uint16",  "int32",
                                 "uint32", "int64", "uint64", "float32", "float64"};
  return kNames.at(static_cast<size_t>(type));
}

bool is_floating(ScalarType type) { return type >= ScalarType::float32; }

Column make_column(ScalarType type, size_t size) { return column_of_index(static_cast<size_t>(type), size); }

size_t Field::size() const {
  return std::visit([](const auto& column) { return column.size(); }, values);
}

const char* Field::bytes() const {
  return std::visit([](const auto& column) { return reinterpret_cast<const char*>(column.data()); }, values);
}

char* Field::edit_bytes() {
  return std::visit([](auto& column) { return reinterpret_cast<char*>(column.edit().data()); }, values);
}

const Field* PointCloud::find(std::string_view name) const {
  const auto found = std::ranges::find_if(fields_, has_name(name));
  return found == fields_.end() ? nullptr : &*found;
}

const Field& PointCloud::field(std::string_view name) const {
  if (const Field* found = find(name)) return *found;
  std::vector<std::string> names;
  for (const Field& other : fields_) names.push_back(excerpt(other.name));
  throw Error(fmt::format("the cloud has no field '{}', only {}", name,
                          names.empty() ? "none" : list_in_words(names)),
              "Export it with x, y and z");
}

void PointCloud::set(std::string name, Column values) {
  Field added{std::move(name), std::move(values)};
  if (!fields_.empty() && added.size() != size()) {
    throw Error(fmt::format("field '{}' has {} values for {} points", added.name, added.size(), size()),
                "Give one value per point");
  }
  const auto found = std::ranges::find_if(fields_, has_name(added.name));
  if (found == fields_.end()) {
    fields_.push_back(std::move(added));
  } else {
    *found = std::move(added);
  }
}

void PointCloud::remove(std::string_view name) { std::erase_if(fields_, has_name(name)); }

void PointCloud::append(const PointCloud& other) {
  std::erase_if(fields_, [&](const Field& field) { return other.find(field.name) == nullptr; });
  for (Field& field : fields_) {
    const auto extend = [&]<typename T>(Buffer<T>& column) {
      std::ranges::copy(other.field(field.name).as<T>(), std::back_inserter(column.edit()));
    };
    std::visit(extend, field.values);
  }
}

void PointCloud::share() {
  for (Field& field : fields_) std::visit([](auto& column) { column.share(); }, field.values);
}

PointCloud PointCloud::select(std::span<const uint32_t> indices) const {
  const auto pick = [&]<typename T>(const Buffer<T>& column) -> Column {
    std::vector<T> picked(indices.size());
    for (size_t i = 0; i < indices.size(); ++i) picked[i] = column[indices[i]];
    return picked;
  };
  PointCloud selected;
  selected.las_origin_ = las_origin_;
  for (const Field& source : fields_)
    selected.fields_.push_back({source.name, std::visit(pick, source.values)});
  return selected;
}

std::vector<Vector3> PointCloud::positions() const {
  std::vector<Vector3> points(size());
  for (int axis = 0; axis < 3; ++axis) {
    const auto copy = [&](const auto& column) {
      for (size_t i = 0; i < points.size(); ++i) points[i][axis] = static_cast<double>(column[i]);
    };
    std::visit(copy, field(std::array{"x", "y", "z"}[axis]).values);
  }
  return points;
}

}  // namespace rigfuse
