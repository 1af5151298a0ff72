#include "rigfuse/targets/checkerboard/corner_count.h"

#include <fmt/format.h>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/run_log.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

constexpr std::string_view kStateCorners =
    "Add 'inner_corners: [columns, rows]' to the target: the points where four squares meet";

bool holds(const GridSize& large, const GridSize& small) {
  return large.first >= small.first && large.second >= small.second;
}

/// Pairs of a camera and a frame. Any first few are spread over the cameras and the recording.
std::vector<std::pair<size_t, size_t>> frames_to_count(const Rig& rig, const FrameSources& sources) {
  // A board that none of so many images shows is in too few to calibrate with.
  constexpr size_t kMostImages = 48;
  const std::vector<size_t> cameras = rig.cameras();
  std::multimap<double, std::pair<size_t, size_t>> by_turn;
  for (size_t c = 0; c < cameras.size(); ++c) {
    const std::vector<size_t> frames = spread_indices(sources[cameras[c]]->frames().size(), kMostImages);
    for (size_t i = 0; i < frames.size(); ++i) {
      const auto step = static_cast<double>(i + c * kMostImages);
      by_turn.emplace(std::fmod(step * std::numbers::phi, 1.0), std::pair(cameras[c], frames[i]));
    }
  }
  std::vector<std::pair<size_t, size_t>> order;
  for (const auto& entry : by_turn) {
    if (order.size() < kMostImages) order.push_back(entry.second);
  }
  return order;
}

}  // namespace

bool lacks_corner_count(const Target& target) {
  const std::optional<Checkerboard> board = board_of(target);
  return board && board->columns == 0 && board->rows == 0;
}

Checkerboard CornerCount::applied_to(Checkerboard board) const {
  std::tie(board.columns, board.rows) = size;
  return board.landscape();
}

size_t CornerTally::Votes::place_count() const {
  size_t count = 0;
  for (const auto& entry : places) count += entry.second.size();
  return count;
}

void CornerTally::add(size_t camera, const std::vector<SeenGrid>& grids) {
  std::set<const Votes*> shown;
  for (const SeenGrid& seen : grids) {
    Votes& votes = (seen.is_cut_off ? cut_off_ : whole_)[seen.grid.size()];
    if (shown.insert(&votes).second) ++votes.images;
    std::vector<CornerGrid>& places = votes.places[camera];
    if (std::ranges::any_of(places, [&](const CornerGrid& old) { return old.is_in_place_of(seen.grid); }))
      continue;
    places.push_back(seen.grid);
    votes.weight += seen.grid.span_px();
  }
}

std::optional<CornerCount> CornerTally::count() const {
  // A poster stays in one place, and a hand may hide the same row in two.
  constexpr size_t kSurePlaces = 3;
  // Of the leader's weight. Less is a chance grid, or something in the background.
  constexpr double kRivalShare = 1.0 / 3;

  const auto weight = [](const auto& entry) { return entry.second.weight; };
  const auto heaviest = [&](const auto& votes) {
    return votes.empty() ? 0.0 : weight(*std::ranges::max_element(votes, {}, weight));
  };
  const bool is_cut_off = whole_.empty() || heaviest(whole_) < kRivalShare * heaviest(cut_off_);
  const std::map<GridSize, Votes>& all = is_cut_off ? cut_off_ : whole_;
  if (all.empty()) return {};
  const double least_weight = kRivalShare * heaviest(all);
  auto best = std::ranges::max_element(all, {}, weight);
  // A board that is partly hidden looks smaller than it is, but never larger.
  for (auto other = all.begin(); other != all.end(); ++other) {
    if (holds(other->first, best->first) && weight(*other) >= least_weight && other->second.place_count() > 1)
      best = other;
  }
  const Votes& votes = best->second;
  CornerCount count{best->first, votes.images, votes.place_count(),
                    std::ranges::max_element(votes.places, {}, [](const auto& entry) {
                      return entry.second.size();
                    })->first};
  if (count.places < kSurePlaces) count.doubt = "it was seen in only " + counted(count.places, "place");
  if (is_cut_off) count.doubt = "it reaches the edge of the images, and may go on beyond";
  for (const auto& [size, other] : all) {
    if (size != count.size && other.weight >= least_weight && other.place_count() > 1)
      count.doubt = fmt::format("{} show {} x {}", counted(other.images, "image"), size.first, size.second);
  }
  return count;
}

