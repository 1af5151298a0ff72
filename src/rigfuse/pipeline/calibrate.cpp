#include "rigfuse/pipeline/calibrate.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/pipeline/board_detection.h"
#include "rigfuse/pipeline/still_shots.h"
#include "rigfuse/report/html_report.h"
#include "rigfuse/report/result_json.h"
#include "rigfuse/solve/checkerboard/board_solver.h"
#include "rigfuse/solve/diagnosis.h"

namespace rigfuse {
namespace {

void check_request(const Rig& rig, const CalibrateOptions& options) {
  static_cast<void>(rig.board());
  if (rig.sensors.size() < 2)
    throw Error(rig.label(), "there is only one sensor", "List the sensors to calibrate to each other");
  for (const size_t camera : rig.cameras()) static_cast<void>(rig.intrinsics_of(camera));
  for (const Sensor& sensor : rig.sensors) {
    if (options.method != Method::joint && (sensor.type == SensorType::laser2d || sensor.is_constrained())) {
      throw Error(
          rig.label(),
          fmt::format("the {} method cannot handle '{}', as it knows no 2D lasers, fixed axesor priors",
                      name_of(options.method), sensor.name),
          "Use the joint method");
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

/// The written rig file gets the square that the poses rest on.
void report_square(const Checkerboard& stated, double guessed_square, Calibration& calibration) {
  if (guessed_square != stated.square) {
    std::erase_if(calibration.warnings,
                  [](const Warning& warning) { return warning.code == "target_scale"; });
    calibration.warn("target_scale",
                     fmt::format("'square' is {:g}, but lengths are in metres. The poses use squares of "
                                 "{:.4f} m{}. Correct it in the rig file.",
                                 stated.square, calibration.board.square,
                                 calibration.sensors[calibration.rig.reference].shots_used > 0 &&
                                         !calibration.rig.ranging_sensors().empty()
                                     ? ", which is what the LiDAR measures"
                                     : ""));
  }
  if (!calibration.has_warning("target_scale")) return;
  Checkerboard corrected = in_metres(stated);
  corrected.square = calibration.board.square;
  calibration.rig.target = target_of(corrected);
}

}  // namespace

Calibration calibrate(const Rig& rig, const CalibrateOptions& options) {
  check_request(rig, options);
  return calibrate(rig, open_sources(rig), options);
}

Calibration calibrate(const Rig& rig, const FrameSources& sources, const CalibrateOptions& options) {
  check_request(rig, options);

  const Checkerboard stated = rig.board().landscape();
  const auto [picked, shots] = pick_shots(rig, sources, in_metres(stated), options.progress);
  Calibration calibration{
      .method = options.method, .rig = rig, .board = in_metres(stated), .warnings = warnings_of(sources)};
  std::ranges::copy(shots.warnings, std::back_inserter(calibration.warnings));
  calibration.sensors.resize(rig.sensors.size());
  for (const Shot& shot : shots.shots) {
    calibration.shots.push_back({.name = shot.name, .views = std::vector<ViewResult>(rig.sensors.size())});
    for (size_t s = 0; s < rig.sensors.size(); ++s)
      calibration.sensors[s].shots_total += shot.frames[s] ? 1 : 0;
  }

  BoardDetection detection(picked, shots.shots, options.keep_previews, options.progress, calibration);
  const BoardGuess guess = detection.guess_and_crop();
  ProgressCounter solving(options.progress, "Solving", 1);
  solve_checkerboard(detection.frames(), guess, {options.method, options.refine_intrinsics}, calibration);
  solving.step();
  report_square(stated, in_metres(stated).square, calibration);
  diagnose(guess.poses, calibration);
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (s != rig.reference)
      calibration.rig.sensors[s].reference_from_sensor = calibration.sensors[s].reference_from_sensor;
  }
  return calibration;
}

void prepare_output_folder(const Rig& rig, const std::filesystem::path& folder) {
  std::error_code ignored;
  if (std::filesystem::equivalent(folder / "rig.yaml", rig.file, ignored)) {
    throw Error(rig.file, "the output would overwrite this input", "Choose another folder with -o");
  }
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
