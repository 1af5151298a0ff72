// After the ASPRS LAS specification 1.4, revision 15.
#include "rigfuse/io/cloud/las.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bytes.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

constexpr size_t kLasHeaderSize = 375;
constexpr size_t kRecordHeaderSize = 54;
constexpr size_t kDescriptorSize = 192;
constexpr uint16_t kExtraBytesId = 4;
constexpr std::array kLasAxes = {"x", "y", "z"};
constexpr std::array kLasColors = {"red", "green", "blue"};
/// By the data type of extra bytes, less one.
constexpr std::array kExtraTypes = {
    ScalarType::uint8, ScalarType::int8,   ScalarType::uint16, ScalarType::int16,   ScalarType::uint32,
    ScalarType::int32, ScalarType::uint64, ScalarType::int64,  ScalarType::float32, ScalarType::float64};

struct PointFormat {
  size_t size;
  /// Offsets; 0 where the format has none.
  size_t time;
  size_t color;
};
constexpr std::array<PointFormat, 11> kPointFormats = {{{20, 0, 0},
                                                        {28, 20, 0},
                                                        {26, 0, 20},
                                                        {34, 20, 28},
                                                        {57, 20, 0},
                                                        {63, 20, 28},
                                                        {30, 22, 0},
                                                        {36, 22, 30},
                                                        {38, 22, 30},
                                                        {59, 22, 0},
                                                        {67, 22, 30}}};

struct Scaling {
  std::string field;
  double scale;
  double offset;
};

std::string_view text_before_null(std::string_view text) { return text.substr(0, text.find('\0')); }

std::string_view extra_descriptors(std::string_view bytes) {
  size_t at = load<uint16_t>(bytes, 94);
  for (auto left = load<uint32_t>(bytes, 100);
       left > 0 && at + kRecordHeaderSize <= load<uint32_t>(bytes, 96); --left) {
    const size_t size = load<uint16_t>(bytes, at + 20);
    if (text_before_null(slice(bytes, at + 2, 16)) == "LASF_Spec" &&
        load<uint16_t>(bytes, at + 18) == kExtraBytesId) {
      return slice(bytes, at + kRecordHeaderSize, size);
    }
    at += kRecordHeaderSize + size;
  }
  return {};
}

