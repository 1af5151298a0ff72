#include "rigfuse/targets/flat/flat_calibration.h"

#include <fmt/format.h>

#include <map>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/calibrate/fit/target_solver.h"
#include "rigfuse/calibrate/shots/shot_frames.h"
#include "rigfuse/calibrate/shots/target_looker.h"
#include "rigfuse/targets/flat/flat_problem.h"
#include "rigfuse/targets/triangle/triangle_motion.h"

namespace rigfuse {
namespace {

/// By shot; empty where there are no corners or the lens does not reach them.
std::vector<std::optional<double>> corner_errors(const Intrinsics& lens, const std::vector<FlatFrame>& frames,
                                                 Sightings& sightings) {
  const Camera camera(lens);
  std::vector<std::optional<double>> errors(frames.size());
  parallel_for(frames.size(), [&](size_t shot) {
    sightings[shot] = sight_in_image(camera, frames[shot].numberings);
    if (!sightings[shot].empty())
      errors[shot] = fit_pose_to_pixels(camera, frames[shot].numberings.front().matches,
                                        sightings[shot].front().sensor_from_target)
                         .rms_px;
  });
  return errors;
}

double typical_error(const std::vector<std::optional<double>>& errors, double fraction) {
  std::vector<double> known;
  for (const std::optional<double>& error : errors) {
    if (error) known.push_back(*error);
  }
  return quantile(known, fraction);
}

/// Finds the target in the frames of the shots, noting in the calibration what fails.
class FlatDetection {
 public:
  FlatDetection(ShotFrames& shots, Calibration& calibration)
      : shots_(shots),
        calibration_(calibration),
        rig_(calibration.rig),
        line_spacing_(rig_.sensors.size(), std::vector<double>(shots.count())) {
    std::vector found(rig_.sensors.size(), std::vector<ImageFindings>(shots.count()));
    shots.for_each(fmt::format("Finding the {}", noun_of(calibration.target)), [&](size_t sensor, size_t shot,
                                                                                   size_t frame) {
      if (rig_.sensors[sensor].is_camera()) {
        found[sensor][shot] = find_flat_targets(shots.image(sensor, shot), Camera(rig_.intrinsics_of(sensor)),
                                                calibration.target);
        return;
      }
      const std::vector<Ray> rays = rays_of(shots.source(sensor).cloud(frame));
      found[sensor][shot].findings = find_flat_targets(rays, rig_.sensors[sensor].type, calibration.target);
      line_spacing_[sensor][shot] = line_spacing(rays);
    });
    sort_by_code(found);
    if (const std::optional<Checkerboard> board = board_of(calibration.target))
      check_corner_count(*board, found);
  }

  /// Connects the sensors, and reads the scans again for the rays around each target, found there or not.
  TargetGuess guess_and_crop() {
    TargetGuess guess;
    guess.lenses.resize(rig_.sensors.size());
    for (const size_t sensor : rig_.cameras()) guess.lenses[sensor] = sight_with_camera(sensor);
    for (const size_t sensor : rig_.ranging_sensors()) discount_furniture(sightings_[sensor]);
    const std::vector<std::vector<Pose>> shifts =
        align_triangles_in_time(shots_, calibration_, sightings_, frames_);
    guess.scale = estimate_target_scale(rig_, sightings_);
    for (const size_t sensor : rig_.cameras()) {
      for (std::vector<Sighting>& of_shot : sightings_[sensor]) {
        for (Sighting& sighting : of_shot) sighting.sensor_from_target.translation *= guess.scale;
      }
    }
    guess.poses = find_starting_poses(rig_, sightings_);
    check_beam_count(guess.poses);
    const Vector2 half = 0.6 * largest_size_of(scaled(calibration_.target, guess.scale));
    std::vector cropped = shots_.crop_scans(
        guess.poses, [&](std::vector<Ray> rays, const Pose& sensor_from_target, size_t sensor, size_t shot) {
          if (!shifts.empty()) shift_rays(shifts[sensor][shot], rays);
          return rays_around(rays, sensor_from_target, half);
        });
    for (const size_t sensor : rig_.ranging_sensors()) {
      for (size_t shot = 0; shot < shots_.count(); ++shot)
        frames_[sensor][shot].rays = std::move(cropped[sensor][shot]);
    }
    return guess;
  }

