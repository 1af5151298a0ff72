#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/bytes.h"
#include "rigfuse/io/cloud/cloud_output.h"
#include "rigfuse/io/cloud/las_format.h"
#include "rigfuse/io/cloud/laz.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

/// Rounded, and held within the type's range. `otherwise` stands in for a field that is not there.
template <typename T>
std::vector<T> las_levels(const Field* field, size_t count, double scale = 1, T otherwise = 0) {
  std::vector<T> values(count, otherwise);
  if (field == nullptr) return values;
  std::ranges::transform(field->as<double>(), values.begin(), [&](double value) {
    const double level = std::isnan(value) ? 0 : std::round(value * scale);
    return static_cast<T>(
        std::clamp<double>(level, std::numeric_limits<T>::min(), std::numeric_limits<T>::max()));
  });
  return values;
}

/// Whether the points still lie on the steps of their file, and so in its coordinate system.
bool is_unmoved_las(const PointCloud& cloud) {
  constexpr size_t kSampledPoints = 100;
  // Of a step: far more than the rounding of doubles.
  constexpr double kOnStepWithin = 0.01;
  const LasOrigin& origin = *cloud.las_origin();
  const std::vector<size_t> sample = spread_indices(cloud.size(), kSampledPoints);
  for (const Vector3& point : cloud.select(std::vector<uint32_t>(sample.begin(), sample.end())).positions()) {
    for (int axis = 0; axis < 3 && is_return(point); ++axis) {
      const double steps = (point[axis] - origin.offset[axis]) / origin.scale[axis];
      if (std::abs(steps - std::round(steps)) > kOnStepWithin || std::abs(steps) > INT32_MAX) return false;
    }
  }
  return true;
}

bool is_las_projection(const LasRecord& record) {
  return record.user == "LASF_Projection" || record.user == "liblas";
}

std::string las_record_bytes(const LasRecord& record) {
  std::string bytes(kLasRecordHeaderSize, '\0');
  record.user.copy(&bytes[2], 16);
  store(bytes, 18, record.id);
  store<uint16_t>(bytes, 20, record.data.size());
  record.description.copy(&bytes[22], 32);
  return bytes + record.data;
}

class LasEncoder final : public RecodingEncoder {
 public:
  explicit LasEncoder(bool compresses) : compresses_(compresses) {
    if (compresses) require_laszip();
  }

  PointCloud records(PointCloud cloud) override {
    const bool is_first = standard_fields_ == 0;
    if (is_first && cloud.las_origin()) take_origin(cloud);
    cloud.share();
    const size_t count = cloud.size();
    // Fields of these names that did not come from LAS may have other units, and stay extra bytes.
    const bool is_from_las = cloud.find("las_flags") != nullptr;
    std::vector<uint8_t> flags = las_levels<uint8_t>(cloud.find("las_flags"), count);
    PointCloud out = coordinates(cloud.positions(), flags);
    const Field* intensity = intensity_field(cloud);
    const std::vector<float> levels = intensity == nullptr ? std::vector<float>() : intensity->as<float>();
    const bool is_fraction = intensity != nullptr && is_floating(intensity->type()) &&
                             std::ranges::none_of(levels, [](float level) { return level > 1; });
    out.set("intensity", las_levels<uint16_t>(intensity, count, is_fraction ? 65535 : 1));
    add_bit_fields(is_from_las ? cloud : PointCloud(), cloud.find("classification"), std::move(flags), out);
    out.set("gps_time", cloud.find("gps_time") != nullptr ? cloud.field("gps_time").as<double>()
                                                          : std::vector<double>(count));
    const bool are_colors_fractions = std::ranges::all_of(kLasColors, [&](const char* name) {
      const Field* channel = cloud.find(name);
      return channel != nullptr && is_floating(channel->type()) &&
             std::ranges::none_of(channel->as<float>(), [](float level) { return level > 1; });
    });
    for (const char* name : kLasColors) {
      const Field* channel = cloud.find(name);
      const bool is_byte = channel != nullptr && channel->type() == ScalarType::uint8;
      out.set(name,
              las_levels<uint16_t>(channel, count, are_colors_fractions ? UINT16_MAX : (is_byte ? 257 : 1)));
    }
    if (kLasPointFormats[format_].infrared > 0)
      out.set("nir", las_levels<uint16_t>(cloud.find("nir"), count));
    standard_fields_ = out.fields().size();
    for (const char* name :
         {"return_number", "number_of_returns", "las_flags", "scan_angle", "user_data", "point_source_id"}) {
      if (is_from_las) cloud.remove(name);
    }
    for (const Field& field : cloud.fields()) {
      if (out.find(field.name) == nullptr) out.set(field.name, field.values);
    }
    if (is_first) complete_records(out);
    return out;
  }