void add_extra_fields(std::string_view descriptors, size_t offset, size_t stride,
                      std::vector<RecordField>& fields, std::vector<Scaling>& scalings) {
  for (; descriptors.size() >= kDescriptorSize; descriptors.remove_prefix(kDescriptorSize)) {
    const size_t code = load<uint8_t>(descriptors, 2);
    const auto options = load<uint8_t>(descriptors, 3);
    if (code == 0) offset += options;  // Bytes of no stated type.
    // Codes above 10 are arrays of two or three.
    for (size_t part = 0; code >= 1 && code <= 30 && part <= (code - 1) / 10; ++part) {
      const ScalarType type = kExtraTypes[(code - 1) % 10];
      if (offset + size_of(type) > stride) return;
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

std::vector<uint16_t> as_16_bits(const Field* field, size_t count, double scale) {
  std::vector<uint16_t> values(count);
  if (field == nullptr) return values;
  std::ranges::transform(field->as<double>(), values.begin(), [&](double value) {
    return static_cast<uint16_t>(value > 0 ? std::min(value * scale + 0.5, 65535.0) : 0);
  });
  return values;
}

class LasEncoder final : public CloudEncoder {
 public:
  PointCloud records(PointCloud cloud) override {
    const size_t count = cloud.size();
    PointCloud out = coordinates(cloud.positions());
    const Field* intensity = intensity_field(cloud);
    const std::vector<float> levels = intensity == nullptr ? std::vector<float>() : intensity->as<float>();
    const bool is_fraction = intensity != nullptr && is_floating(intensity->type()) &&
                             std::ranges::none_of(levels, [](float level) { return level > 1; });
    out.set("intensity", as_16_bits(intensity, count, is_fraction ? 65535 : 1));
    out.set("#returns", std::vector<uint8_t>(count, 0x11));  // The first of one.
    out.set("#flags", std::move(flags_));
    out.set("classification", cloud.find("classification") != nullptr
                                  ? cloud.field("classification").as<uint8_t>()
                                  : std::vector<uint8_t>(count));
    out.set("#user data", std::vector<uint8_t>(count));
    out.set("#angle and source", std::vector<uint32_t>(count));
    out.set("gps_time", cloud.find("gps_time") != nullptr ? cloud.field("gps_time").as<double>()
                                                          : std::vector<double>(count));
    for (const char* name : kLasColors) {
      const Field* channel = cloud.find(name);
      out.set(name, as_16_bits(channel, count,
                               channel != nullptr && channel->type() == ScalarType::uint8 ? 257 : 1));
    }
    standard_fields_ = out.fields().size();
    for (const Field& field : cloud.fields()) {
      if (out.find(field.name) == nullptr) out.set(field.name, field.values);
    }
    return out;
  }

  [[nodiscard]] std::string header(const PointCloud& layout, size_t count) const override {
    const std::string extras = extra_bytes_record(layout);
    std::string bytes(kLasHeaderSize, '\0');
    bytes.replace(0, 4, "LASF").replace(26, 5, "OTHER").replace(58, 7, "rigfuse");
    store<uint16_t>(bytes, 6, 16);  // Any coordinate system is WKT, as formats 6 to 10 demand.
    store<uint16_t>(bytes, 24, 0x0401);
    store<uint16_t>(bytes, 94, kLasHeaderSize);
    store<uint32_t>(bytes, 96, kLasHeaderSize + extras.size());
    store<uint32_t>(bytes, 100, extras.empty() ? 0 : 1);
    store<uint8_t>(bytes, 104, 7);
    store<uint16_t>(bytes, 105, record_size(layout));
    for (int axis = 0; axis < 3; ++axis) {
      store(bytes, 131 + 8 * axis, kStep);
      store(bytes, 155 + 8 * axis, origin_[axis]);
      store(bytes, 179 + 16 * axis, bounds_.isEmpty() ? 0 : bounds_.max()[axis]);
      store(bytes, 187 + 16 * axis, bounds_.isEmpty() ? 0 : bounds_.min()[axis]);
    }
    store<uint64_t>(bytes, 247, count);
    store<uint64_t>(bytes, 255, count);
    return bytes + extras;
  }

 private:
  static constexpr double kStep = 1e-4;

  PointCloud coordinates(const std::vector<Vector3>& points) {
    constexpr uint8_t kWithheld = 4;
    const auto first = std::ranges::find_if(points, is_return);
    if (bounds_.isEmpty() && first != points.end()) origin_ = (*first / 1000).array().round() * 1000;
    std::array<std::vector<int32_t>, 3> steps;
    flags_.clear();
    for (const Vector3& point : points) {
      const bool has_position = point.allFinite() && (is_return(point) || origin_.isZero());
      const Vector3 whole =
          has_position ? Vector3(((point - origin_) / kStep).array().round()) : Vector3::Zero();
      if (whole.cwiseAbs().maxCoeff() > INT32_MAX)
        throw Error("the points are over 200 km apart, which LAS cannot hold", "Write PLY or PCD");
      bounds_.extend(origin_ + whole * kStep);
      flags_.push_back(has_position ? 0 : kWithheld);
      for (int axis = 0; axis < 3; ++axis) steps[axis].push_back(static_cast<int32_t>(whole[axis]));
    }
    PointCloud cloud;
    for (int axis = 0; axis < 3; ++axis) cloud.set(kLasAxes[axis], std::move(steps[axis]));
    return cloud;
  }

  [[nodiscard]] std::string extra_bytes_record(const PointCloud& layout) const {
    std::string descriptors;
    for (const Field& field : std::span(layout.fields()).subspan(standard_fields_)) {
      std::string entry(kDescriptorSize, '\0');
      entry[2] = static_cast<char>(std::ranges::find(kExtraTypes, field.type()) - kExtraTypes.begin() + 1);
      field.name.copy(&entry[4], 32);
      descriptors += entry;
    }
    if (descriptors.empty()) return {};
    if (descriptors.size() > UINT16_MAX)
      throw Error("the cloud has more fields than LAS can hold", "Write PLY or PCD");
    std::string record(kRecordHeaderSize, '\0');
    record.replace(2, 9, "LASF_Spec");
    store(record, 18, kExtraBytesId);
    store<uint16_t>(record, 20, descriptors.size());
    return record + descriptors;
  }

  Vector3 origin_ = Vector3::Zero();
  Eigen::AlignedBox3d bounds_;
  std::vector<uint8_t> flags_;
  size_t standard_fields_ = 0;
};

}  // namespace

PointCloud parse_las(std::string_view bytes) {
  if (!bytes.starts_with("LASF"))
    throw Error("it does not begin with LASF, so it is not a LAS file", "Export it again");
  const size_t id = load<uint8_t>(bytes, 104);
  if (id >= 64) throw Error("its points are compressed (LAZ)", "Unpack it with laszip, or export it as LAS");
  const size_t stride = load<uint16_t>(bytes, 105);
  if (id >= kPointFormats.size() || stride < kPointFormats[id].size) {
    throw Error(
        fmt::format("header: point format {} with {} bytes a point is not one of LAS 1.4", id, stride),
        "Export it again");
  }
  const PointFormat& format = kPointFormats[id];
  const bool has_wide_count = load<uint8_t>(bytes, 25) >= 4 && load<uint16_t>(bytes, 94) >= kLasHeaderSize &&
                              load<uint64_t>(bytes, 247) > 0;
  const size_t count = has_wide_count ? load<uint64_t>(bytes, 247) : load<uint32_t>(bytes, 107);

  std::vector<RecordField> fields;
  std::vector<Scaling> scalings;
  for (size_t axis = 0; axis < 3; ++axis) {
    fields.push_back({kLasAxes[axis], ScalarType::int32, 4 * axis, stride});
    scalings.push_back(
        {kLasAxes[axis], load<double>(bytes, 131 + 8 * axis), load<double>(bytes, 155 + 8 * axis)});
  }
  fields.push_back({"intensity", ScalarType::uint16, 12, stride});
  fields.push_back({"classification", ScalarType::uint8, id < 6 ? 15U : 16U, stride});
  if (format.time > 0) fields.push_back({"gps_time", ScalarType::float64, format.time, stride});
  for (size_t c = 0; format.color > 0 && c < 3; ++c)
    fields.push_back({kLasColors[c], ScalarType::uint16, format.color + 2 * c, stride});
  add_extra_fields(extra_descriptors(bytes), format.size, stride, fields, scalings);

  PointCloud cloud = read_binary_records(
      bytes.substr(std::min<size_t>(load<uint32_t>(bytes, 96), bytes.size())), fields, count);
  for (const auto& [name, scale, offset] : scalings) {
    std::vector<double> values = cloud.field(name).as<double>();
    for (double& value : values) value = value * scale + offset;
    cloud.set(name, std::move(values));
  }
  std::vector<uint8_t> classes = cloud.field("classification").as<uint8_t>();
  for (uint8_t& value : classes)
    value &= id < 6 ? 31 : 255;  // The older formats keep flags in the upper bits.
  cloud.set("classification", std::move(classes));
  return cloud;
}

std::unique_ptr<CloudEncoder> las_encoder() { return std::make_unique<LasEncoder>(); }

}  // namespace rigfuse