  [[nodiscard]] const FlatFrames& frames() const { return frames_; }

 private:
  [[nodiscard]] std::string reason_for(size_t sensor, size_t shot) const {
    const std::string_view noun = noun_of(calibration_.target);
    if (rig_.sensors[sensor].is_camera()) {
      if (!frames_[sensor][shot].numberings.empty())
        return fmt::format("agreement: it found the {}, but is not connected to the reference", noun);
      return fmt::format("corners: there is no {} in the image",
                         board_of(calibration_.target) ? "checkerboard" : noun);
    }
    if (!sightings_[sensor][shot].empty())
      return fmt::format("agreement: it has {} that could be the {}, but no other sensor confirms one",
                         counted(sightings_[sensor][shot].size(), "flat part"), noun);
    return std::holds_alternative<CodedTriangle>(calibration_.target)
               ? "triangle in the scan: three scan lines must show its stripes in their intensity"
               : "board in the scan: nothing flat in it has the board's size";
  }

  /// Each triangle becomes a shot. Those of one code follow each other, so that frames paired a shot apart
  /// show.
  void sort_by_code(const std::vector<std::vector<ImageFindings>>& found) {
    std::vector<size_t> originals;
    std::vector<std::string> codes;
    for (const std::string_view code : kTriangleCodes) {
      for (size_t shot = 0; shot < shots_.count(); ++shot) {
        if (std::ranges::none_of(found, [&](const auto& of_sensor) {
              return std::ranges::count(of_sensor[shot].findings, code, &FlatFinding::code) > 0;
            }))
          continue;
        originals.push_back(shot);
        codes.emplace_back(code);
      }
    }
    if (!codes.empty()) shots_.repeat_shots(originals);
    frames_.assign(found.size(), std::vector<FlatFrame>(shots_.count()));
    sightings_.assign(found.size(), Sightings(shots_.count()));
    for (size_t shot = 0; shot < shots_.count(); ++shot) {
      ShotResult& result = calibration_.shots[shot];
      if (!codes.empty()) result.name += ", " + (result.code = codes[shot]);
      for (size_t s = 0; s < found.size(); ++s) {
        for (const FlatFinding& finding : found[s][codes.empty() ? shot : originals[shot]].findings) {
          if (finding.code != result.code) continue;
          frames_[s][shot].numberings = finding.numberings;
          std::ranges::copy(finding.sightings, std::back_inserter(sightings_[s][shot]));
        }
        if (shots_.frame(s, shot)) result.views[s].reason = reason_for(s, shot);
      }
    }
  }

  void check_corner_count(const Checkerboard& board, const std::vector<std::vector<ImageFindings>>& found) {
    std::map<std::pair<int, int>, size_t> other_sizes;
    size_t right_size = 0;
    for (const size_t sensor : rig_.cameras()) {
      for (size_t shot = 0; shot < shots_.count(); ++shot) {
        right_size += found[sensor][shot].findings.size();
        const std::optional<std::pair<int, int>>& other = found[sensor][shot].other_grid;
        if (!other) continue;
        ++other_sizes[*other];
        calibration_.shots[shot].views[sensor].reason =
            fmt::format("corners: the image shows {} x {} inner corners, not {} x {}", other->first,
                        other->second, board.columns, board.rows);
      }
    }
    const auto commonest =
        std::ranges::max_element(other_sizes, {}, [](const auto& entry) { return entry.second; });
    if (commonest == other_sizes.end()) return;
    const auto [columns, rows] = commonest->first;
    // A board that is cut off looks smaller than it is, but never larger.
    const bool is_larger = columns >= board.columns && rows >= board.rows;
    if (right_size > 0 && !(is_larger && commonest->second > right_size)) return;
    const bool counted_squares = columns + 1 == board.columns && rows + 1 == board.rows;
    calibration_.refuse("target_corners",
                        fmt::format("The board in the images has {0} x {1} inner corners, not {2} x {3}{4}. "
                                    "Write 'inner_corners: [{0}, {1}]'.",
                                    columns, rows, board.columns, board.rows,
                                    counted_squares ? ", which is its number of squares" : ""));
  }

