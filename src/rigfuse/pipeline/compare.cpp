#include "rigfuse/pipeline/compare.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/markup.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/report/figures.h"
#include "rigfuse/report/html_report.h"

namespace rigfuse {
namespace {

std::optional<size_t> namesake(const Rig& first, size_t sensor, const Rig& second) {
  if (first.sensors.size() == 1 && second.cameras().size() == 1) return second.cameras().front();
  if (second.sensors.size() == 1 && first.cameras() == std::vector{sensor}) return 0;
  const auto found = std::ranges::find(second.sensors, first.sensors[sensor].name, &Sensor::name);
  return found == second.sensors.end() ? std::nullopt : std::optional<size_t>(found - second.sensors.begin());
}

}  // namespace

Rig read_calibration(const std::filesystem::path& path) {
  if (std::filesystem::is_directory(path)) return read_rig(path / "rig.yaml");
  if (std::filesystem::exists(path) && lower_case(read_text_file(path)).find("sensors") != std::string::npos)
    return read_rig(path);
  return {.file = path,
          .sensors = {{.name = "camera", .type = SensorType::camera, .intrinsics = read_intrinsics(path)}}};
}

std::vector<SensorDifference> compare_rigs(const Rig& first, const Rig& second) {
  const std::optional<size_t> reference = namesake(first, first.reference, second);
  std::vector<SensorDifference> differences;
  for (size_t s = 0; s < first.sensors.size(); ++s) {
    const std::optional<size_t> other = namesake(first, s, second);
    if (!other) continue;
    SensorDifference difference{first.sensors[s].name};
    if (s != first.reference && first.has_pose(s) && second.has_pose(*other) && reference &&
        second.has_pose(*reference)) {
      difference.pose = pose_change(first.reference_from(s), second.reference_from(*reference).inverse() *
                                                                 second.reference_from(*other));
    }
    const std::optional<Intrinsics>& ours = first.sensors[s].intrinsics;
    const std::optional<Intrinsics>& theirs = second.sensors[*other].intrinsics;
    if (ours && theirs &&
        (ours->width != theirs->width || ours->height != theirs->height || ours->width == 0)) {
      throw Error(second.label(),
                  fmt::format("'{}' is {} x {} here, but {} x {} in {}", difference.sensor, theirs->width,
                              theirs->height, ours->width, ours->height, first.label().string()),
                  "Compare calibrations for one image size");
    }
    if (ours && theirs && (ours != theirs || first.sensors.size() == 1))
      difference.lens = compare_lenses(*ours, *theirs);
    if (difference.pose || difference.lens) differences.push_back(std::move(difference));
  }
  if (differences.empty())
    throw Error(second.label(), "no sensor has a pose or a lens both here and in " + first.label().string(),
                "Compare two calibrations of one rig");
  return differences;
}

std::string comparison_text(const std::vector<SensorDifference>& differences) {
  std::string text;
  for (const auto& [sensor, pose, lens] : differences) {
    if (pose)
      text += fmt::format("{}: {:.2f} mm and {:.4f} deg apart\n", sensor, 1e3 * pose->head<3>().norm(),
                          degrees(pose->tail<3>().norm()));
    if (!lens) continue;
    text += fmt::format(
        "{}: the lenses differ by {:.3f} px RMS and at most {:.3f} px, after a turn of {:.4f} deg. Over the "
        "image:\n",
        sensor, lens->rms_px, lens->largest_px, degrees(lens->rotation.norm()));
    for (int i = 0; i < 35; ++i) {
      const double gap = lens->map(i / 7 * (lens->map.rows() - 1) / 4, i % 7 * (lens->map.cols() - 1) / 6);
      text += (std::isnan(gap) ? fmt::format("{:>8}", "-") : fmt::format("{:8.2f}", gap)) +
              (i % 7 == 6 ? "\n" : "");
    }
  }
  return text;
}

std::string comparison_json(const std::vector<SensorDifference>& differences) {
  nlohmann::ordered_json json = {{"version", 1}};
  for (const auto& [sensor, pose, lens] : differences) {
    nlohmann::ordered_json& entry = json["sensors"][sensor];
    if (pose)
      entry.update({{"pose_change", std::vector<double>(pose->begin(), pose->end())},
                    {"distance", pose->head<3>().norm()},
                    {"angle_deg", degrees(pose->tail<3>().norm())}});
    if (lens)
      entry.update({{"rms_px", lens->rms_px},
                    {"largest_px", lens->largest_px},
                    {"implied_rotation_deg", degrees(lens->rotation.norm())}});
  }
  return json.dump(1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

std::string comparison_html(const std::vector<SensorDifference>& differences) {
  std::string figures;
  for (const SensorDifference& difference : differences) {
    if (difference.lens)
      figures += image_map_figure(
          difference.lens->map, difference.sensor + ": the difference in projection, after the implied turn");
  }
  return html_page("Two calibrations compared",
                   fmt::format("<pre>{}</pre>\n<div class=\"wide\">{}</div>\n",
                               escape_markup(comparison_text(differences)), figures));
}

}  // namespace rigfuse
