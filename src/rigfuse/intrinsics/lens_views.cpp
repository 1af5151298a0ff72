#include "rigfuse/intrinsics/lens_views.h"

#include <fmt/format.h>
#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sensor/opencv_image.h"
#include "rigfuse/targets/checkerboard/image_corners.h"

namespace rigfuse {
namespace {

/// More images of one video add nothing but time.
constexpr size_t kMostLensShots = 300;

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

}  // namespace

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

CameraViews find_lens_views(const Rig& rig, size_t camera, const FrameSource& source,
                            const std::vector<Shot>& shots, const std::vector<Checkerboard>& boards,
                            bool keep_previews, const Progress& progress) {
  CameraViews seen{.results = std::vector<ViewResult>(shots.size())};
  std::vector<std::optional<LensView>> found(shots.size());
  std::vector<std::pair<int, int>> sizes(shots.size());
  ProgressCounter counter(progress, "Finding the board in " + rig.sensors[camera].name, shots.size());
  parallel_in_order(shots.size(), [&](size_t shot) {
    counter.step();
    if (!shots[shot].frames[camera]) return;
    Image image = source.image(*shots[shot].frames[camera]);
    sizes[shot] = {image.width, image.height};
    ViewResult& view = seen.results[shot];
    view.outcome = ViewResult::Outcome::unseen;
    found[shot] = naming_file(rig.label(), [&] { return find_any_board(image, boards, view.reason); });
    if (found[shot]) view.reason = "board pose: it was found, but there are too few views";
    if (keep_previews) view.preview = encode_jpeg(shrunk(std::move(image), 480), 70);
  });
  for (size_t shot = 0; shot < shots.size(); ++shot) {
    if (!shots[shot].frames[camera]) continue;
    if (seen.image_count++ > 0 && sizes[shot] != std::pair(seen.width, seen.height)) {
      throw Error(source.frames()[*shots[shot].frames[camera]].location,
                  fmt::format("the image is {} x {}, but those before it are {} x {}", sizes[shot].first,
                              sizes[shot].second, seen.width, seen.height),
                  "Calibrate each image size by itself");
    }
    std::tie(seen.width, seen.height) = sizes[shot];
    if (found[shot]) seen.views.emplace_back(std::move(*found[shot])).shot = shot;
  }
  return seen;
}

}  // namespace rigfuse
