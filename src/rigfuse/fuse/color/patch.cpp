#include "rigfuse/fuse/color/patch.h"

#include <atomic>
#include <utility>

namespace rigfuse {
namespace {

/// In pixels. A larger box, or NaN, comes from where the lens does not reach.
constexpr float kLargestPatch = 1e5F;
/// A facet's slope is the gentler of two, so the surface may be half as steep again.
constexpr float kSlopeMargin = 1.5F;

PlaneGrid grid_of(const Pixels& pixels) {
  const float spacing = PlaneGrid::mean_spacing(pixels.u, pixels.v);
  return {pixels.u, pixels.v, 0.4F * spacing, 1.5F * spacing};
}

}  // namespace

PatchTargets::PatchTargets(const Photo& photo, ScanView& view)
    : photo_(photo),
      view_(view),
      grid_(grid_of(view.points.pixels)),
      u_(grid_.sorted(view.points.pixels.u)),
      v_(grid_.sorted(view.points.pixels.v)),
      nearness_(grid_.sorted(view.points.pixels.nearness)) {}

void PatchTargets::hide_behind(std::span<const Patch> patches) const {
  using lanes::Floats;
  // Listing first and testing afterwards keeps the branches, which no processor can foresee, out of the
  // arithmetic.
  constexpr size_t kBatch = 512;
  std::vector<Trial> trials(2 * kBatch);
  size_t count = 0;
  const auto width = static_cast<float>(photo_.image.width);
  for (uint32_t i = 0; i < patches.size(); ++i) {
    const Patch& patch = patches[i];
    // From the centre to the least u and v, and to the largest.
    const Floats back = -patch.axes * __builtin_shufflevector(patch.fringe, patch.fringe, 0, 0, 2, 2);
    const Floats forth = patch.axes * __builtin_shufflevector(patch.fringe, patch.fringe, 1, 1, 3, 3);
    const Floats low = lanes::min(back, forth);
    const Floats high = lanes::max(back, forth);
    const Floats box =
        __builtin_shufflevector(low, high, 0, 1, 4, 5) + __builtin_shufflevector(low, high, 2, 3, 6, 7);
    if (box[2] - box[0] + box[3] - box[1] < kLargestPatch) {
      list_trials(i, patch, patch.u, box, trials, count);
      if (photo_.wraps_around() && patch.u + box[0] < 0)
        list_trials(i, patch, patch.u + width, box, trials, count);
      if (photo_.wraps_around() && patch.u + box[2] > width - 1)
        list_trials(i, patch, patch.u - width, box, trials, count);
    }
    if (count < kBatch && i + 1 < patches.size()) continue;
    for (const Trial& trial : std::span(trials).first(std::exchange(count, 0)))
      run_trial(patches[trial.patch], trial);
  }
}

void PatchTargets::list_trials(uint32_t index, const Patch& patch, float center_u, lanes::Floats box,
                               std::vector<Trial>& trials, size_t& count) const {
  const int left = grid_.column(center_u + box[0]);
  const int right = grid_.column(center_u + box[2]) + 1;
  for (int row = grid_.row(patch.v + box[1]), last = grid_.row(patch.v + box[3]); row <= last; ++row) {
    const auto first = static_cast<int32_t>(grid_.start(row, left));
    const auto size = static_cast<int32_t>(grid_.start(row, right)) - first;
    if (count + size + 2 > trials.size()) trials.resize(2 * (count + size + 2));
    const auto offer = [&](int32_t offset) {
      trials[count] = {index, center_u, first + offset, size - offset};
      count += lanes::any((lanes::load(&nearness_[first + offset]) < patch.nearness) &
                          (lanes::kIndices < size - offset))
                   ? 1
                   : 0;
    };
    offer(0);
    offer(4);
    for (int32_t offset = 8; offset < size; offset += 4) offer(offset);
  }
}

void PatchTargets::run_trial(const Patch& patch, const Trial& trial) const {
  using lanes::Floats;
  const Floats inverse = patch.axes / (patch.axes[0] * patch.axes[3] - patch.axes[1] * patch.axes[2]);
  const Floats du = lanes::load(&u_[trial.first]) - trial.center_u;
  const Floats dv = lanes::load(&v_[trial.first]) - patch.v;
  const Floats x = du * inverse[3] - dv * inverse[2];
  const Floats y = dv * inverse[0] - du * inverse[1];
  const auto is_within = [&](Floats reach) {
    return (x >= -reach[0]) & (x <= reach[1]) & (y >= -reach[2]) & (y <= reach[3]);
  };
  // None of the slope brings the patch nearer than its own return.
  const Floats fall = lanes::min(x * patch.nearness_per_step[0], lanes::all(0)) +
                      lanes::min(y * patch.nearness_per_step[1], lanes::all(0));
  const lanes::Ints is_behind =
      is_within(patch.fringe) &
      (lanes::load(&nearness_[trial.first]) < patch.nearness + kSlopeMargin * fall) &
      (lanes::kIndices < trial.count);
  if (!lanes::any(is_behind)) return;
  const lanes::Ints is_sure = is_within(patch.sure);
  for (unsigned left = lanes::bits_of(is_behind); left != 0; left &= left - 1) {
    const int lane = std::countr_zero(left);
    mark(patch, trial.center_u, trial.first + lane, is_sure[lane] != 0);
  }
}

void PatchTargets::mark(const Patch& patch, float center_u, uint32_t place, bool is_sure) const {
  const uint32_t index = grid_.order()[place];
  const std::atomic_ref sight(view_.sights[index]);
  Sight old = sight.load(std::memory_order_relaxed);
  if (old >= Sight::hidden) return;
  const auto has_patch_color = [&] {
    // A pixel on the outline is a blend, so the one next to it counts too.
    const Eigen::Vector2f inward = Eigen::Vector2f(center_u - u_[place], patch.v - v_[place]).normalized();
    return color_distance(view_.colors[index], patch.color) <= kSameColor ||
           color_distance(color_at(photo_, u_[place] + inward.x(), v_[place] + inward.y()), patch.color) <=
               kSameColor;
  };
  const Sight found = is_sure || has_patch_color() ? Sight::hidden : Sight::at_edge;
  while (old < found && !sight.compare_exchange_weak(old, found, std::memory_order_relaxed)) {
  }
}

}  // namespace rigfuse
