#include "rigfuse/sync/timing.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// The median of fewer slopes follows the jitter.
constexpr size_t kLeastSlopes = 5;
/// In spacings: midway between the next frame on time and one frame lost.
constexpr double kShortestGap = 1.5;
/// As a share of the faster sensor's spacing. Further from a multiple, partners slide by their rates alone,
/// which hides any drift.
constexpr double kRateMismatch = 0.05;
/// In seconds. No driver takes this much longer than another to deliver a frame.
constexpr double kLargestDelay = 1;

/// The median slope between points that are half the list apart, which late frames do not disturb.
std::optional<double> robust_slope(const std::vector<Vector2>& points) {
  std::vector<double> slopes;
  for (size_t i = 0, half = points.size() / 2; i < half; ++i) {
    if (const Vector2 step = points[i + half] - points[i]; step.x() > 0)
      slopes.push_back(step.y() / step.x());
  }
  return slopes.size() < kLeastSlopes ? std::nullopt : std::optional(median(slopes));
}

std::pair<Stamp, Stamp> span_of(const Timeline& line) {
  const auto [first, last] = std::ranges::minmax_element(line.frames, {}, &FrameInfo::stamp);
  return {first->stamp.value(), last->stamp.value()};
}

std::optional<double> latency_of(const Timeline& line) {
  std::vector<double> latencies;
  for (const FrameInfo& frame : line.frames) {
    if (frame.received) latencies.push_back(to_seconds(*frame.received - frame.stamp.value()));
  }
  return latencies.empty() ? std::nullopt : std::optional(median(latencies));
}

}  // namespace

SensorTiming timing_of(const Timeline& line) {
  SensorTiming timing{.spacing = frame_spacing(line), .latency = latency_of(line)};
  std::vector<double> wobbles;
  std::vector<Vector2> leads;
  for (size_t i = 1; i < line.frames.size(); ++i) {
    const FrameInfo& frame = line.frames[i];
    const double step = to_seconds(frame.stamp.value() - line.frames[i - 1].stamp.value());
    if (step <= 0) {
      ++timing.reversals;
    } else if (step > kShortestGap * timing.spacing) {
      ++timing.gaps;
      timing.longest_gap = std::max(timing.longest_gap, step);
    } else {
      wobbles.push_back(step - timing.spacing);
    }
    if (frame.received)
      leads.emplace_back(to_seconds(*frame.received - line.frames[0].received.value()),
                         to_seconds(*frame.stamp - *frame.received) + *timing.latency);
  }
  timing.jitter = robust_sigma(wobbles);
  timing.drift = robust_slope(leads);
  return timing;
}

PairTiming timing_of_pairs(const Timeline& a, const Timeline& b,
                           const std::vector<std::optional<size_t>>& partners) {
  const auto [fast, slow] = std::minmax({frame_spacing(a), frame_spacing(b)});
  PairTiming timing;
  std::vector<double> offsets;
  std::vector<Vector2> unwrapped;
  for (size_t i = 0; i < partners.size(); ++i) {
    if (!partners[i]) continue;
    const double offset =
        offsets.emplace_back(to_seconds(b.frames[*partners[i]].stamp.value() - a.frames[i].stamp.value()));
    timing.largest_offset = std::max(timing.largest_offset, std::abs(offset));
    // A drifting offset leaps by a frame whenever the next one becomes the nearest.
    const double before = unwrapped.empty() ? offset : unwrapped.back().y();
    unwrapped.emplace_back(to_seconds(*a.frames[i].stamp - a.frames[0].stamp.value()),
                           before + std::remainder(offset - before, fast));
  }
  timing.offset = median(offsets);
  if (std::abs(std::remainder(slow, fast)) < kRateMismatch * fast) timing.drift = robust_slope(unwrapped);
  return timing;
}

std::optional<double> clock_gap(const Timeline& a, const Timeline& b) {
  const std::optional<double> ours = latency_of(a);
  const std::optional<double> theirs = latency_of(b);
  const auto [a_first, a_last] = span_of(a);
  const auto [b_first, b_last] = span_of(b);
  const bool are_apart = to_seconds(std::max(a_first, b_first) - std::min(a_last, b_last)) > kLargestDelay;
  const auto was_received_with = [&] {
    return std::abs(to_seconds(*a.frames[0].received - *b.frames[0].received)) <
           kLargestDelay + to_seconds(a_last - a_first + b_last - b_first);
  };
  if (ours && theirs && std::abs(*theirs - *ours) > kLargestDelay && was_received_with())
    return *theirs - *ours;
  return are_apart ? std::optional(to_seconds(a_first - b_first)) : std::nullopt;
}

}  // namespace rigfuse
