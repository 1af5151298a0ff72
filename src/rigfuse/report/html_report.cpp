#include "rigfuse/report/html_report.h"

#include <fmt/format.h>

#include "rigfuse/base/markup.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/text.h"
#include "rigfuse/report/figures.h"
#include "rigfuse/report/summary.h"
#include "rigfuse/result/partial.h"

namespace rigfuse {
namespace {

constexpr std::string_view kPageHead = R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,"><style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 1160px; margin: 24px auto; padding: 0 16px }
h1 { font-size: 24px } h2 { margin: 32px 0 10px; border-bottom: 1px solid #ddd } h3 { margin: 18px 0 6px }
.note { padding: 10px 14px; margin: 8px 0; border-left: 5px solid #d97706; background: #fffbeb; overflow-wrap: anywhere }
.verdict { font-size: 17px } .good { border-color: #16a34a; background: #f0fdf4 } .bad { border-color: #dc2626; background: #fef2f2 }
table { border-collapse: collapse; margin: 8px 0; font-variant-numeric: tabular-nums }
th, td { padding: 4px 12px; text-align: right; border-bottom: 1px solid #e8e8e8 } td { white-space: nowrap } th:first-child { text-align: left }
pre { background: #f6f6f6; padding: 10px; margin: 0; font-size: 12px; overflow-x: auto }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)); gap: 16px }
.wide, .shots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); gap: 4px 24px }
.shots .figures { grid-template-columns: 1fr 1fr; gap: 8px }
figure { margin: 0 } svg, img { width: 100%; display: block } svg { font-size: 11px; background: #fafafa }
.zoom { cursor: zoom-in } .zoom:focus { position: fixed; inset: 3vh 3vw; z-index: 1; background: #fff; box-shadow: 0 0 0 5vmax #000a; outline: 0; cursor: auto }
.zoom:focus img { height: calc(100% - 24px); object-fit: contain }
figcaption, .hint { font-size: 13px; color: #555 } .rejected { color: #b91c1c } .unseen { color: #92400e }
.viewer { display: flex; flex-wrap: wrap; gap: 6px } .viewer input { position: absolute; opacity: 0 }
.viewer label { padding: 3px 12px; border: 1px solid #ccc; border-radius: 14px; cursor: pointer }
.viewer > div { display: none; order: 1; width: 100% } .viewer :checked + label + div { display: grid }
.viewer :checked + label { background: #1c1c1c; color: #fff } .viewer :focus-visible + label { outline: 2px solid #2563eb }
</style>
)";

std::string held_out_cell(const SensorResult& result) {
  if (!result.held_out) return "";
  return fmt::format("{:.1f} mm{}{}", 1e3 * result.held_out->distance(),
                     result.held_out_px ? fmt::format(", {:.1f} px", *result.held_out_px) : "",
                     result.worst_miss ? fmt::format(" (worst {:.1f} mm)", 1e3 * *result.worst_miss) : "");
}

/// What the corrections are, and what they gain where they are in a file of their own.
std::string corrections_section(const Calibration& calibration) {
  const std::optional<CorrectedFit>& corrected = calibration.corrected;
  const Rig& rig = corrected ? corrected->rig : calibration.rig;
  if (!corrected && std::ranges::none_of(rig.sensors, &Sensor::has_corrections)) return "";
  std::string html =
      fmt::format("<h2>Corrections in {}</h2>\n<table><tr><th>Sensor<th>Fitted<th>Held-out error{}\n",
                  corrected ? "rig.corrected.yaml" : "rig.yaml", corrected ? "<th>In rig.yaml" : "");
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const Sensor& sensor = rig.sensors[s];
    const std::optional<Intrinsics> lens = sensor.is_camera() ? sensor.intrinsics : std::nullopt;
    html += fmt::format("<tr><th>{}<td>{}<td>{}", escape_markup(sensor.name),
                        lens && lens->fx > 0 ? fmt::format("fx {:.1f}, fy {:.1f}, centre ({:.1f}, {:.1f})",
                                                           lens->fx, lens->fy, lens->cx, lens->cy)
                                             : describe_corrections(sensor),
                        held_out_cell((corrected ? corrected->sensors : calibration.sensors)[s]));
    if (corrected) html += "<td>" + held_out_cell(calibration.sensors[s]);
  }
  return html + "</table>\n";
}

std::string overview_table(const Calibration& calibration) {
  std::string html =
      "<table><tr><th>Sensor<th>Type<th>Shots used<th>Held-out error<th>Corner RMS<th>Dark-square "
      "bias<th>Error at 5 m<th>20 m<th>50 m\n";
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    const SensorResult& result = calibration.sensors[s];
    html += fmt::format(
        "<tr><th>{}{}<td>{}<td>{} of {}<td>{}<td>{}<td>{}", escape_markup(calibration.rig.sensors[s].name),
        s == calibration.rig.reference ? " (reference)" : "", name_of(calibration.rig.sensors[s].type),
        result.shots_used, result.shots_total, held_out_cell(result),
        result.rms_px ? fmt::format("{:.2f} px", *result.rms_px) : "",
        result.dark_bias && result.shots_used > 0 ? fmt::format("{:+.1f} mm", 1e3 * *result.dark_bias) : "");
    for (const ErrorAtDistance& error : errors_at_distances(calibration, s)) {
      html += fmt::format("<td>{:.1f} cm{}", 1e2 * error.error,
                          error.pixels ? fmt::format(", {:.1f} px", *error.pixels) : "");
    }
  }
  html += "</table>\n";
  for (const LoopClosure& loop : calibration.loops)
    html += fmt::format("<p>{}</p>\n", escape_markup(describe_loop(calibration.rig, loop)));
  return html;
}

std::string pose_block(const std::string& to, const std::string& from, const Pose& pose) {
  std::string text =
      fmt::format("translation:     [{:.5f}]\nrpy_deg:         [{:.4f}]\nquaternion_xyzw: [{:.7f}]\nmatrix:",
                  fmt::join(pose.translation, ", "),
                  fmt::join(Vector3(rpy_from_rotation(pose.rotation) * degrees(1)), ", "),
                  fmt::join(pose.quaternion().coeffs(), ", "));
  const Eigen::Matrix4d matrix = pose.matrix();
  for (int row = 0; row < 4; ++row)
    text += fmt::format("\n- [{:10.7f}]", fmt::join(Eigen::Vector4d(matrix.row(row)), ", "));
  return fmt::format(
      R"(<div><p><b>{0}_from_{1}</b> <span class="hint">maps a point of {1} into {0}</span></p><pre>{2}</pre></div>)",
      escape_markup(to), escape_markup(from), text);
}

std::string sensor_section(const Calibration& calibration, size_t sensor) {
  const Rig& rig = calibration.rig;
  const SensorResult& result = calibration.sensors[sensor];
  const std::string& name = rig.sensors[sensor].name;
  const std::string figures = sensor_figures(calibration, sensor);
  std::string html;
  if (sensor != rig.reference && result.reference_from_sensor) {
    const std::string& reference = rig.sensors[rig.reference].name;
    const Vector6 sigma = result.sigmas();
    if (!calibration.determined && !is_partial(calibration))
      html += R"(<p class="note bad">This pose is shown only to help find the fault. Do not use it.</p>)";
    html += fmt::format(R"(<div class="wide">{}{}</div>)",
                        pose_block(reference, name, *result.reference_from_sensor),
                        pose_block(name, reference, result.reference_from_sensor->inverse()));
    html += fmt::format(
        "<table><tr><th>Along the axes of {}<th>{}<tr><th>1 sigma<td>{:.1f} mm<td>{:.3f}&deg;</table>\n",
        escape_markup(reference), fmt::join(kAxisNames, "<th>"),
        fmt::join(Vector3(1e3 * sigma.head<3>()), " mm<td>"),
        fmt::join(Vector3(degrees(1) * sigma.tail<3>()), "&deg;<td>"));
  }
  if (result.lens) html += fmt::format("<pre>{}</pre>\n", escape_markup(lens_summary(calibration, sensor)));
  if (html.empty() && figures.empty()) return "";
  return fmt::format("<h2>{}</h2>\n{}<div class=\"figures\">{}</div>\n", escape_markup(name), html, figures);
}

std::string overlay_section(const Calibration& calibration) {
  std::string html =
      "<h2>Overlays</h2>\n<p class=\"hint\">Over the images, near points are red and far ones blue. "
      "From above, the sensor's own scan is red. Click a picture to enlarge it, and beside it to go "
      "back.</p>\n<div class=\"wide\">";
  for (const BeforeAndAfter& overlay : calibration.overlays) {
    for (const auto& [jpeg, when] :
         {std::pair(&overlay.before, "before"), std::pair(&overlay.after, "after")}) {
      if (jpeg->empty()) continue;
      html += fmt::format(
          R"(<figure class="zoom" tabindex="0"><img alt="The scene {1}" src="data:image/jpeg;base64,{2}"><figcaption>{0}, {1}</figcaption></figure>)",
          escape_markup(overlay.caption), when, base64(*jpeg));
    }
  }
  return html + "</div>\n";
}

std::string shot_card(const Calibration& calibration, size_t index) {
  const ShotResult& shot = calibration.shots[index];
  std::string html;
  for (size_t s = 0; s < shot.views.size(); ++s) {
    const ViewResult& view = shot.views[s];
    if (view.outcome == ViewResult::Outcome::no_frame) continue;
    std::string detail = view.reason.empty() ? "" : " at " + view.reason;
    if (view.reason.empty() && view.miss)
      detail = fmt::format(", held-out error {:.1f} mm", 1e3 * view.miss->distance());
    html += fmt::format(R"(<figure>{}<figcaption class="{}"><b>{}</b>: {}{}</figcaption></figure>)",
                        view_figure(calibration, shot, s), name_of(view.outcome),
                        escape_markup(calibration.rig.sensors[s].name),
                        view.outcome == ViewResult::Outcome::unseen ? "stopped" : name_of(view.outcome),
                        escape_markup(detail));
  }
  return fmt::format("<div><h3>{}. {}</h3><div class=\"figures\">{}</div></div>\n", index + 1,
                     escape_markup(shot.name), html);
}

}  // namespace

std::string verdict_section(std::string_view verdict, bool determined, const std::vector<Warning>& warnings) {
  const char* tone = warnings.empty() ? "good" : "";
  std::string html =
      fmt::format("<p class=\"note verdict {}\">{}</p>\n", determined ? tone : "bad", escape_markup(verdict));
  for (const Warning& warning : warnings) {
    html += fmt::format("<p class=\"note\"><code>{}</code> {}</p>\n", escape_markup(warning.code),
                        escape_markup(warning.message));
  }
  return html;
}

std::string html_page(std::string_view title, std::string_view body) {
  return fmt::format("{0}<title>{1}</title></head><body><h1>{1}</h1>\n{2}</body></html>\n", kPageHead,
                     escape_markup(title), body);
}

std::string html_report(const Calibration& calibration) {
  std::string html =
      fmt::format("{}{}{}<h2>The rig</h2>\n{}",
                  verdict_section(calibration.verdict, calibration.determined, calibration.warnings),
                  overview_table(calibration), corrections_section(calibration), rig_figures(calibration));
  for (size_t s = 0; s < calibration.sensors.size(); ++s) html += sensor_section(calibration, s);
  if (calibration.method == Method::scenes)
    return html_page(is_from_nothing(calibration) ? "Calibration report" : "Refinement report",
                     html + overlay_section(calibration));
  std::vector<std::string> cards(calibration.shots.size());
  parallel_for(cards.size(), [&](size_t i) { cards[i] = shot_card(calibration, i); });
  const char* hint =
      calibration.rig.ranging_sensors().empty()
          ? "Corners are green where they fit, and red where they are a pixel off."
          : "Over the images, near points are red and far ones blue. On the targets, dark returns (blue) "
            "should lie on the grey print and bright ones (orange) on the white.";
  html += fmt::format(
      "<h2>Shots</h2>\n<p class=\"hint\">{}</p>\n<div class=\"shots\">{}</div>\n<p "
      "class=\"hint\">rigfuse " RIGFUSE_VERSION ", {} method, {}.</p>",
      hint, fmt::join(cards, ""), name_of(calibration.method), counted(cards.size(), "shot"));
  return html_page("Calibration report", html);
}

}  // namespace rigfuse
