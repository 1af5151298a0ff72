#include "rigfuse/report/comparison.h"

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include "rigfuse/base/markup.h"
#include "rigfuse/report/figures.h"
#include "rigfuse/report/html_report.h"

namespace rigfuse {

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
