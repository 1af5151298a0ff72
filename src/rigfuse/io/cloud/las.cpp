#include "rigfuse/io/cloud/las.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bytes.h"
#include "rigfuse/io/cloud/las_format.h"
#include "rigfuse/io/cloud/laz.h"
#include "rigfuse/io/cloud/records.h"

namespace rigfuse {
namespace {

struct Scaling {
  std::string field;
  double scale;
  double offset;
};

std::string_view text_before_null(std::string_view text) { return text.substr(0, text.find('\0')); }

bool has_las_14_header(std::string_view bytes) {
  return load<uint8_t>(bytes, 25) >= 4 && load<uint16_t>(bytes, 94) >= kLasHeaderSize;
}

/// Fills the origin's records, and returns the descriptors of the extra bytes.
std::string_view read_las_records(std::string_view bytes, LasOrigin& origin) {
  std::string_view descriptors;
  const auto read = [&](size_t at, size_t left, size_t end, bool is_extended) {
    const size_t header_size = kLasRecordHeaderSize + (is_extended ? 6 : 0);
    for (; left > 0 && at <= end && end - at >= header_size; --left) {
      const size_t size = is_extended ? load<uint64_t>(bytes, at + 20) : load<uint16_t>(bytes, at + 20);
      const std::string_view user = text_before_null(slice(bytes, at + 2, 16));
      const auto id = load<uint16_t>(bytes, at + 18);
      const std::string_view description = slice(bytes, at + header_size - 32, 32);
      if (size > bytes.size() - at - header_size) return;
      const std::string_view data = slice(bytes, at + header_size, size);
      at += header_size + size;
      if (user == "LASF_Spec" && id == kLasExtraBytesId) descriptors = data;
      // These describe the compression, an index, the extra bytes or the waveforms of this one file.
      if (user == "laszip encoded" || user == "copc" || user == "LAStools" || user == "lascompatible" ||
          (user == "LASF_Spec" && id >= kLasExtraBytesId))
        continue;
      if (size > UINT16_MAX) {
        origin.has_more = true;
      } else {
        origin.records.push_back({std::string(user), id, std::string(description), std::string(data)});
      }
    }
  };
  read(load<uint16_t>(bytes, 94), load<uint32_t>(bytes, 100),
       std::min<size_t>(load<uint32_t>(bytes, 96), bytes.size()), false);
  if (has_las_14_header(bytes) && load<uint64_t>(bytes, 235) >= kLasHeaderSize)
    read(load<uint64_t>(bytes, 235), load<uint32_t>(bytes, 243), bytes.size(), true);
  return descriptors;
}

/// "feet" or "degrees", if the coordinate system says so.
std::string_view other_las_unit(const LasOrigin& origin) {
  // GeoTIFF's keys, and its codes for a geographic model and the two feet.
  constexpr uint16_t kGeoKeys = 34735;
  constexpr uint16_t kWkt = 2112;
  constexpr std::array<uint16_t, 2> kGeographic = {1024, 2};
  constexpr std::array<uint16_t, 2> kUnitKeys = {3076, 4099};
  constexpr std::array<uint16_t, 2> kFeet = {9002, 9003};
  for (const LasRecord& record : origin.records) {
    if (record.user != "LASF_Projection") continue;
    if (record.id == kWkt) {
      const std::string text = lower_case(record.data);
      const auto has = [&](std::string_view word) { return text.find(word) != std::string::npos; };
      if (has("foot") || has("feet")) return "feet";
      if (has("geogc") && !has("projc")) return "degrees";
    }
    for (size_t at = 8; record.id == kGeoKeys && at + 8 <= record.data.size(); at += 8) {
      const std::array entry = {load<uint16_t>(record.data, at), load<uint16_t>(record.data, at + 6)};
      if (entry == kGeographic) return "degrees";
      if (std::ranges::count(kUnitKeys, entry[0]) > 0 && std::ranges::count(kFeet, entry[1]) > 0)
        return "feet";
    }
  }
  return {};
}

/// From the first point to the waveforms, the extended records or the end.
std::string_view las_point_bytes(std::string_view bytes) {
  const size_t start = std::min<size_t>(load<uint32_t>(bytes, 96), bytes.size());
  size_t end = bytes.size();
  const auto end_at = [&](size_t place) { end = place >= start ? std::min(end, place) : end; };
  if (load<uint8_t>(bytes, 25) >= 3 && load<uint16_t>(bytes, 94) >= 235) end_at(load<uint64_t>(bytes, 227));
  if (has_las_14_header(bytes) && load<uint32_t>(bytes, 243) > 0) end_at(load<uint64_t>(bytes, 235));
  return bytes.substr(start, end - start);
}

void add_extra_fields(std::string_view descriptors, size_t offset, size_t stride,
                      std::vector<RecordField>& fields, std::vector<Scaling>& scalings) {
  for (; descriptors.size() >= kLasDescriptorSize; descriptors.remove_prefix(kLasDescriptorSize)) {
    const size_t code = load<uint8_t>(descriptors, 2);
    const auto options = load<uint8_t>(descriptors, 3);
    if (code == 0) offset += options;  // Bytes of no stated type.
    // Codes above 10 are arrays of two or three.
    for (size_t part = 0; code >= 1 && code <= 30 && part <= (code - 1) / 10; ++part) {
      const ScalarType type = kLasExtraTypes[(code - 1) % 10];
      if (offset + size_of(type) > stride || fields.size() >= kMostPointValues) return;
      std::string name(text_before_null(descriptors.substr(4, 32)));
      if (code > 10) name += fmt::format("_{}", part);
      // Names match in any letter case, and the standard fields come first.
      if (std::ranges::count(fields, lower_case(name), &RecordField::name) > 0) name += "_extra";
      fields.push_back({name, type, offset, stride});
      offset += size_of(type);
      if ((options & 24) == 0 || name.empty()) continue;
      scalings.push_back({name, (options & 8) != 0 ? load<double>(descriptors, 112 + 8 * part) : 1,
                          (options & 16) != 0 ? load<double>(descriptors, 136 + 8 * part) : 0});
    }
  }
}

/// Those that share a byte each get all of it, for `unpack_las_bits`.
std::vector<RecordField> standard_las_fields(size_t id, size_t stride) {
  using enum ScalarType;
  const LasPointFormat& format = kLasPointFormats[id];
  const bool is_wide = id >= kFirstWideLasFormat;
  std::vector<RecordField> fields = {{"x", int32, 0},
                                     {"y", int32, 4},
                                     {"z", int32, 8},
                                     {"intensity", uint16, 12},
                                     {"classification", uint8, is_wide ? 16U : 15U}};
  if (format.time > 0) fields.push_back({"gps_time", float64, format.time});
  for (size_t c = 0; format.color > 0 && c < 3; ++c)
    fields.push_back({kLasColors[c], uint16, format.color + 2 * c});
  if (format.infrared > 0) fields.push_back({"nir", uint16, format.infrared});
  fields.insert(fields.end(), {{"return_number", uint8, 14},
                               {"number_of_returns", uint8, 14},
                               {"las_flags", uint8, 15},
                               {"scan_angle", is_wide ? int16 : int8, is_wide ? 18U : 16U},
                               {"user_data", uint8, 17},
                               {"point_source_id", uint16, is_wide ? 20U : 18U}});
  for (RecordField& field : fields) field.stride = stride;
  return fields;
}

void unpack_las_bits(PointCloud& cloud, bool is_wide) {
  std::vector<uint8_t> numbers = cloud.field("return_number").as<uint8_t>();
  std::vector<uint8_t> totals(cloud.size());
  std::vector<uint8_t> flags = cloud.field("las_flags").as<uint8_t>();
  std::vector<uint8_t> classes = cloud.field("classification").as<uint8_t>();
  std::vector<float> angles = cloud.field("scan_angle").as<float>();
  for (size_t i = 0; i < numbers.size(); ++i) {
    if (is_wide) {
      angles[i] = static_cast<float>(angles[i] * kLasAngleStep);
    } else {
      flags[i] = classes[i] >> 5 | (numbers[i] & 0xC0);
      classes[i] &= 31;
    }
    totals[i] = is_wide ? numbers[i] >> 4 : numbers[i] >> 3 & 7;
    numbers[i] &= is_wide ? 15 : 7;
  }
  cloud.set("return_number", std::move(numbers));
  cloud.set("number_of_returns", std::move(totals));
  cloud.set("las_flags", std::move(flags));
  cloud.set("classification", std::move(classes));
  cloud.set("scan_angle", std::move(angles));
}

/// A withheld point at the file's offset is how a point without a position is written.
void scale_las_positions(PointCloud& cloud, const LasOrigin& origin) {
  std::array<std::vector<double>, 3> axes;
  for (size_t axis = 0; axis < 3; ++axis) axes[axis] = cloud.field(kLasAxes[axis]).as<double>();
  const auto& flags = std::get<Buffer<uint8_t>>(cloud.field("las_flags").values);
  for (size_t i = 0; i < flags.size(); ++i) {
    const bool is_nowhere =
        (flags[i] & kLasWithheld) != 0 && axes[0][i] == 0 && axes[1][i] == 0 && axes[2][i] == 0;
    for (size_t axis = 0; axis < 3; ++axis) {
      axes[axis][i] = is_nowhere ? std::numeric_limits<double>::quiet_NaN()
                                 : axes[axis][i] * origin.scale[axis] + origin.offset[axis];
    }
  }
  for (size_t axis = 0; axis < 3; ++axis) cloud.set(kLasAxes[axis], std::move(axes[axis]));
}

}  // namespace

PointCloud parse_las(std::string_view bytes, CloudReading& reading) {
  if (!bytes.starts_with("LASF"))
    throw Error("it does not begin with LASF, so it is not a LAS file", "Export it again");
  const size_t id = load<uint8_t>(bytes, 104) & 63;
  const bool is_compressed = load<uint8_t>(bytes, 104) != id;
  const size_t stride = load<uint16_t>(bytes, 105);
  if (id >= kLasPointFormats.size() || stride < kLasPointFormats[id].size) {
    throw Error(
        fmt::format("header: point format {} with {} bytes a point is not one of LAS 1.4", id, stride),
        "Export it again");
  }
  const auto origin = std::make_shared<LasOrigin>(LasOrigin{std::string(slice(bytes, 0, 94)), id});
  origin->has_more = kLasPointFormats[id].waveform > 0;
  for (size_t axis = 0; axis < 3; ++axis) {
    origin->scale[axis] = load<double>(bytes, 131 + 8 * axis);
    origin->offset[axis] = load<double>(bytes, 155 + 8 * axis);
    if (!std::isnormal(origin->scale[axis]) || !std::isfinite(origin->offset[axis]))
      throw Error(fmt::format("header: {} has no valid scale and offset", kLasAxes[axis]), "Export it again");
  }
  std::vector<RecordField> fields = standard_las_fields(id, stride);
  std::vector<Scaling> scalings;
  add_extra_fields(read_las_records(bytes, *origin), kLasPointFormats[id].size, stride, fields, scalings);

  const bool has_wide_count = has_las_14_header(bytes) && load<uint64_t>(bytes, 247) > 0;
  size_t count = has_wide_count ? load<uint64_t>(bytes, 247) : load<uint32_t>(bytes, 107);
  std::string_view points = las_point_bytes(bytes);
  std::string unpacked;
  if (is_compressed) {
    // The place of the table of chunks, and that table without any.
    constexpr size_t kEmptyLazBytes = 24;
    if (count == 0 && points.size() > kEmptyLazBytes)
      throw Error("its header counts no points, but compressed ones follow", "Export it again");
    points = unpacked = unpack_laz(bytes, id, stride, count);
  } else {
    count = checked_count(count, records_held(points, stride), reading);
  }
  PointCloud cloud = read_binary_records(points, fields, count);
  unpack_las_bits(cloud, id >= kFirstWideLasFormat);
  scale_las_positions(cloud, *origin);
  for (const auto& [name, scale, offset] : scalings) {
    std::vector<double> values = cloud.field(name).as<double>();
    for (double& value : values) value = value * scale + offset;
    cloud.set(name, std::move(values));
  }
  if (const std::string_view unit = other_las_unit(*origin); !unit.empty() && reading.cloud_unit == 1) {
    reading.warn(WarningCode::cloud_units,
                 fmt::format("has a coordinate system in {}, but its numbers are taken as metres. {}.", unit,
                             unit == "feet" ? "The sensor's 'cloud_unit: ft' converts them"
                                            : "Project it, such as to UTM"));
  }
  cloud.set_las_origin(origin);
  return cloud;
}

}  // namespace rigfuse
