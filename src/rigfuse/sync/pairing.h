#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// The frames of a sensor, with their stamps on the reference's clock.
struct Timeline {
  std::string sensor;
  std::vector<FrameInfo> frames;
};

Timeline timeline_of(const Sensor& sensor, const FrameSource& source);

/// For each frame of `a`, the frame of `b` that goes with it: by time where both have it, within half the
/// spacing of the faster one; else by the number that varies in the names; else in order. Throws if none of
/// these applies. By time, two frames of `a` can have the same partner.
std::vector<std::optional<size_t>> pair_frames(const Timeline& a, const Timeline& b);

/// The same by time alone, within `tolerance` seconds. Both must have times.
std::vector<std::optional<size_t>> pair_within(const Timeline& a, const Timeline& b, double tolerance);

bool has_times(const Timeline& line);
/// The median time between frames, in seconds; infinite for a single frame.
double frame_spacing(const Timeline& line);
/// The tolerance for a given spacing: a little over half, so that jitter cannot drop a frame midway between
/// two.
constexpr double kSpacingShare = 0.55;

/// What the sensors recorded of one placement of the target.
struct Shot {
  std::string name;
  /// By sensor.
  std::vector<std::optional<size_t>> frames;
};

struct Shots {
  /// Each has frames of two sensors or more.
  std::vector<Shot> shots;
  /// Names the frames that found no partner.
  std::vector<Warning> warnings;
};

/// Groups the frames of all sensors, each frame at most once. No sensor need be in every shot.
Shots group_into_shots(const std::vector<Timeline>& timelines);

}  // namespace rigfuse
