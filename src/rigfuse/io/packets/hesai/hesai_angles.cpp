#include "rigfuse/io/packets/hesai/hesai_angles.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/glob.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/packets/angle_file.h"
#include "rigfuse/io/packets/model_name.h"

namespace rigfuse {
namespace {

/// Both Pandars have sparse lasers above 2 and below -6 degrees. Those between stand in columns, in turn.
std::vector<LaserAngles> pandar_design(int per_degree, const std::vector<int>& columns) {
  constexpr double kColumnDeg = 1.0417;
  std::vector<LaserAngles> lasers;
  const auto add = [&](double elevation, int column) {
    lasers.push_back({radians(elevation), radians(column * kColumnDeg)});
  };
  for (const int elevation : {15, 11, 8, 5, 3, 2}) add(elevation, -1);
  for (int i = 0; i < 8 * per_degree; ++i) add(2 - (i + 1.0) / per_degree, columns[i % columns.size()]);
  for (const int elevation : {-7, -8, -9, -10, -11, -12, -13, -14, -19, -25}) add(elevation, -1);
  return lasers;
}

/// Empty for the models whose lasers follow no rule.
std::vector<LaserAngles> hesai_design(const HesaiModel& model) {
  const auto fan = [&](double top, double step) {
    std::vector<LaserAngles> lasers;
    for (size_t i = 0; i < model.lasers; ++i)
      lasers.push_back({radians(top - step * static_cast<double>(i))});
    return lasers;
  };
  switch (model.type) {
    case HesaiType::pandar40p:
      return pandar_design(3, {3, -5, -1});
    case HesaiType::pandar64:
      return pandar_design(6, {1, 3, 5, -5, -3, -1});
    case HesaiType::xt16:
      return fan(15, 2);
    case HesaiType::xt32:
      return fan(15, 1);
    case HesaiType::xt32m:
      return fan(19.5, 1.3);
    default:
      return {};
  }
}

/// The first Pandar40 sends the packets of a Pandar40P, but its lasers span 7 to -16 degrees.
bool fits_first_pandar40(const std::vector<LaserAngles>& lasers) {
  return std::abs(degrees(lasers.front().elevation) - 7) < 1 &&
         std::abs(degrees(lasers.back().elevation) + 16) < 1;
}

/// Whether angles with the right number of lasers can be this model's.
bool fits_hesai_model(const std::vector<LaserAngles>& lasers, const HesaiModel& model) {
  // Units are within a quarter of a degree of their design, and an XT32M is 4.5 from an XT32.
  constexpr double kMostDeviationDeg = 2;
  if (model.type == HesaiType::pandar40p && fits_first_pandar40(lasers)) return true;
  const std::vector<LaserAngles> design = hesai_design(model);
  // Only the QTs count their lasers from the lowest.
  if (design.empty())
    return (lasers.front().elevation < lasers.back().elevation) ==
           (model.type == HesaiType::qt64 || model.type == HesaiType::qt128);
  return std::ranges::equal(lasers, design, [](const LaserAngles& a, const LaserAngles& b) {
    return std::abs(degrees(a.elevation - b.elevation)) < kMostDeviationDeg;
  });
}

/// Those in `folder` that fit the model, each set of angles once.
std::vector<HesaiAngles> hesai_files_in(const std::filesystem::path& folder, const HesaiModel& model,
                                        const std::filesystem::path& own_stem) {
  std::vector<HesaiAngles> found;
  for (const std::filesystem::path& file : files_named_by(folder)) {
    std::error_code unreadable;
    if (extension_of(file) != ".csv" || std::filesystem::file_size(file, unreadable) > kLargestAngleFile)
      continue;
    HesaiAngles angles{.found_file = file};
    try {
      if (!has_angle_header(read_text_file(file))) continue;
      angles.lasers = read_angle_file(file, shown_name(model.names), model.lasers);
    } catch (const Error&) {
      continue;  // Another sensor's, or some other table.
    }
    if (!fits_hesai_model(angles.lasers, model)) continue;
    if (file.stem() == own_stem) return {angles};
    if (std::ranges::none_of(found, [&](const HesaiAngles& other) { return other.lasers == angles.lasers; }))
      found.push_back(std::move(angles));
  }
  return found;
}

/// In the recording's folder and, where that is a ROS 2 bag, beside it.
std::vector<HesaiAngles> hesai_files_beside(const std::filesystem::path& data, const HesaiModel& model) {
  if (live_address(data)) return {};
  const bool is_folder = std::filesystem::is_directory(data);
  const std::filesystem::path path = std::filesystem::absolute(data);
  std::error_code missing;
  const std::filesystem::path folder =
      std::filesystem::canonical(is_folder ? path : path.parent_path(), missing);
  if (missing) return {};
  std::vector<HesaiAngles> found = hesai_files_in(folder, model, is_folder ? folder.filename() : path.stem());
  if (!found.empty() || !std::filesystem::exists(folder / "metadata.yaml")) return found;
  return hesai_files_in(folder.parent_path(), model, folder.filename());
}

}  // namespace

HesaiAngles hesai_angles_for(const HesaiModel& model, const Sensor& sensor, std::string_view recorded) {
  const std::string_view name = shown_name(model.names);
  if (!sensor.calibration.empty()) {
    HesaiAngles named{read_angle_file(sensor.calibration, name, model.lasers)};
    if (fits_hesai_model(named.lasers, model)) return named;
    throw Error(sensor.calibration,
                fmt::format("its elevations are not those of a {}, as the packets are", name),
                "Name that sensor's own file");
  }
  if (!recorded.empty()) {
    HesaiAngles own{naming_file(fmt::format("{}, the recorded angle file", sensor.data.string()),
                                [&] { return parse_angle_file(recorded); })};
    // Another LiDAR's may have been recorded under the usual name.
    if (own.lasers.size() == model.lasers && fits_hesai_model(own.lasers, model)) return own;
  }
  std::vector<HesaiAngles> found = hesai_files_beside(sensor.data, model);
  if (found.size() == 1) return std::move(found.front());
  if (found.size() > 1) {
    std::vector<std::string> files;
    for (const HesaiAngles& angles : found) files.push_back(angles.found_file.filename().string());
    throw Error(sensor.data,
                fmt::format("{} beside it each have angles for a {}", list_in_words(files), name),
                "Name this unit's as the sensor's 'calibration'");
  }
  const bool is_first_pandar40 = is_model_name(sensor.model, "Pandar40");
  if (std::vector<LaserAngles> design = hesai_design(model); !design.empty() && !is_first_pandar40)
    return {.lasers = std::move(design), .is_design = true};
  throw Error(sensor.data,
              fmt::format("each {} has angles of its own, and there is no file with them",
                          is_first_pandar40 ? "Pandar40" : name),
              "Name its angle correction file (CSV) as the sensor's 'calibration'");
}

}  // namespace rigfuse