  Intrinsics sight_with_camera(size_t sensor) {
    std::vector<FlatFrame>& frames = frames_[sensor];
    Intrinsics lens = rig_.intrinsics_of(sensor);
    std::vector<std::optional<double>> errors = corner_errors(lens, frames, sightings_[sensor]);
    // A lens that is plainly wrong would misplace the boards too far to match them. A few points cannot tell.
    const Intrinsics fitted = board_of(calibration_.target) ? fit_lens_to_corners(lens, frames) : lens;
    Sightings fitted_sightings(frames.size());
    const std::vector<std::optional<double>> fitted_errors = corner_errors(fitted, frames, fitted_sightings);
    if (typical_error(fitted_errors, 0.75) < 0.75 * typical_error(errors, 0.75)) {
      lens = fitted;
      errors = fitted_errors;
      sightings_[sensor] = std::move(fitted_sightings);
    }
    const double usual = typical_error(errors, 0.5);
    for (size_t shot = 0; shot < frames.size(); ++shot) {
      const std::optional<double>& error = errors[shot];
      if (frames[shot].numberings.empty() || (error && *error < std::max(5 * usual, 0.6))) continue;
      ViewResult& view = calibration_.shots[shot].views[sensor];
      view.outcome = ViewResult::Outcome::rejected;
      view.reason =
          error ? fmt::format(
                      "board pose: its corners miss a flat board by {:.2f} px, against {:.2f} in most images",
                      *error, usual)
                : "board pose: its corners lie where the lens model does not reach";
      frames[shot].numberings.clear();
      sightings_[sensor][shot].clear();
    }
    return lens;
  }

  void check_beam_count(const StartingPoses& start) {
    constexpr double kLeastLines = 4;
    std::vector<double> distances;
    for (const size_t camera : rig_.cameras()) {
      for (const std::vector<Sighting>& of_shot : sightings_[camera]) {
        if (!of_shot.empty()) distances.push_back(of_shot.front().sensor_from_target.translation.norm());
      }
    }
    const bool all_placed = std::ranges::all_of(start.reference_from_sensor, &std::optional<Pose>::has_value);
    for (const size_t sensor : rig_.ranging_sensors()) {
      if (distances.empty() || rig_.sensors[sensor].type == SensorType::laser2d) continue;
      // Fewer lines can do, and are then worth a warning only where they hardly span a plane.
      const bool is_placed = all_placed || (sensor != rig_.reference && start.reference_from_sensor[sensor]);
      std::erase(line_spacing_[sensor], 0.0);
      const double spacing = median(line_spacing_[sensor]);
      const double side = least_size_of(calibration_.target).minCoeff();
      if (side >= (is_placed ? 2.5 : kLeastLines) * spacing * median(distances)) continue;
      calibration_.warn(
          "target_too_small",
          fmt::format("The {0} is too small or too far for '{1}': at {2:.1f} m about {3:.0f} of its beams "
                      "hit it, and {4} are needed. Hold it nearer than {5:.1f} m, or use a larger {0}.",
                      noun_of(calibration_.target), rig_.sensors[sensor].name, median(distances),
                      side / (spacing * median(distances)), kLeastLines, side / (kLeastLines * spacing)));
    }
  }

  ShotFrames& shots_;
  Calibration& calibration_;
  const Rig& rig_;
  FlatFrames frames_;
  /// By sensor and shot.
  std::vector<Sightings> sightings_;
  std::vector<std::vector<double>> line_spacing_;
};

}  // namespace

void calibrate_with_flat_target(const FrameSources& sources, const CalibrateOptions& options,
                                Calibration& calibration) {
  const Rig& rig = calibration.rig;
  ShotFrames shots(TargetLooker(rig, calibration.target).pick(sources, options.progress), options,
                   calibration);
  FlatDetection detection(shots, calibration);
  const TargetGuess start = detection.guess_and_crop();
  std::vector<Target> targets;
  for (const ShotResult& shot : calibration.shots) targets.push_back(calibration.target_in(shot));
  ProgressCounter solving(options.progress, "Solving", 1);
  solve_target(
      [&](const TargetGuess& guess, bool is_near) {
        return build_flat_problem(rig, targets, detection.frames(), guess, is_near);
      },
      start, {options.method, options.refine_intrinsics}, calibration);
  solving.step();
}

}  // namespace rigfuse