  [[nodiscard]] std::string header(const PointCloud& layout, size_t count) const override {
    std::string bytes(kLasHeaderSize, '\0');
    bytes.replace(0, 4, "LASF").replace(26, 5, "OTHER").replace(0, identity_.size(), identity_);
    bytes.replace(58, 32, 32, '\0').replace(58, 7, "rigfuse");
    constexpr uint16_t kWaveformBits = 6;
    constexpr uint16_t kWktBit = 16;
    store<uint16_t>(bytes, 6, (load<uint16_t>(bytes, 6) & ~kWaveformBits) | (is_wide() ? kWktBit : 0));
    store<uint16_t>(bytes, 24, 0x0401);
    store<uint16_t>(bytes, 94, kLasHeaderSize);
    store<uint32_t>(bytes, 100, records_.size());
    store<uint8_t>(bytes, 104, format_ | (compresses_ ? 128 : 0));
    store<uint16_t>(bytes, 105, record_size(layout));
    for (int axis = 0; axis < 3; ++axis) {
      store(bytes, 131 + 8 * axis, step_[axis]);
      store(bytes, 155 + 8 * axis, origin_[axis]);
      store(bytes, 179 + 16 * axis, bounds_.isEmpty() ? 0 : bounds_.max()[axis]);
      store(bytes, 187 + 16 * axis, bounds_.isEmpty() ? 0 : bounds_.min()[axis]);
    }
    for (size_t number = 0; number < by_return_.size(); ++number) {
      const size_t points = number == 0 ? count : by_return_[number];
      store<uint64_t>(bytes, 247 + 8 * number, points);
      if (!is_wide() && number <= 5 && count <= UINT32_MAX) store<uint32_t>(bytes, 107 + 4 * number, points);
    }
    for (const LasRecord& record : records_) bytes += las_record_bytes(record);
    store<uint32_t>(bytes, 96, bytes.size());
    return bytes;
  }

  void write(const PointCloud& points, AtomicFile& file) override {
    if (packer_) {
      pack_blocks(points, [&](std::string_view block) { packer_->add(block); });
    } else {
      write_binary_records(points, file);
    }
  }

  void finish(AtomicFile& file) override {
    if (packer_) file.write(packer_->finish(header({}, 0).size()));
  }

 private:
  [[nodiscard]] bool is_wide() const { return format_ >= kFirstWideLasFormat; }

  void take_origin(const PointCloud& cloud) {
    const LasOrigin& origin = *cloud.las_origin();
    identity_ = origin.identity;
    records_ = origin.records;
    // Only the narrow formats may have their coordinate system as GeoTIFF keys.
    format_ = origin.format < kFirstWideLasFormat ? 3 : kLasPointFormats[origin.format].infrared > 0 ? 8 : 7;
    has_origin_ = is_unmoved_las(cloud);
    if (has_origin_) {
      step_ = Vector3(origin.scale.data());
      origin_ = Vector3(origin.offset.data());
    } else {
      std::erase_if(records_, is_las_projection);
    }
  }

