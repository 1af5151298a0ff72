#include "rigfuse/intrinsics/lens_views.h"

#include <fmt/format.h>
#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/run_log.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

/// More images of one video add nothing but time.
constexpr size_t kMostLensShots = 300;

struct LensImage {
  std::pair<int, int> size;
  /// The copies of one board, likeliest first.
  std::vector<LensView> views;
  std::optional<GridSize> other_size;
};

/// Boards with markers come first, since they also pass for plain ones. A plain board of the same grid is
/// taken too.
LensImage find_lens_boards(const Image& image, const std::vector<Checkerboard>& boards, std::string& reason) {
  LensImage seen{{image.width, image.height}};
  reason = "corners: there is no board in the image";
  for (const bool with_markers : {true, false}) {
    for (size_t b = 0; b < boards.size(); ++b) {
      Checkerboard board = boards[b];
      if (with_markers && !board.markers) continue;
      if (!with_markers) board.markers.reset();
      const BoardsInImage found = find_boards(image, board);
      for (const CornerGrid& grid : found.boards) seen.views.push_back({0, b, grid, {}});
      if (found.other) {
        seen.other_size = found.other->size();
        reason = describe_other_grid(*found.other, board);
      }
      if (!seen.views.empty()) return seen;
    }
  }
  return seen;
}

/// Of several that are as common, the first.
std::pair<int, int> commonest_size(const std::vector<std::optional<LensImage>>& images) {
  std::vector<std::pair<int, int>> sizes;
  for (const std::optional<LensImage>& image : images) {
    if (image) sizes.push_back(image->size);
  }
  if (sizes.empty()) return {1, 1};
  return *std::ranges::max_element(sizes, {},
                                   [&](const auto& size) { return std::ranges::count(sizes, size); });
}

/// The places of posters and the like: boards that are in one place in most images, and beside one that is
/// not.
std::vector<CornerGrid> fixed_boards(const std::vector<std::optional<LensImage>>& images) {
  std::vector<const LensImage*> with_boards;
  for (const std::optional<LensImage>& image : images) {
    if (image && !image->views.empty()) with_boards.push_back(&*image);
  }
  std::vector<CornerGrid> fixed;
  const auto is_known = [&](const LensView& view) {
    return std::ranges::any_of(fixed,
                               [&](const CornerGrid& old) { return view.corners.is_in_place_of(old); });
  };
  const auto stays = [&](const LensView& view) {
    const auto shows_it = [&](const LensImage* image) {
      return std::ranges::any_of(
          image->views, [&](const LensView& other) { return view.corners.is_in_place_of(other.corners); });
    };
    return is_known(view) || 2 * std::ranges::count_if(with_boards, shows_it) > std::ssize(with_boards);
  };
  for (const LensImage* image : with_boards) {
    if (image->views.size() < 2 || std::ranges::all_of(image->views, stays)) continue;
    for (const LensView& view : image->views) {
      if (!is_known(view) && stays(view)) fixed.push_back(view.corners);
    }
  }
  return fixed;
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
  std::vector<std::optional<LensImage>> found(shots.size());
  ProgressCounter counter(progress, "Finding the board in " + rig.sensors[camera].name, shots.size());
  parallel_in_order(shots.size(), [&](size_t shot) {
    counter.step();
    if (!shots[shot].frames[camera]) return;
    Image image = source.image(*shots[shot].frames[camera]);
    ViewResult& view = seen.results[shot];
    view.outcome = ViewResult::Outcome::unseen;
    found[shot] = naming_file(rig.label(), [&] { return find_lens_boards(image, boards, view.reason); });
    if (keep_previews) view.preview = encode_jpeg(shrunk(std::move(image), 480), 70);
  });

  const std::pair<int, int> size = commonest_size(found);
  std::tie(seen.width, seen.height) = size;
  RunLog log;
  for (size_t shot = 0; shot < shots.size(); ++shot) {
    if (!found[shot]) continue;
    ++seen.image_count;
    if (found[shot]->size == size) continue;
    const std::string sizes = fmt::format("{} x {}, where the others are {} x {}", found[shot]->size.first,
                                          found[shot]->size.second, size.first, size.second);
    log.note(WarningCode::image_size, "Skipped images of " + sizes, shot,
             source.frames()[*shots[shot].frames[camera]].location, rig.sensors[camera].name);
    seen.results[shot].reason = "image: it is " + sizes;
    found[shot].reset();
  }
  seen.warnings = log.warnings();

  const std::vector<CornerGrid> fixed = fixed_boards(found);
  for (size_t shot = 0; shot < shots.size(); ++shot) {
    if (!found[shot]) continue;
    std::vector<LensView>& views = found[shot]->views;
    seen.evidence.push_back({!views.empty(), found[shot]->other_size});
    if (views.empty()) continue;
    std::erase_if(views, [&](const LensView& view) {
      return std::ranges::any_of(fixed,
                                 [&](const CornerGrid& place) { return view.corners.is_in_place_of(place); });
    });
    seen.results[shot].reason = views.empty() ? "corners: the only board in the image is one that never moves"
                                              : "board pose: it was found, but there are too few views";
    if (!views.empty()) seen.views.emplace_back(std::move(views.front())).shot = shot;
  }
  return seen;
}

}  // namespace rigfuse
