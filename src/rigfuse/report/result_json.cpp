#include "rigfuse/report/result_json.h"

#include <nlohmann/json.hpp>

#include "rigfuse/report/summary.h"
#include "rigfuse/result/partial.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

using Json = nlohmann::ordered_json;

Json rows_of(const Eigen::MatrixXd& matrix) {
  Json rows = Json::array();
  for (const auto& row : matrix.rowwise()) rows.push_back(std::vector<double>(row.begin(), row.end()));
  return rows;
}

Json lens_json(const Intrinsics& lens) {
  Json json = {{"model", name_of(lens.model)}, {"size", {lens.width, lens.height}}};
  if (lens_kind(lens).has_parameters) {
    json.update({{"fx", lens.fx},
                 {"fy", lens.fy},
                 {"cx", lens.cx},
                 {"cy", lens.cy},
                 {"distortion", lens.distortion}});
  }
  return json;
}

Json miss_json(const Miss& miss) {
  return {{"distance", miss.distance()},
          {"across", miss.across},
          {"within", miss.within},
          {"tilt_deg", degrees(miss.tilt)}};
}

Json sensor_json(const Sensor& sensor, const SensorResult& result, bool is_sound) {
  Json json = {{"status", result.reference_from_sensor && is_sound ? "ok" : "undetermined"},
               {"reference_from_sensor", nullptr},
               {"covariance", nullptr},
               {"time_offset", sensor.time_offset},
               {"shots_used", result.shots_used},
               {"shots_total", result.shots_total}};
  if (sensor.intrinsics) json["intrinsics"] = lens_json(*sensor.intrinsics);
  if (sensor.has_corrections()) {
    json["range_offset"] = sensor.range_offset;
    json["range_scale"] = sensor.range_scale;
    json["corrected_beams"] = sensor.beams.size();
  }
  if (result.rms_px) json["rms_px"] = *result.rms_px;
  if (const std::optional<LensResult>& lens = result.lens) {
    json["lens"] = {{"model", lens->model},
                    {"covariance", rows_of(lens->covariance)},
                    {"held_out_px", lens->held_out_px()},
                    {"projection_sigma_px", lens->typical_sigma_px()},
                    {"corners", lens->corners},
                    {"coverage", lens->coverage},
                    {"valid_angle_deg", degrees(lens->valid_angle)},
                    {"seen_angle_deg", degrees(lens->seen_angle)}};
    for (const ModelScore& score : lens->scores) {
      if (score.rms_px)
        json["lens"]["models"][score.model] = {{"rms_px", *score.rms_px},
                                               {"held_out_px", score.held_out_px.value_or(0)}};
    }
  }
  if (!result.reference_from_sensor) return json;
  json["reference_from_sensor"] = rows_of(result.reference_from_sensor->matrix());
  json["covariance"] = rows_of(result.covariance);
  const Vector6 sigma = result.sigmas();
  json["sigma"] = {{"x", sigma[0]},
                   {"y", sigma[1]},
                   {"z", sigma[2]},
                   {"roll_deg", degrees(sigma[3])},
                   {"pitch_deg", degrees(sigma[4])},
                   {"yaw_deg", degrees(sigma[5])}};
  if (result.held_out) json["held_out"] = miss_json(*result.held_out);
  if (result.worst_miss) json["held_out"]["worst"] = *result.worst_miss;
  if (result.held_out_px) json["held_out"]["pixels"] = *result.held_out_px;
  if (const std::optional<SceneResult>& scenes = result.scenes) {
    json["scenes"] = {{"kept_start", scenes->kept_start},
                      {"start_fit", scenes->start_fit},
                      {"result_fit", scenes->result_fit},
                      {"gain", scenes->gain},
                      {"held_axes", Json::array()}};
    for (size_t axis = 0; axis < 6; ++axis) {
      if (scenes->held[axis]) json["scenes"]["held_axes"].push_back(kAxisNames[axis]);
    }
    if (scenes->time_offset_sigma) json["time_offset_sigma"] = *scenes->time_offset_sigma;
  }
  if (result.pair_distance) json["mean_distance"] = *result.pair_distance;
  if (result.dark_bias) json["dark_bias"] = *result.dark_bias;
  return json;
}

Json shot_json(const Rig& rig, const ShotResult& shot) {
  Json views = Json::object();
  for (size_t s = 0; s < shot.views.size(); ++s) {
    const ViewResult& view = shot.views[s];
    if (view.outcome == ViewResult::Outcome::no_frame) continue;
    Json& json = views[rig.sensors[s].name] = {{"outcome", name_of(view.outcome)}};
    if (!view.reason.empty()) json["reason"] = view.reason;
    if (view.miss) json["held_out"] = miss_json(*view.miss);
  }
  return {{"name", shot.name}, {"sensors", views}};
}

}  // namespace

std::string result_json(const Calibration& calibration) {
  const Rig& rig = calibration.rig;
  Json json = {{"version", kResultVersion},
               {"status", calibration.determined ? "ok" : "undetermined"},
               {"reference", rig.sensors[rig.reference].name},
               {"method", name_of(calibration.method)},
               {"verdict", calibration.verdict},
               {"sensors", Json::object()},
               {"warnings", Json::array()},
               {"loops", Json::array()},
               {"shots", Json::array()}};
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    Json& sensor = json["sensors"][rig.sensors[s].name] = sensor_json(
        rig.sensors[s], calibration.sensors[s], calibration.determined || is_partial(calibration));
    for (const ErrorAtDistance& error : errors_at_distances(calibration, s)) {
      sensor["error_at"].push_back({{"distance", error.distance}, {"error", error.error}});
      if (error.pixels) sensor["error_at"].back()["error_px"] = *error.pixels;
    }
  }
  if (const std::optional<CorrectedFit>& corrected = calibration.corrected) {
    for (size_t s = 0; s < rig.sensors.size(); ++s)
      json["corrected"]["sensors"][rig.sensors[s].name] =
          sensor_json(corrected->rig.sensors[s], corrected->sensors[s], calibration.determined);
  }
  for (const Warning& warning : calibration.warnings) {
    json["warnings"].push_back({{"code", warning.code}, {"message", warning.message}});
    if (!warning.sensor.empty()) json["warnings"].back()["sensor"] = warning.sensor;
  }
  for (const LoopClosure& loop : calibration.loops) {
    json["loops"].push_back({{"sensors", loop_names(rig, loop)},
                             {"distance", loop.distance},
                             {"angle_deg", degrees(loop.angle)}});
  }
  for (const ShotResult& shot : calibration.shots) json["shots"].push_back(shot_json(rig, shot));
  return json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace rigfuse
