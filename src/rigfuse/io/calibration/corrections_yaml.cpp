#include "rigfuse/io/calibration/corrections_yaml.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

struct CloudUnit {
  std::string_view name;
  double metres;
};

constexpr std::array<CloudUnit, 5> kCloudUnits = {
    {{"mm", 0.001}, {"cm", 0.01}, {"m", 1}, {"in", 0.0254}, {"ft", 0.3048}}};

double parse_cloud_unit(const YamlValue& value) {
  if (parse_number(trim(value.text()))) return value.positive_number();
  const std::string name = lower_case(value.text());
  const auto* const unit = std::ranges::find(kCloudUnits, name, &CloudUnit::name);
  if (unit == kCloudUnits.end())
    value.fail(excerpt(value.text()) + " is no unit", "Give mm, cm, m, in or ft, or the metres per unit");
  return unit->metres;
}

double parse_range_offset(const YamlValue& value) {
  // Sensors are off by centimetres, so more than this is in another unit.
  constexpr double kLargestRangeOffset = 5;
  if (std::abs(value.number()) > kLargestRangeOffset)
    value.fail(fmt::format("no sensor's ranges are off by {} m", value.number()),
               "Give the offset in metres");
  return value.number();
}

double parse_range_scale(const YamlValue& value) {
  // Sensors are off by under a percent, and no two units are nearer to each other than this.
  constexpr double kLargestRangeScale = 2;
  if (value.number() > kLargestRangeScale || value.number() < 1 / kLargestRangeScale) {
    value.fail(fmt::format("no sensor's ranges are off by a factor of {}", value.number()),
               "Give a factor near 1, such as 1.002, and another unit as 'cloud_unit'");
  }
  return value.number();
}

double parse_elevation(const YamlValue& value) {
  if (std::abs(value.number()) > 90)
    value.fail(excerpt(value.text()) + " is no elevation", "Give degrees from -90 to 90");
  return radians(value.number());
}

BeamCorrection parse_beam(const YamlValue& value) {
  value.allow_only({"ring", "elevation_deg", "range_offset", "elevation_offset_deg"});
  const auto ring = value.find("ring");
  const auto elevation = value.find("elevation_deg");
  if (!ring == !elevation)
    value.fail("this does not name one beam", "Give 'ring', or 'elevation_deg' for scans with no ring field");
  BeamCorrection beam;
  if (ring) beam.ring = ring->integer(0, std::numeric_limits<uint16_t>::max());
  if (elevation) beam.elevation = parse_elevation(*elevation);
  if (const auto offset = value.find("range_offset")) beam.range_offset = parse_range_offset(*offset);
  if (const auto offset = value.find("elevation_offset_deg"))
    beam.elevation_offset = parse_elevation(*offset);
  return beam;
}

std::vector<BeamCorrection> parse_beams(const YamlValue& value) {
  std::vector<BeamCorrection> beams;
  for (const YamlValue& item : value.items()) {
    const BeamCorrection beam = parse_beam(item);
    for (const BeamCorrection& other : beams) {
      if ((other.ring < 0) != (beam.ring < 0))
        item.fail("some beams go by 'ring' and some by 'elevation_deg'", "Name them all in one way");
      if (other.ring == beam.ring && other.elevation == beam.elevation)
        item.fail("this beam is listed twice", "Remove one");
    }
    beams.push_back(beam);
  }
  return beams;
}

}  // namespace

void parse_corrections(const YamlValue& entry, Sensor& sensor) {
  const auto find = [&](std::string_view key) {
    std::optional<YamlValue> value = entry.find(key);
    if (value && sensor.is_camera())
      value->fail("a camera measures no ranges", "Move this key to the ranging sensor that it is for");
    return value;
  };
  if (const auto unit = find("cloud_unit")) sensor.cloud_unit = parse_cloud_unit(*unit);
  if (const auto offset = find("range_offset")) sensor.range_offset = parse_range_offset(*offset);
  if (const auto scale = find("range_scale")) sensor.range_scale = parse_range_scale(*scale);
  if (const auto beams = find("beams")) sensor.beams = parse_beams(*beams);
}

std::string format_corrections(const Sensor& sensor) {
  std::string text;
  if (sensor.cloud_unit != 1) {
    const auto* const unit = std::ranges::find(kCloudUnits, sensor.cloud_unit, &CloudUnit::metres);
    text += fmt::format("    cloud_unit: {}\n",
                        unit == kCloudUnits.end() ? yaml_number(sensor.cloud_unit) : std::string(unit->name));
  }
  if (sensor.range_offset != 0)
    text += fmt::format("    range_offset: {}\n", yaml_number(sensor.range_offset));
  if (sensor.range_scale != 1) text += fmt::format("    range_scale: {}\n", yaml_number(sensor.range_scale));
  if (!sensor.beams.empty()) text += "    beams:\n";
  for (const BeamCorrection& beam : sensor.beams) {
    text += beam.ring < 0 ? "      - {elevation_deg: " + yaml_number(degrees(beam.elevation))
                          : "      - {ring: " + std::to_string(beam.ring);
    if (beam.range_offset != 0) text += ", range_offset: " + yaml_number(beam.range_offset);
    if (beam.elevation_offset != 0)
      text += ", elevation_offset_deg: " + yaml_number(degrees(beam.elevation_offset));
    text += "}\n";
  }
  return text;
}

}  // namespace rigfuse
