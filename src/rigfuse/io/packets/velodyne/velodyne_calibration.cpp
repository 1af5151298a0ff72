#include "rigfuse/io/packets/velodyne/velodyne_calibration.h"

#include <fmt/format.h>

#include <pugixml.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/geometry/pose.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

constexpr std::array kVlp32Elevations = {-25.0,  -1.0,  -1.667, -15.639, -11.31, 0.0,   -0.667, -8.843,
                                         -7.254, 0.333, -0.333, -6.148,  -5.333, 1.333, 0.667,  -4.0,
                                         -4.667, 1.667, 1.0,    -3.667,  -3.333, 3.333, 2.333,  -2.667,
                                         -3.0,   7.0,   4.667,  -2.333,  -2.0,   15.0,  10.333, -1.333};
/// In steps of 1.4 degrees.
constexpr std::array kVlp32Azimuths = {-1, 3, -1, 1, -1, 1, -3, 1, -1, 3, -1, 1, -3, 1, -3, 1,
                                       -1, 3, -1, 3, -3, 1, -1, 1, -1, 1, -1, 3, -3, 1, -1, 1};
constexpr std::array kVls128Azimuths = {-6.354, -4.548, -2.732, -0.911, 0.911, 2.732, 4.548, 6.354};
constexpr std::array kVls128Elevations = {
    -11.742, -1.99, 3.4,     -5.29, -0.78,   4.61,   -4.08,   1.31,  -6.5,  -1.11,   4.28,  -4.41,  0.1,
    6.48,    -3.2,  2.19,    -3.86, 1.53,    -9.244, -1.77,   2.74,  -5.95, -0.56,   4.83,  -2.98,  2.41,
    -6.28,   -0.89, 3.62,    -5.07, 0.32,    7.58,   -0.34,   5.18,  -3.64, 1.75,    -25.0, -2.43,  2.96,
    -5.73,   0.54,  9.7,     -2.76, 2.63,    -7.65,  -1.55,   3.84,  -4.85, 3.18,    -5.51, -0.12,  5.73,
    -4.3,    1.09,  -16.042, -2.21, 4.06,    -4.63,  0.76,    15.0,  -3.42, 1.97,    -6.85, -1.33,  -5.62,
    -0.23,   5.43,  -3.53,   0.98,  -19.582, -2.32,  3.07,    -4.74, 0.65,  11.75,   -2.65, 1.86,   -7.15,
    -1.44,   3.95,  -2.1,    3.29,  -5.4,    -0.01,  4.5,     -4.19, 1.2,   -13.565, -1.22, 4.17,   -4.52,
    0.87,    6.08,  -3.31,   2.08,  -6.65,   1.42,   -10.346, -1.88, 3.51,  -6.06,   -0.67, 4.72,   -3.97,
    2.3,     -6.39, -1.0,    4.39,  -5.18,   0.21,   6.98,    -3.09, 4.98,  -3.75,   1.64,  -8.352, -2.54,
    2.85,    -5.84, -0.45,   8.43,  -2.87,   2.52,   -6.17,   -1.66, 3.73,  -4.96,   0.43};

