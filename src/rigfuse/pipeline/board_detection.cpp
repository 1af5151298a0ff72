#include "rigfuse/pipeline/board_detection.h"

#include <fmt/format.h>

#include <map>
#include <numeric>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/detect/checkerboard/image_corners.h"
#include "rigfuse/detect/checkerboard/scan_patches.h"
#include "rigfuse/detect/grey_image.h"
#include "rigfuse/io/image/codecs.h"

namespace rigfuse {
namespace {

constexpr int kPreviewWidth = 700;
constexpr size_t kPreviewPoints = 16'000;

/// By shot; empty where there are no corners or the lens does not reach them.
std::vector<std::optional<double>> corner_errors(const Intrinsics& lens, const Checkerboard& board,
                                                 const std::vector<BoardFrame>& frames,
                                                 Sightings& sightings) {
  const Camera camera(lens);
  std::vector<std::optional<double>> errors(frames.size());
  parallel_for(frames.size(), [&](size_t shot) {
    const std::optional<CornerGrid>& corners = frames[shot].corners;
    if (!corners) return;
    sightings[shot] = sight_planar_target(camera, corners->matches(board));
    if (!sightings[shot].empty())
      errors[shot] =
          fit_pose_to_pixels(camera, corners->matches(board), sightings[shot].front().sensor_from_target)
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

}  // namespace

BoardDetection::BoardDetection(const FrameSources& sources, const std::vector<Shot>& shots,
                               bool keep_previews, Progress progress, Calibration& calibration)
    : sources_(sources),
      shots_(shots),
      keep_previews_(keep_previews),
      progress_(std::move(progress)),
      calibration_(calibration),
      frames_(sources.size(), std::vector<BoardFrame>(shots.size())),
      sightings_(sources.size(), Sightings(shots.size())),
      line_spacing_(sources.size(), std::vector<double>(shots.size())) {
  std::vector<size_t> all(sources.size());
  std::iota(all.begin(), all.end(), 0);
  for_each_frame(all, "Finding the board", [&](size_t sensor, size_t shot, size_t frame) {
    calibration_.shots[shot].views[sensor].outcome = ViewResult::Outcome::unseen;
    if (calibration_.rig.sensors[sensor].is_camera()) {
      search_image(sensor, shot, frame);
    } else {
      search_scan(sensor, shot, frame);
    }
  });
  check_corner_count();
}

void BoardDetection::for_each_frame(const std::vector<size_t>& sensors, const std::string& stage,
                                    const std::function<void(size_t, size_t, size_t)>& work) const {
  ProgressCounter counter(progress_, stage, sensors.size() * shots_.size());
  parallel_for(sensors.size() * shots_.size(), [&](size_t task) {
    const size_t sensor = sensors[task % sensors.size()];
    const size_t shot = task / sensors.size();
    if (const std::optional<size_t> frame = shots_[shot].frames[sensor]) work(sensor, shot, *frame);
    counter.step();
  });
}

void BoardDetection::search_image(size_t sensor, size_t shot, size_t frame) {
  Image image = checked_image(calibration_.rig, sensor, *sources_[sensor], frame);
  const bool is_panorama = calibration_.rig.intrinsics_of(sensor).model == CameraModel::equirectangular;
  frames_[sensor][shot].corners = find_board_corners(image, calibration_.board, {is_panorama});
  ViewResult& view = calibration_.shots[shot].views[sensor];
  view.reason = frames_[sensor][shot].corners
                    ? "agreement: it found the board, but is not connected to the reference"
                    : "corners: there is no checkerboard in the image";
  if (keep_previews_) view.preview = encode_jpeg(shrunk(std::move(image), kPreviewWidth), 70);
}

void BoardDetection::search_scan(size_t sensor, size_t shot, size_t frame) {
  const std::vector<Ray> rays = rays_of(sources_[sensor]->cloud(frame));
  const bool is_laser = calibration_.rig.sensors[sensor].type == SensorType::laser2d;
  std::vector<Sighting>& found = sightings_[sensor][shot];
  found =
      is_laser ? find_board_segments(rays, calibration_.board) : find_board_patches(rays, calibration_.board);
  line_spacing_[sensor][shot] = line_spacing(rays);
  calibration_.shots[shot].views[sensor].reason =
      found.empty()
          ? fmt::format("board in the scan: nothing flat among its {} has the board's size",
                        counted(rays.size(), "return"))
          : fmt::format("agreement: it has {} of the board's size, but no other sensor confirms one",
                        counted(found.size(), "flat part"));
}

void BoardDetection::check_corner_count() {
  const Checkerboard& board = calibration_.board;
  std::map<std::pair<int, int>, size_t> other_sizes;
  size_t right_size = 0;
  for (const size_t sensor : calibration_.rig.cameras()) {
    for (size_t shot = 0; shot < shots_.size(); ++shot) {
      std::optional<CornerGrid>& corners = frames_[sensor][shot].corners;
      if (!corners) continue;
      if (corners->has_size(board.columns, board.rows)) {
        ++right_size;
        continue;
      }
      const auto [rows, columns] = std::minmax({corners->columns, corners->rows});
      ++other_sizes[{columns, rows}];
      calibration_.shots[shot].views[sensor].reason =
          fmt::format("corners: the image shows {} x {} inner corners, not {} x {}", columns, rows,
                      board.columns, board.rows);
      corners.reset();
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

Intrinsics BoardDetection::sight_with_camera(size_t sensor) {
  std::vector<BoardFrame>& frames = frames_[sensor];
  Intrinsics lens = calibration_.rig.intrinsics_of(sensor);
  std::vector<std::optional<double>> errors =
      corner_errors(lens, calibration_.board, frames, sightings_[sensor]);
  // A lens that is plainly wrong would misplace the boards too far to match them.
  const Intrinsics fitted = fit_lens_to_corners(lens, calibration_.board, frames);
  Sightings fitted_sightings(frames.size());
  const std::vector<std::optional<double>> fitted_errors =
      corner_errors(fitted, calibration_.board, frames, fitted_sightings);
  if (typical_error(fitted_errors, 0.75) < 0.75 * typical_error(errors, 0.75)) {
    lens = fitted;
    errors = fitted_errors;
    sightings_[sensor] = std::move(fitted_sightings);
  }
  const double usual = typical_error(errors, 0.5);
  for (size_t shot = 0; shot < frames.size(); ++shot) {
    const std::optional<double>& error = errors[shot];
    if (!frames[shot].corners || (error && *error < std::max(5 * usual, 0.6))) continue;
    ViewResult& view = calibration_.shots[shot].views[sensor];
    view.outcome = ViewResult::Outcome::rejected;
    view.reason =
        error ? fmt::format(
                    "board pose: its corners miss a flat board by {:.2f} px, against {:.2f} in most images",
                    *error, usual)
              : "board pose: its corners lie where the lens model does not reach";
    frames[shot].corners.reset();
    sightings_[sensor][shot].clear();
  }
  return lens;
}

BoardGuess BoardDetection::guess_and_crop() {
  const Rig& rig = calibration_.rig;
  BoardGuess guess;
  guess.lenses.resize(rig.sensors.size());
  for (const size_t sensor : rig.cameras()) guess.lenses[sensor] = sight_with_camera(sensor);
  for (const size_t sensor : rig.ranging_sensors()) discount_furniture(sightings_[sensor]);
  guess.scale = estimate_target_scale(rig, sightings_);
  for (const size_t sensor : rig.cameras()) {
    for (std::vector<Sighting>& of_shot : sightings_[sensor]) {
      for (Sighting& sighting : of_shot) sighting.sensor_from_target.translation *= guess.scale;
    }
  }
  guess.poses = find_starting_poses(rig, sightings_);
  check_beam_count(guess.poses);
  crop_scans(guess);
  return guess;
}

void BoardDetection::crop_scans(const BoardGuess& guess) {
  const Vector2 half = 0.6 * largest_plate(calibration_.board.scaled(guess.scale));
  for_each_frame(calibration_.rig.ranging_sensors(), "Collecting its returns",
                 [&](size_t sensor, size_t shot, size_t frame) {
                   const std::optional<Pose>& reference_from_sensor =
                       guess.poses.reference_from_sensor[sensor];
                   const std::optional<Pose>& reference_from_target = guess.poses.reference_from_target[shot];
                   if (!reference_from_sensor || !reference_from_target) return;
                   const std::vector<Ray> rays = rays_of(sources_[sensor]->cloud(frame));
                   frames_[sensor][shot].rays =
                       rays_around(rays, reference_from_sensor->inverse() * *reference_from_target, half);
                   for (const size_t i : spread_indices(rays.size(), keep_previews_ ? kPreviewPoints : 0)) {
                     calibration_.shots[shot].views[sensor].scan.emplace_back(rays[i].point().cast<float>());
                   }
                 });
  for (const size_t sensor : calibration_.rig.ranging_sensors()) {
    std::vector<Ray*> rays;
    for (BoardFrame& frame : frames_[sensor]) {
      for (Ray& ray : frame.rays) rays.push_back(&ray);
    }
    if (calibration_.rig.sensors[sensor].type == SensorType::laser2d) {
      for (Ray* ray : rays) ray->ring = 0;
    } else if (std::ranges::all_of(rays, [&](const Ray* ray) { return ray->ring == rays.front()->ring; })) {
      infer_rings(rays);
    }
  }
}

void BoardDetection::check_beam_count(const StartingPoses& start) {
  constexpr double kLeastLines = 4;
  std::vector<double> distances;
  for (const size_t camera : calibration_.rig.cameras()) {
    for (const std::vector<Sighting>& of_shot : sightings_[camera]) {
      if (!of_shot.empty()) distances.push_back(of_shot.front().sensor_from_target.translation.norm());
    }
  }
  const bool all_placed = std::ranges::all_of(start.reference_from_sensor, &std::optional<Pose>::has_value);
  for (const size_t sensor : calibration_.rig.ranging_sensors()) {
    if (distances.empty() || calibration_.rig.sensors[sensor].type == SensorType::laser2d) continue;
    // Fewer lines can do, and are then worth a warning only where they hardly span a plane.
    const bool is_placed =
        all_placed || (sensor != calibration_.rig.reference && start.reference_from_sensor[sensor]);
    std::erase(line_spacing_[sensor], 0.0);
    const double spacing = median(line_spacing_[sensor]);
    const double side = calibration_.board.least_size().minCoeff();
    if (side >= (is_placed ? 2.5 : kLeastLines) * spacing * median(distances)) continue;
    calibration_.warn(
        "target_too_small",
        fmt::format("The board is too small or too far for '{}': at {:.1f} m about {:.0f} of its beams hit "
                    "it, and {} are "
                    "needed. Hold it nearer than {:.1f} m, or use a larger board.",
                    calibration_.rig.sensors[sensor].name, median(distances),
                    side / (spacing * median(distances)), kLeastLines, side / (kLeastLines * spacing)));
  }
}

}  // namespace rigfuse