  PointCloud coordinates(const std::vector<Vector3>& points, std::vector<uint8_t>& flags) {
    const auto first = std::ranges::find_if(points, is_return);
    if (!has_origin_ && first != points.end()) {
      origin_ = (*first / 1000).array().round() * 1000;
      has_origin_ = true;
    }
    std::array<std::vector<int32_t>, 3> steps;
    for (size_t i = 0; i < points.size(); ++i) {
      const Vector3& point = points[i];
      Vector3 whole = ((point - origin_).array() / step_.array()).round();
      const bool fits = point.allFinite() && whole.cwiseAbs().maxCoeff() <= INT32_MAX;
      if (!fits && is_return(point))
        throw Error("the points are over 200 km apart, which LAS cannot hold", "Write PLY or PCD");
      if (!fits) {
        whole.setZero();
        flags[i] |= kLasWithheld;
      }
      bounds_.extend(origin_ + whole.cwiseProduct(step_));
      for (int axis = 0; axis < 3; ++axis) steps[axis].push_back(static_cast<int32_t>(whole[axis]));
    }
    PointCloud cloud;
    for (int axis = 0; axis < 3; ++axis) cloud.set(kLasAxes[axis], std::move(steps[axis]));
    return cloud;
  }

  /// From the returns to the source's id. Without such fields in `las`, a point is the first return of one.
  void add_bit_fields(const PointCloud& las, const Field* classification, std::vector<uint8_t> flags,
                      PointCloud& out) {
    const size_t count = flags.size();
    std::vector<uint8_t> returns = las_levels<uint8_t>(las.find("return_number"), count, 1, 1);
    const std::vector<uint8_t> totals = las_levels<uint8_t>(las.find("number_of_returns"), count, 1, 1);
    std::vector<uint8_t> classes = las_levels<uint8_t>(classification, count);
    for (size_t i = 0; i < count; ++i) {
      ++by_return_[returns[i] & 15];
      returns[i] = is_wide() ? (returns[i] & 15) | totals[i] << 4
                             : (returns[i] & 7) | (totals[i] & 7) << 3 | (flags[i] & 0xC0);
      if (!is_wide()) classes[i] = (classes[i] & 31) | flags[i] << 5;
    }
    out.set("#returns", std::move(returns));
    if (is_wide()) out.set("#flags", std::move(flags));
    out.set("classification", std::move(classes));
    if (!is_wide()) out.set("#angle", las_levels<int8_t>(las.find("scan_angle"), count));
    out.set("#user data", las_levels<uint8_t>(las.find("user_data"), count));
    if (is_wide()) out.set("#angle", las_levels<int16_t>(las.find("scan_angle"), count, 1 / kLasAngleStep));
    out.set("#source", las_levels<uint16_t>(las.find("point_source_id"), count));
  }

  /// Adds those that describe the extra bytes and the compression.
  void complete_records(const PointCloud& layout) {
    std::string descriptors;
    for (const Field& field : std::span(layout.fields()).subspan(standard_fields_)) {
      std::string entry(kLasDescriptorSize, '\0');
      entry[2] =
          static_cast<char>(std::ranges::find(kLasExtraTypes, field.type()) - kLasExtraTypes.begin() + 1);
      field.name.copy(&entry[4], 32);
      descriptors += entry;
    }
    if (descriptors.size() > UINT16_MAX)
      throw Error("the cloud has more fields than LAS can hold", "Write PLY or PCD");
    if (!descriptors.empty()) records_.push_back({"LASF_Spec", kLasExtraBytesId, "", descriptors});
    if (compresses_) records_.push_back(packer_.emplace(format_, record_size(layout)).record());
  }

  bool compresses_;
  size_t format_ = 7;
  std::string identity_;
  std::vector<LasRecord> records_;
  Vector3 step_ = Vector3::Constant(1e-4);
  Vector3 origin_ = Vector3::Zero();
  bool has_origin_ = false;
  Eigen::AlignedBox3d bounds_;
  std::array<size_t, 16> by_return_{};
  size_t standard_fields_ = 0;
  std::optional<LazPacker> packer_;
};

}  // namespace

std::unique_ptr<CloudEncoder> las_encoder(bool compresses) {
  return std::make_unique<LasEncoder>(compresses);
}

std::vector<std::string> las_losses(const PointCloud& cloud) {
  std::vector<std::string> losses;
  if (!cloud.las_origin()) return losses;
  if (cloud.las_origin()->has_more)
    losses.emplace_back("The waveforms of the LAS input, and any record of over 64 KiB, are not written.");
  if (std::ranges::any_of(cloud.las_origin()->records, is_las_projection) && !is_unmoved_las(cloud))
    losses.emplace_back(
        "The points have been moved, so the coordinate system of the LAS input is not written.");
  return losses;
}

}  // namespace rigfuse