CornerSearchOptions corner_search_for(const Sensor& camera) {
  return {camera.intrinsics && lens_kind(*camera.intrinsics).wraps_around};
}

std::optional<CornerCount> count_corners(const Rig& rig, const FrameSources& sources, bool is_quick) {
  // Enough to settle it where half of the images show the board.
  constexpr size_t kImagesAtOnce = 12;
  std::vector<std::pair<size_t, size_t>> order = frames_to_count(rig, sources);
  CornerTally tally;
  RunLog log;
  bool has_read = order.empty();
  for (size_t first = 0; first < order.size(); first += kImagesAtOnce) {
    const std::span batch = std::span(order).subspan(first, std::min(kImagesAtOnce, order.size() - first));
    std::ranges::sort(batch);
    std::vector<std::optional<std::vector<SeenGrid>>> seen(batch.size());
    parallel_in_order(batch.size(), [&](size_t i) {
      CornerSearchOptions options = corner_search_for(rig.sensors[batch[i].first]);
      options.is_coarse = is_quick && first == 0;
      log.unless_damaged(first + i, [&] {
        seen[i] = find_any_boards(sources[batch[i].first]->image(batch[i].second), options);
      });
    });
    for (size_t i = 0; i < batch.size(); ++i) {
      if (seen[i]) tally.add(batch[i].first, *seen[i]);
      has_read = has_read || seen[i];
    }
    const std::optional<CornerCount> count = tally.count();
    if (count ? count->doubt.empty() : is_quick) break;
  }
  if (!has_read) throw log.failure(rig.label());
  return tally.count();
}

void check_corners_can_be_counted(const Rig& rig) {
  if (rig.cameras().empty())
    throw Error(rig.label(), "the target has no 'inner_corners', and there is no camera to count them",
                kStateCorners);
}

CountedBoard with_counted_corners(const Checkerboard& board, const Rig& rig, const FrameSources& sources) {
  if (!lacks_corner_count(board)) return {board};
  check_corners_can_be_counted(rig);
  const std::optional<CornerCount> count = count_corners(rig, sources);
  if (!count) {
    throw Error(
        rig.label(),
        "the target has no 'inner_corners', and the images that were tried show no whole checkerboard "
        "to count them on",
        kStateCorners);
  }
  CountedBoard result{count->applied_to(board)};
  if (!count->doubt.empty()) {
    result.diagnosis.warn(
        WarningCode::corners_counted,
        fmt::format(
            "The board was counted as {} x {} inner corners in {}, but {}. Count the points where four "
            "squares meet, and write 'inner_corners' in the rig file.",
            count->size.first, count->size.second, counted(count->images, "image"), count->doubt));
  }
  return result;
}

Diagnosis check_corner_count(const Checkerboard& board, const std::vector<BoardEvidence>& images,
                             const Rig& rig, const FrameSources& sources) {
  const auto found = std::ranges::count_if(images, &BoardEvidence::has_board);
  const auto missed = std::ranges::count_if(
      images, [](const BoardEvidence& image) { return !image.has_board && image.other_size; });
  if (missed <= found) return {};
  const std::optional<CornerCount> count = count_corners(rig, sources);
  const GridSize stated(std::max(board.columns, board.rows), std::min(board.columns, board.rows));
  if (!count || count->size == stated) return {};
  // Where the stated grid was found at all, it may be the board, often hidden. It is not if it is part of a
  // larger one, or too rare to calibrate with while another is beyond doubt.
  constexpr ptrdiff_t kLeastUsefulImages = 3;
  const bool is_part = holds(count->size, stated) && count->places > 1;
  if (found > 0 && !is_part && (found >= kLeastUsefulImages || !count->doubt.empty())) return {};
  const auto [columns, rows] = count->size;
  const bool counted_squares = GridSize(columns + 1, rows + 1) == stated;
  Diagnosis diagnosis;
  diagnosis.refuse(
      WarningCode::target_corners,
      fmt::format("The board in the images has {0} x {1} inner corners, not {2} x {3}{4}. Write "
                  "'inner_corners: [{0}, {1}]'{5}.",
                  columns, rows, stated.first, stated.second,
                  counted_squares ? ", which is its number of squares" : "",
                  count->doubt.empty() ? ", or leave it out" : " after checking it, as " + count->doubt));
  return diagnosis;
}

}  // namespace rigfuse
