#include "rigfuse/pipeline/calibrate.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/calibrate/diagnosis/diagnosis.h"
#include "rigfuse/calibrate/fit/target_solver.h"
#include "rigfuse/calibrate/shots/still_shots.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/io/recording/center_list.h"
#include "rigfuse/report/html_report.h"
#include "rigfuse/report/result_json.h"
#include "rigfuse/targets/flat/flat_calibration.h"
#include "rigfuse/targets/sphere/ball_calibration.h"

namespace rigfuse {
namespace {

void check_request(const Rig& rig, const CalibrateOptions& options) {
  if (!rig.target) {
    throw Error(rig.label(), "there is no 'target'",
                "Add the one that you recorded, such as 'target: {type: checkerboard, inner_corners: [8, 6], "
                "square: 0.09}', or use 'rigfuse refine'");
  }
  const bool is_ball = std::holds_alternative<Sphere>(*rig.target);
  if (rig.sensors.size() < 2)
    throw Error(rig.label(), "there is only one sensor", "List the sensors to calibrate to each other");
  for (const size_t camera : rig.cameras()) static_cast<void>(rig.intrinsics_of(camera));
  for (const Sensor& sensor : rig.sensors) {
    if (options.method != Method::joint &&
        ((sensor.type == SensorType::laser2d && !is_ball) || sensor.is_constrained())) {
      throw Error(rig.label(),
                  fmt::format("the {} method cannot handle '{}', as it knows no fixed axes, priors, or 2D "
                              "lasers with a flat target",
                              name_of(options.method), sensor.name),
                  "Use the joint method");
    }
    if (sensor.type == SensorType::laser2d && std::holds_alternative<CodedTriangle>(*rig.target)) {
      throw Error(rig.label(), fmt::format("one scan line of '{}' cannot place a triangle", sensor.name),
                  "Use a ball or a checkerboard for 2D lasers");
    }
  }
}

/// No board has squares of a metre. Of millimetres and centimetres, this takes what gives a board that one
/// can hold.
double likely_unit(double length, double usual) {
  if (length < 10 * usual) return 1;
  return length * 0.01 / usual < std::sqrt(10.0) ? 0.01 : 0.001;
}

Checkerboard in_metres(const Checkerboard& stated) {
  constexpr double kUsualBoard = 0.9;
  Checkerboard board = stated.scaled(likely_unit(stated.pattern_size().x(), kUsualBoard));
  if (board.plate.size) {
    const double unit = likely_unit(board.plate.size->x(), board.pattern_size().x() / 2);
    board.plate = {unit * *board.plate.size, unit * board.plate.offset};
  }
  return board;
}

/// The written rig file gets the size that the poses rest on.
void report_size(const Target& stated, const Target& guessed, Calibration& calibration) {
  if (const std::optional<Checkerboard> board = board_of(stated);
      board && extent_of(stated) != extent_of(guessed)) {
    std::erase_if(calibration.warnings,
                  [](const Warning& warning) { return warning.code == "target_scale"; });
    const bool is_measured = calibration.sensors[calibration.rig.reference].shots_used > 0 &&
                             !calibration.rig.ranging_sensors().empty();
    calibration.warn("target_scale", fmt::format("'square' is {:g}, but lengths are in metres. The poses use "
                                                 "squares of {:.4f} m{}. Correct it in the rig file.",
                                                 board->square, board_of(calibration.target)->square,
                                                 is_measured ? ", which is what the LiDAR measures" : ""));
    calibration.verdict = verdict_for(calibration);
  }
  if (calibration.has_warning("target_scale"))
    calibration.rig.target = with_plate(calibration.target, plate_of(guessed));
}

}  // namespace

Calibration calibrate(const Rig& rig, const CalibrateOptions& options) {
  check_request(rig, options);
  return calibrate(
      rig, std::holds_alternative<Sphere>(*rig.target) ? open_ball_sources(rig) : open_sources(rig), options);
}

Calibration calibrate(const Rig& rig, const FrameSources& sources, const CalibrateOptions& options) {
  check_request(rig, options);
  const std::optional<Checkerboard> board = board_of(*rig.target);
  const Target stated = board ? board->landscape() : *rig.target;
  const Target guessed = board ? in_metres(board->landscape()) : stated;
  Calibration calibration{.method = options.method,
                          .rig = rig,
                          .target = guessed,
                          .sensors = std::vector<SensorResult>(rig.sensors.size()),
                          .warnings = warnings_of(sources)};
  naming_file(rig.label(), [&] {
    (std::holds_alternative<Sphere>(stated) ? calibrate_with_ball : calibrate_with_flat_target)(
        sources, options, calibration);
  });
  report_size(stated, guessed, calibration);
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (s != rig.reference)
      calibration.rig.sensors[s].reference_from_sensor = calibration.sensors[s].reference_from_sensor;
    calibration.sensors[s].shots_total = std::ranges::count_if(
        calibration.shots,
        [&](const ShotResult& shot) { return shot.views[s].outcome != ViewResult::Outcome::no_frame; });
  }
  return calibration;
}

void prepare_output_folder(const Rig& rig, const std::filesystem::path& folder) {
  check_not_same(rig.file, folder / "rig.yaml");
  for (const Sensor& sensor : rig.sensors) check_not_same(sensor.intrinsics_file, folder / "rig.yaml");
  create_folder(folder);
}

void save_calibration(const Calibration& calibration, const std::filesystem::path& folder) {
  prepare_output_folder(calibration.rig, folder);
  write_file(folder / "report.html", html_report(calibration));
  write_file(folder / "result.json", result_json(calibration));
  if (calibration.determined) {
    write_rig(calibration.whole_rig.value_or(calibration.rig), folder / "rig.yaml");
  } else {
    std::error_code none_there;
    std::filesystem::rename(folder / "rig.yaml", folder / "rig.previous.yaml", none_there);
  }
}

}  // namespace rigfuse
