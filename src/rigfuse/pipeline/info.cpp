#include "rigfuse/pipeline/info.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

using Facts = nlohmann::ordered_json;

Facts name_or_null(const Field* field) { return field == nullptr ? Facts() : Facts(field->name); }

Facts cloud_facts(const PointCloud& cloud) {
  Eigen::AlignedBox3d bounds;
  Vector3 mean = Vector3::Zero();
  size_t finite = 0;
  size_t zeros = 0;
  for (const Vector3& point : cloud.positions()) {
    if (!point.allFinite()) continue;
    bounds.extend(point);
    mean += (point - mean) / static_cast<double>(++finite);
    zeros += point.isZero(0) ? 1 : 0;
  }
  const auto xyz = [&](const Vector3& v) { return finite == 0 ? Facts() : Facts{v.x(), v.y(), v.z()}; };
  Facts facts = {
      {"kind", "cloud"}, {"points", cloud.size()}, {"finite_points", finite}, {"zero_points", zeros}};
  for (const Field& field : cloud.fields()) {
    facts["fields"].push_back(field.name);
    facts["field_types"].push_back(name_of(field.type()));
  }
  facts.update({{"min_xyz", xyz(bounds.min())},
                {"max_xyz", xyz(bounds.max())},
                {"mean_xyz", xyz(mean)},
                {"intensity_field", name_or_null(intensity_field(cloud))},
                {"ring_field", name_or_null(ring_field(cloud))},
                {"time_field", nullptr}});
  if (const std::optional<PointClock> clock = point_clock(cloud)) {
    facts["time_field"] = clock->field->name;
    facts["time_unit"] =
        std::array{"s", "ms", "us", "ns"}.at(std::lround(-std::log10(clock->seconds_per_unit) / 3));
    facts["time_origin"] =
        std::array{"the scan's stamp", "1970", "unknown"}.at(static_cast<size_t>(clock->origin));
  }
  return facts;
}

Facts image_facts(const Image& image) {
  return {{"kind", "image"},
          {"width", image.width},
          {"height", image.height},
          {"channels", image.channels},
          {"bits", image.bits}};
}

std::string plain_text(const Facts& value) {
  if (value.is_null()) return "none";
  if (value.is_string()) return value.get<std::string>();
  if (value.is_number_float()) return fmt::format("{:.4f}", value.get<double>());
  if (!value.is_array()) return value.dump();
  std::string text;
  for (const Facts& item : value) text += (text.empty() ? "" : " ") + plain_text(item);
  return text;
}

}  // namespace

std::string describe_file(const std::filesystem::path& path, InfoStyle style) {
  if (!is_image_file(path) && !is_cloud_file(path) && std::filesystem::is_regular_file(path)) {
    throw Error(path, "its extension is not one that rigfuse reads",
                "Name a PCD, PLY, BIN, XYZ or CSV cloud, or a PNG, JPEG, BMP, TIFF or PNM image");
  }
  const Facts facts = is_cloud_file(path) ? cloud_facts(read_cloud(path)) : image_facts(read_image(path));
  if (style == InfoStyle::json) return facts.dump(1, ' ', false, Facts::error_handler_t::replace) + "\n";
  std::string text;
  for (const auto& entry : facts.items())
    text += fmt::format("{:<17}{}\n", entry.key() + ":", plain_text(entry.value()));
  return text;
}

}  // namespace rigfuse
