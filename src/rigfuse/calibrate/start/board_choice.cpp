#include "rigfuse/calibrate/start/board_choice.h"

namespace rigfuse {
namespace {

std::vector<Finding> patterns_of(const TargetFrame& frame) {
  std::vector<Finding> patterns = frame.others;
  if (!frame.numberings.empty()) patterns.insert(patterns.begin(), frame);
  return patterns;
}

TargetFrame frame_of_patterns(std::vector<Finding> patterns, const std::string& code) {
  if (patterns.empty()) return {{code}};
  return {patterns.front(), {}, {patterns.begin() + 1, patterns.end()}};
}

Eigen::AlignedBox2d pixel_bounds(const Finding& pattern) {
  Eigen::AlignedBox2d bounds;
  for (const PointPixel& match : pattern.numberings.front().matches) bounds.extend(match.pixel);
  return bounds;
}

}  // namespace

std::vector<TargetFrame> without_posters(std::vector<TargetFrame> frames) {
  // As a share of its diagonal. A hand that brings a board back to a place misses it by more.
  constexpr double kSamePlace = 0.02;
  constexpr size_t kLeastRepeats = 3;
  std::vector<Eigen::AlignedBox2d> in_company;
  size_t crowded = 0;
  for (const TargetFrame& frame : frames) {
    if (frame.others.empty()) continue;
    ++crowded;
    for (const Finding& pattern : patterns_of(frame)) in_company.push_back(pixel_bounds(pattern));
  }
  if (crowded == 0) return frames;
  const auto stays = [&](const Finding& pattern) {
    const Eigen::AlignedBox2d own = pixel_bounds(pattern);
    const size_t repeats = std::ranges::count_if(in_company, [&](const Eigen::AlignedBox2d& other) {
      return (other.min() - own.min()).norm() + (other.max() - own.max()).norm() <
             kSamePlace * own.diagonal().norm();
    });
    return repeats >= kLeastRepeats && 2 * repeats > crowded;
  };
  std::vector<TargetFrame> kept;
  for (const TargetFrame& frame : frames) {
    std::vector<Finding> patterns = patterns_of(frame);
    std::erase_if(patterns, stays);
    kept.push_back(frame_of_patterns(std::move(patterns), frame.code));
  }
  // Where nothing moves, the scans must tell.
  return std::ranges::all_of(kept, [](const TargetFrame& frame) { return frame.numberings.empty(); }) ? frames
                                                                                                      : kept;
}

TargetFrame with_pattern_at(TargetFrame frame, const Camera& camera, const Vector3& expected) {
  if (frame.others.empty()) return frame;
  std::vector<Finding> patterns = patterns_of(frame);
  std::ranges::stable_sort(patterns, {}, [&](const Finding& pattern) {
    const std::vector<Sighting> seen = sight_in_image(camera, pattern.numberings);
    return seen.empty() ? kPi : angle_between(seen.front().sensor_from_target.translation, expected);
  });
  return frame_of_patterns(std::move(patterns), frame.code);
}

}  // namespace rigfuse
