#include "rigfuse/report/summary.h"

#include <fmt/format.h>

#include "rigfuse/base/text.h"
#include "rigfuse/result/partial.h"
#include "rigfuse/sensor/camera.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

std::string sensor_summary(const Calibration& calibration, size_t sensor) {
  const Rig& rig = calibration.rig;
  const SensorResult& result = calibration.sensors[sensor];
  std::string text =
      fmt::format("{}{}: {} of {} used", rig.sensors[sensor].name,
                  sensor == rig.reference ? " (reference)" : "", result.shots_used,
                  counted(result.shots_total, calibration.method == Method::scenes ? "scene" : "shot"));
  if (result.rms_px)
    text += fmt::format(
        ", {} {:.2f} px",
        calibration.method == Method::scenes ? "features" : kind_of(calibration.target)->facts().pixels_noun,
        *result.rms_px);
  if (result.held_out) text += fmt::format(", held-out error {:.1f} mm", 1e3 * result.held_out->distance());
  if (result.held_out_px) text += fmt::format(" ({:.1f} px)", *result.held_out_px);
  if (result.pair_distance) text += fmt::format(", mean distance {:.1f} mm", 1e3 * *result.pair_distance);
  if (const std::optional<SceneResult>& scenes = result.scenes) {
    if (scenes->kept_start) text += ", kept as it was";
    if (!scenes->kept_start && !scenes->change.isZero(0))
      text += fmt::format(", moved by {:.0f} mm and {:.2f} deg", 1e3 * scenes->change.head<3>().norm(),
                          degrees(scenes->change.tail<3>().norm()));
    if (scenes->time_offset_sigma)
      text += fmt::format(", time offset {:.1f} +- {:.1f} ms", 1e3 * rig.sensors[sensor].time_offset,
                          1e3 * *scenes->time_offset_sigma);
  }
  text += "\n" + lens_summary(calibration, sensor);
  if (rig.sensors[sensor].has_corrections())
    text += fmt::format("  {}\n", describe_corrections(rig.sensors[sensor]));
  if (sensor == rig.reference || !result.reference_from_sensor ||
      !(calibration.determined || is_partial(calibration)))
    return text;

  const Vector6 sigma = result.sigmas();
  text += fmt::format("  {:<8}{:>9}{:>9}{:>9} m {:>9}{:>9}{:>9} deg\n", "", "x", "y", "z", "roll", "pitch",
                      "yaw");
  text += fmt::format(
      "  {:<8}{:9.4f}   {:9.3f}\n", "pose", fmt::join(result.reference_from_sensor->translation, ""),
      fmt::join(Vector3(rpy_from_rotation(result.reference_from_sensor->rotation) * degrees(1)), ""));
  text += fmt::format("  {:<8}{:9.4f}   {:9.3f}\n", "sigma", fmt::join(Vector3(sigma.head<3>()), ""),
                      fmt::join(Vector3(sigma.tail<3>() * degrees(1)), ""));
  std::vector<std::string> effects;
  for (const ErrorAtDistance& error : errors_at_distances(calibration, sensor)) {
    effects.push_back(fmt::format("{:.1f} cm{} at {} m", 1e2 * error.error,
                                  error.pixels ? fmt::format(" ({:.1f} px)", *error.pixels) : "",
                                  error.distance));
  }
  return effects.empty() ? text : text + fmt::format("  that is {}\n", list_in_words(effects));
}

}  // namespace

std::vector<ErrorAtDistance> errors_at_distances(const Calibration& calibration, size_t sensor) {
  const Rig& rig = calibration.rig;
  const SensorResult& result = calibration.sensors[sensor];
  if (!result.reference_from_sensor || result.covariance.isZero(0)) return {};
  const bool is_camera = rig.sensors[sensor].is_camera();
  std::vector<ErrorAtDistance> errors;
  for (const double distance : {5.0, 20.0, 50.0}) {
    ErrorAtDistance& entry =
        errors.emplace_back(ErrorAtDistance{distance, result.error_at(distance, is_camera)});
    if (rig.cameras().empty()) continue;
    entry.pixels = entry.error / distance *
                   Camera(rig.intrinsics_of(is_camera ? sensor : rig.cameras().front())).pixels_per_radian();
  }
  return errors;
}

