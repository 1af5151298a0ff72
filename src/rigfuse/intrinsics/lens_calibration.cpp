#include "rigfuse/intrinsics/lens_calibration.h"
#include "rigfuse/io/calibration/intrinsics_file.h"

#include "rigfuse/base/error.h"
#include "rigfuse/intrinsics/lens_diagnosis.h"
#include "rigfuse/intrinsics/lens_views.h"

namespace rigfuse {
namespace {

Rig cameras_of(const Rig& rig) {
  if (rig.cameras().empty()) throw Error(rig.label(), "there is no camera", "Add one under 'sensors'");
  Rig cameras{.file = rig.file, .target = rig.target, .other_targets = rig.other_targets};
  for (const size_t s : rig.cameras()) {
    if (s == rig.reference) cameras.reference = cameras.sensors.size();
    const Sensor& sensor = rig.sensors[s];
    cameras.sensors.push_back(
        {.name = sensor.name, .type = SensorType::camera, .time_offset = sensor.time_offset});
  }
  return cameras;
}

std::vector<Checkerboard> boards_of(const Rig& rig) {
  std::vector<Checkerboard> boards = {rig.board().landscape()};
  for (const Target& target : rig.other_targets)
    boards.push_back(Rig{.file = rig.file, .target = target}.board().landscape());
  if (boards.size() > 1 && std::ranges::any_of(boards, lacks_corner_count)) {
    throw Error(rig.label(), "corners cannot be counted where the images show several boards",
                "Give each checkerboard its 'inner_corners'");
  }
  return boards;
}

/// A lens that was fitted has no guess in it.
void replace_lens(Sensor& camera, const std::optional<Intrinsics>& lens) {
  drop_lens_model_doubt(camera.assumptions, camera);
  camera.is_lens_model_guessed = false;
  camera.intrinsics = lens;
}

Calibration lens_calibration_of(Rig cameras, const std::vector<std::string>& shot_names,
                                std::vector<CameraViews> seen, LensSolution solution,
                                LensDiagnosis diagnosis) {
  for (size_t shot = 0; shot < shot_names.size(); ++shot) solution.shots[shot].name = shot_names[shot];
  for (size_t c = 0; c < seen.size(); ++c) {
    SensorResult& result = solution.cameras[c];
    result.shots_total = seen[c].image_count;
    if (result.lens) result.lens->coverage = diagnosis.coverages[c];
    replace_lens(cameras.sensors[c], solution.lenses[c]);
    if (c != cameras.reference) cameras.sensors[c].reference_from_sensor = result.reference_from_sensor;
    for (size_t shot = 0; shot < shot_names.size(); ++shot) {
      ViewResult& view = solution.shots[shot].views[c];
      if (view.outcome == ViewResult::Outcome::no_frame) {
        view = std::move(seen[c].results[shot]);
      } else {
        view.preview = std::move(seen[c].results[shot].preview);
      }
    }
  }
  return {.determined = !diagnosis.refuses,
          .rig = std::move(cameras),
          .sensors = std::move(solution.cameras),
          .shots = std::move(solution.shots),
          .warnings = std::move(diagnosis.warnings),
          .verdict = std::move(diagnosis.verdict),
          .board_sag = solution.board_sag};
}

/// The cameras keep their place on the rig by way of the one that was their reference.
Rig merged_into(Rig rig, const Calibration& calibration) {
  const std::vector<size_t> cameras = rig.cameras();
  const size_t anchor = cameras[calibration.rig.reference];
  const bool is_placed = rig.has_pose(anchor);
  rig.target = calibration.rig.target;
  for (size_t c = 0; c < cameras.size(); ++c) {
    replace_lens(rig.sensors[cameras[c]], calibration.rig.sensors[c].intrinsics);
    const std::optional<Pose>& pose = calibration.sensors[c].reference_from_sensor;
    if (pose && cameras[c] != anchor && is_placed)
      rig.sensors[cameras[c]].reference_from_sensor = rig.reference_from(anchor) * *pose;
  }
  return rig;
}

}  // namespace

Calibration calibrate_lenses(const Rig& rig, const FrameSources& sources, const LensOptions& options,
                             bool keep_previews, const Progress& progress) {
  std::vector<Checkerboard> boards = boards_of(rig);
  Rig cameras = cameras_of(rig);
  Diagnosis said{warnings_of(sources)};
  for (const Sensor& camera : cameras.sensors) drop_lens_model_doubt(said.warnings, camera);
  if (lacks_corner_count(boards.front())) {
    const CountedBoard counted = with_counted_corners(boards.front(), cameras, sources);
    cameras.target = boards.front() = counted.board;
    said.add(counted.diagnosis);
  }
  const std::vector<Shot> shots = lens_shots(cameras, sources);
  std::vector<std::string> shot_names;
  std::ranges::transform(shots, std::back_inserter(shot_names), &Shot::name);

  std::vector<CameraViews> seen;
  std::vector<LensFit> fits;
  std::vector<BoardEvidence> evidence;
  for (size_t c = 0; c < sources.size(); ++c) {
    const CameraViews& own =
        seen.emplace_back(find_lens_views(cameras, c, *sources[c], shots, boards, keep_previews, progress));
    said.add({own.warnings});
    std::ranges::copy(own.evidence, std::back_inserter(evidence));
    ProgressCounter fitting(progress, "Fitting the lens", 1);
    fits.push_back(fit_lens(own.views, boards, own.width, own.height, options));
    fitting.step();
  }
  if (boards.size() == 1 && !boards.front().markers)
    said.add(check_corner_count(boards.front(), evidence, cameras, sources));
  LensSolution solution = solve_lenses(cameras, shots.size(), fits, boards, options);
  for (size_t c = 0; c < fits.size(); ++c) {
    if (!fits[c].failed && solution.status != FitStatus::failed) continue;
    for (const LensView& view : seen[c].views)
      seen[c].results[view.shot].reason = "board pose: it was found, but the fit failed";
  }
  LensDiagnosis diagnosis = diagnose_lenses(cameras, shot_names, fits, solution, options);
  // A wrong count is the cause of whatever else is wrong.
  if (said.refuses)
    diagnosis = {
        {}, true, "Undetermined. The images show another board than the rig file.", diagnosis.coverages};

  Calibration calibration =
      lens_calibration_of(cameras, shot_names, std::move(seen), std::move(solution), std::move(diagnosis));
  calibration.target = boards.front();
  calibration.warnings.insert(calibration.warnings.begin(), said.warnings.begin(), said.warnings.end());
  calibration.whole_rig = merged_into(rig, calibration);
  return calibration;
}

}  // namespace rigfuse