VelodyneLasers parse_db_xml(const std::string& text) {
  pugi::xml_document document;
  if (const pugi::xml_parse_result result = document.load_string(text.c_str()); !result) {
    throw Error(fmt::format("byte {}: this is not valid XML ({})", result.offset, result.description()),
                "Use the db.xml that came with the sensor");
  }
  const pugi::xml_node root = document.child("boost_serialization").child("DB");
  // The file has 64 entries for any model.
  pugi::xml_node enabled = root.child("enabled_").child("item");
  VelodyneLasers lasers;
  for (const pugi::xml_node item : root.child("points_").children("item")) {
    const pugi::xml_node entry = item.child("px");
    const auto value = [&](const char* name, bool is_needed = false) {
      const std::optional<double> number = parse_number(trim(entry.child_value(name)));
      if ((number && std::isfinite(*number)) || (!is_needed && entry.child(name).empty()))
        return number.value_or(0);
      throw Error(fmt::format("laser {}: {} is not a number", lasers.size(), name),
                  "Use the db.xml that came with the sensor");
    };
    const bool is_enabled = enabled.text().as_bool(true);
    enabled = enabled.next_sibling("item");
    if (!is_enabled && lasers.size() % 16 == 0) continue;
    VelodyneLaser laser{radians(value("vertCorrection_", true)), radians(value("rotCorrection_")),
                        value("vertOffsetCorrection_") / 100, value("horizOffsetCorrection_") / 100,
                        value("distCorrection_") / 100};
    if (value("distCorrectionX_") != 0 && value("distCorrectionY_") != 0)
      laser.near_offsets = {value("distCorrectionX_") / 100, value("distCorrectionY_") / 100};
    lasers.push_back(laser);
  }
  return lasers;
}

VelodyneLasers parse_laser_yaml(const std::string& text) {
  const std::vector<YamlValue> entries = YamlValue::parse(text).at("lasers").items();
  VelodyneLasers lasers(entries.size());
  std::vector<bool> is_given(entries.size());
  for (const YamlValue& entry : entries) {
    const auto value = [&](const char* key) { return entry.find(key) ? entry.at(key).number() : 0; };
    const int id = entry.at("laser_id").integer(0, static_cast<int>(entries.size()) - 1);
    if (is_given[id]) entry.at("laser_id").fail("another laser has this id", "Give each its own");
    is_given[id] = true;
    VelodyneLaser& laser = lasers[id];
    laser = {entry.at("vert_correction").number(), value("rot_correction"), value("vert_offset_correction"),
             value("horiz_offset_correction"), value("dist_correction")};
    const std::optional<YamlValue> is_on = entry.find("two_pt_correction_available");
    if (is_on && lower_case(is_on->text()) == "true")
      laser.near_offsets = {value("dist_correction_x"), value("dist_correction_y")};
  }
  return lasers;
}

}  // namespace

VelodyneLasers read_velodyne_calibration(const std::filesystem::path& path) {
  return naming_file(path, [&] {
    const std::string text = read_text_file(path);
    VelodyneLasers lasers = trim(text).starts_with('<') ? parse_db_xml(text) : parse_laser_yaml(text);
    if (lasers.empty()) throw Error("it lists no lasers", "Name a Velodyne db.xml, or the YAML made from it");
    for (const VelodyneLaser& laser : lasers) {
      if (std::abs(laser.elevation) > kPi / 2)
        throw Error("a laser's elevation is beyond 90 degrees",
                    "Give radians in YAML, and degrees in db.xml");
    }
    return lasers;
  });
}

VelodyneLasers nominal_lasers(VelodyneType type) {
  VelodyneLasers lasers;
  // The beams cross this far in front of the axis, so each starts a little above or below the origin.
  const auto add = [&](double elevation_deg, double azimuth_deg, double focus) {
    lasers.push_back(
        {radians(elevation_deg), radians(azimuth_deg), -focus * std::tan(radians(elevation_deg))});
  };
  for (int i = 0; type <= VelodyneType::puck_hi_res && i < 16; ++i)
    add((i % 2 == 0 ? i - 15 : i) * (type == VelodyneType::vlp16 ? 1 : 2.0 / 3), 0, 0.04191);
  for (int i = 0; type == VelodyneType::vlp32c && i < 32; ++i)
    add(kVlp32Elevations[i], 1.4 * kVlp32Azimuths[i], 0.0424);
  for (int i = 0; type == VelodyneType::hdl32e && i < 32; ++i)
    add(std::round((i % 2 == 0 ? i - 46 : i - 15) * 200.0 / 3) / 100, 0, 0.02895);
  for (int i = 0; type == VelodyneType::vls128 && i < 128; ++i)
    add(kVls128Elevations[i], kVls128Azimuths[i % 8], 0.05863);
  return lasers;
}

}  // namespace rigfuse