std::string describe_corrections(const Sensor& sensor) {
  if (!sensor.has_corrections()) return "";
  std::vector<std::string> parts = {fmt::format("range offset {:+.1f} mm", 1e3 * sensor.range_offset)};
  if (sensor.range_scale != 1) parts.push_back(fmt::format("range scale {:.4f}", sensor.range_scale));
  if (!sensor.beams.empty()) parts.push_back(counted(sensor.beams.size(), "corrected beam"));
  return fmt::format("{}", fmt::join(parts, ", "));
}

std::string_view name_of(ViewResult::Outcome outcome) {
  return std::array{"no frame", "used", "unseen", "rejected"}.at(static_cast<size_t>(outcome));
}

std::vector<std::string> loop_names(const Rig& rig, const LoopClosure& loop) {
  return {rig.sensors[loop.sensors[0]].name, rig.sensors[loop.sensors[1]].name,
          rig.sensors[loop.sensors[2]].name};
}

std::string describe_loop(const Rig& rig, const LoopClosure& loop) {
  return fmt::format("Calibrated in pairs, {} close their loop to {:.1f} mm and {:.3f} deg.",
                     list_in_words(loop_names(rig, loop)), 1e3 * loop.distance, degrees(loop.angle));
}

std::string lens_summary(const Calibration& calibration, size_t sensor) {
  const std::optional<LensResult>& result = calibration.sensors[sensor].lens;
  if (!result) return "";
  const Intrinsics& lens = calibration.rig.intrinsics_of(sensor);
  std::string text = " ";
  for (int i = 0; i < 4; ++i)
    text += fmt::format(" {} {:.2f} +- {:.2f}{}", std::array{"fx", "fy", "cx", "cy"}[i], lens.parameters()[i],
                        std::sqrt(result->covariance(i, i)), i < 3 ? "," : "\n");
  text += fmt::format(
      "  distortion [{:.5g}]\n  valid to {:.0f} deg off axis; the {} corners reach {:.0f} deg and {:.0f}% of "
      "the image\n  {:<22}{:>8}{:>12}\n",
      fmt::join(lens.distortion, ", "), degrees(result->valid_angle), result->corners,
      degrees(result->seen_angle), 100 * result->coverage, "model", "RMS px", "held out");
  for (const ModelScore& score : result->scores) {
    text += fmt::format("  {:<22}{}{}\n", score.model,
                        score.rms_px
                            ? fmt::format("{:8.3f}{:12.3f}", *score.rms_px, score.held_out_px.value_or(0))
                            : "  the view is too wide",
                        score.model == result->model ? "  chosen" : "");
  }
  return text;
}

std::string text_summary(const Calibration& calibration) {
  std::string text;
  for (size_t s = 0; s < calibration.sensors.size(); ++s) text += sensor_summary(calibration, s);
  text += kind_of(calibration.target)->describe_size();
  for (const LoopClosure& loop : calibration.loops) text += describe_loop(calibration.rig, loop) + "\n";
  return text + "\n" + calibration.verdict + "\n";
}

std::string unused_frames_text(const Calibration& calibration) {
  std::string text;
  for (const ShotResult& shot : calibration.shots) {
    for (size_t s = 0; s < shot.views.size(); ++s) {
      if (!shot.views[s].reason.empty())
        text += fmt::format("  shot {}, {}: {}\n", shot.name, calibration.rig.sensors[s].name,
                            shot.views[s].reason);
    }
  }
  return text;
}

}  // namespace rigfuse
