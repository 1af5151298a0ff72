#include "rigfuse/pipeline/intrinsics.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/intrinsics/lens_solver.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sensor/opencv_image.h"
#include "rigfuse/sync/pairing.h"
#include "rigfuse/targets/checkerboard/image_corners.h"

namespace rigfuse {
namespace {

/// More images of one video add nothing but time.
constexpr size_t kMostLensShots = 300;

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

/// Every image is a shot, with those of other cameras where it has partners.
std::vector<Shot> lens_shots(const Rig& rig, const FrameSources& sources) {
  std::vector<Timeline> timelines;
  for (size_t c = 0; c < sources.size(); ++c) timelines.push_back(timeline_of(rig.sensors[c], *sources[c]));
  std::vector<Shot> shots;
  try {
    shots = group_into_shots(timelines).shots;
  } catch (const Error&) {
    shots.clear();  // Cameras that were recorded apart still get their lenses.
  }
  for (size_t c = 0; c < sources.size(); ++c) {
    std::vector<bool> is_paired(timelines[c].frames.size());
    for (const Shot& shot : shots) {
      if (shot.frames[c]) is_paired[*shot.frames[c]] = true;
    }
    for (size_t frame = 0; frame < is_paired.size(); ++frame) {
      if (!is_paired[frame])
        shots
            .emplace_back(
                Shot{timelines[c].frames[frame].name, std::vector<std::optional<size_t>>(sources.size())})
            .frames[c] = frame;
    }
  }
  std::vector<Shot> some;
  for (const size_t i : spread_indices(shots.size(), kMostLensShots)) some.push_back(shots[i]);
  return some;
}

/// Boards with markers come first, since they also pass for plain ones. A plain board of the same grid is
/// taken too.
std::optional<LensView> find_any_board(const Image& image, const std::vector<Checkerboard>& boards,
                                       std::string& reason) {
  reason = "corners: there is no board in the image";
  for (const bool with_markers : {true, false}) {
    for (size_t b = 0; b < boards.size(); ++b) {
      Checkerboard board = boards[b];
      if (with_markers && !board.markers) continue;
      if (!with_markers) board.markers.reset();
      const std::optional<CornerGrid> grid = find_board_corners(image, board);
      if (grid && grid->has_size(board.columns, board.rows)) return LensView{0, b, *grid, {}};
      if (grid)
        reason = fmt::format("corners: the image shows {} x {} inner corners, not {} x {}", grid->columns,
                             grid->rows, board.columns, board.rows);
    }
  }
  return {};
}

LensFit fit_camera(const FrameSource& source, size_t camera, const std::vector<Shot>& shots,
                   const std::vector<Checkerboard>& boards, const IntrinsicsOptions& options,
                   Calibration& calibration) {
  std::vector<std::optional<LensView>> found(shots.size());
  std::vector<std::pair<int, int>> sizes(shots.size());
  ProgressCounter counter(options.progress, "Finding the board in " + calibration.rig.sensors[camera].name,
                          shots.size());
  parallel_in_order(shots.size(), [&](size_t shot) {
    counter.step();
    if (!shots[shot].frames[camera]) return;
    Image image = source.image(*shots[shot].frames[camera]);
    sizes[shot] = {image.width, image.height};
    ViewResult& view = calibration.shots[shot].views[camera];
    view.outcome = ViewResult::Outcome::unseen;
    found[shot] =
        naming_file(calibration.rig.label(), [&] { return find_any_board(image, boards, view.reason); });
    if (found[shot]) view.reason = "board pose: it was found, but there are too few views";
    if (options.keep_previews) view.preview = encode_jpeg(shrunk(std::move(image), 480), 70);
  });
  std::vector<LensView> views;
  std::pair size(1, 1);
  for (size_t shot = 0; shot < shots.size(); ++shot) {
    if (!shots[shot].frames[camera]) continue;
    if (calibration.sensors[camera].shots_total++ > 0 && sizes[shot] != size) {
      throw Error(source.frames()[*shots[shot].frames[camera]].location,
                  fmt::format("the image is {} x {}, but those before it are {} x {}", sizes[shot].first,
                              sizes[shot].second, size.first, size.second),
                  "Calibrate each image size by itself");
    }
    size = sizes[shot];
    if (found[shot]) views.emplace_back(std::move(*found[shot])).shot = shot;
  }
  ProgressCounter fitting(options.progress, "Fitting the lens", 1);
  LensFit fit = fit_lens(std::move(views), boards, size.first, size.second, options.lens);
  fitting.step();
  return fit;
}

/// The cameras keep their place on the rig by way of the one that was their reference.
Rig merged_into(Rig rig, Calibration& calibration) {
  const std::vector<size_t> cameras = rig.cameras();
  const size_t anchor = cameras[calibration.rig.reference];
  const bool is_placed = rig.has_pose(anchor);
  for (size_t c = 0; c < cameras.size(); ++c) {
    rig.sensors[cameras[c]].intrinsics = calibration.rig.sensors[c].intrinsics;
    const std::optional<Pose>& pose = calibration.sensors[c].reference_from_sensor;
    if (pose && cameras[c] != anchor) calibration.rig.sensors[c].reference_from_sensor = pose;
    if (pose && cameras[c] != anchor && is_placed)
      rig.sensors[cameras[c]].reference_from_sensor = rig.reference_from(anchor) * *pose;
  }
  return rig;
}

}  // namespace

Calibration calibrate_intrinsics(const Rig& rig, const IntrinsicsOptions& options) {
  Rig only_cameras{.file = rig.file};
  for (const size_t s : rig.cameras()) only_cameras.sensors.push_back(rig.sensors[s]);
  return calibrate_intrinsics(rig, open_sources(only_cameras), options);
}

Calibration calibrate_intrinsics(const Rig& rig, const FrameSources& sources,
                                 const IntrinsicsOptions& options) {
  std::vector<Checkerboard> boards = {rig.board().landscape()};
  for (const Target& target : rig.other_targets)
    boards.push_back(Rig{.file = rig.file, .target = target}.board().landscape());
  Calibration calibration{.rig = cameras_of(rig),
                          .target = boards.front(),
                          .sensors = std::vector<SensorResult>(sources.size()),
                          .warnings = warnings_of(sources)};
  const std::vector<Shot> shots = lens_shots(calibration.rig, sources);
  for (const Shot& shot : shots)
    calibration.shots.push_back({.name = shot.name, .views = std::vector<ViewResult>(sources.size())});
  std::vector<LensFit> fits;
  for (size_t c = 0; c < sources.size(); ++c)
    fits.push_back(fit_camera(*sources[c], c, shots, boards, options, calibration));
  solve_lenses(fits, boards, options.lens, calibration);
  calibration.whole_rig = merged_into(rig, calibration);
  return calibration;
}

}  // namespace rigfuse
