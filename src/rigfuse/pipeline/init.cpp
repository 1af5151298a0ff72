#include "rigfuse/pipeline/init.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/live/shot_list.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/targets/checkerboard/corner_count.h"

namespace rigfuse {
namespace {

std::optional<CornerCount> count_if_any_board(const Rig& rig) {
  // Windows and tiles make smaller grids, now and then.
  constexpr int kLeastCornersInDoubt = 20;
  FrameSources sources(rig.sensors.size());
  try {
    for (const size_t camera : rig.cameras()) sources[camera] = open_source(rig.sensors[camera]);
    std::optional<CornerCount> count = count_corners(rig, sources, true);
    if (count && (count->doubt.empty() || count->size.first * count->size.second >= kLeastCornersInDoubt))
      return count;
    return {};
  } catch (const Error&) {
    return {};  // The commands that need these frames say what is wrong with them.
  }
}

/// From a calibration of that LiDAR to the camera that sees the board most. Empty if that fails.
std::optional<double> measure_square(const Rig& rig, size_t lidar, const CornerCount& count,
                                     const Progress& progress) {
  // Enough to measure a square to a few per cent, which is as right as the ranges are.
  constexpr size_t kMostShotsToMeasure = 10;
  // In metres. It only sets how far a board at rest may move, so a usual one does.
  constexpr double kUsualSquare = 0.08;
  Rig pair{.file = rig.file,
           .sensors = {rig.sensors[lidar], rig.sensors[count.camera]},
           .target = count.applied_to({.square = kUsualSquare})};
  for (Sensor& sensor : pair.sensors) sensor.reference_from_sensor.reset();
  try {
    const ShotList all = list_shots(pair, progress);
    ShotList some;
    for (const size_t i : spread_indices(all.size(), kMostShotsToMeasure)) some.push_back(all[i]);
    pair.target = count.applied_to({});
    const Calibration result =
        calibrate(pair, sources_of_shots(pair, some), {.keep_previews = false, .progress = progress});
    return result.determined ? std::optional(board_of(result.target).value().square) : std::nullopt;
  } catch (const Error&) {
    return {};  // Frames that do not pair, say, which the user mends in the file that is about to be written.
  }
}

void add_seen_board(const CornerCount& count, const Progress& progress, RigDraft& draft) {
  // In metres: more digits than a LiDAR measures.
  constexpr double kStepsPerMetre = 1e4;
  Rig& rig = draft.rig;
  std::optional<double> square;
  for (const size_t s : rig.ranging_sensors()) {
    if (!square && rig.sensors[s].type != SensorType::laser2d && rig.sensors[count.camera].intrinsics)
      square = measure_square(rig, s, count, progress);
  }
  std::vector<std::string>& lines = draft.comments.bottom;
  std::erase_if(lines, [](const std::string& line) {
    return line.starts_with("To calibrate") || line.starts_with("target:");
  });
  if (!count.doubt.empty())
    lines.push_back(fmt::format("Check the board's count of inner corners, as {}.", count.doubt));
  if (square) {
    rig.target = count.applied_to({.square = std::round(*square * kStepsPerMetre) / kStepsPerMetre});
    lines.emplace_back(kDraftedTargetNote);
    return;
  }
  lines.emplace_back(
      "The images show this board. To calibrate, add it, with the side of a square in metres:");
  lines.push_back(fmt::format("target: {{type: checkerboard, inner_corners: [{}, {}], square: METRES}}",
                              count.size.first, count.size.second));
}

}  // namespace

Rig open_rig(const std::filesystem::path& path, bool every_topic) {
  return is_recording(path) ? draft_rig(path, every_topic).rig : read_rig(path);
}

std::optional<Checkerboard> find_checkerboard(const Rig& rig) {
  const std::optional<CornerCount> count = count_if_any_board(rig);
  return count ? std::optional(count->applied_to({})) : std::nullopt;
}

RigDraft init_rig(const std::filesystem::path& input, const std::filesystem::path& file,
                  const Progress& progress) {
  if (std::filesystem::exists(file))
    throw Error(file, "this file exists already", "Remove it, or choose another with -o");
  RigDraft draft = draft_rig(input);
  if (const std::optional<CornerCount> count = count_if_any_board(draft.rig))
    add_seen_board(*count, progress, draft);
  write_rig(draft.rig, file, draft.comments);
  return draft;
}

}  // namespace rigfuse
