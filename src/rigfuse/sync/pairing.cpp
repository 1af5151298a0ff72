#include "rigfuse/sync/pairing.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>
#include <utility>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

using Partners = std::vector<std::optional<size_t>>;
using NameKey = std::vector<std::string>;

std::multimap<Stamp, size_t> frames_by_time(const Timeline& line) {
  std::multimap<Stamp, size_t> sorted;
  for (size_t i = 0; i < line.frames.size(); ++i) sorted.emplace(line.frames[i].stamp.value_or(Stamp()), i);
  return sorted;
}

Partners pair_by_time(const Timeline& a, const Timeline& b) {
  return pair_within(a, b, kSpacingShare * std::min(frame_spacing(a), frame_spacing(b)));
}

/// Without leading zeros.
NameKey numbers_in(std::string_view name) {
  NameKey numbers;
  for (size_t at = 0; at < name.size(); ++at) {
    if (!is_digit(name[at])) continue;
    if (at == 0 || !is_digit(name[at - 1])) numbers.emplace_back();
    if (name[at] != '0' || !numbers.back().empty()) numbers.back() += name[at];
  }
  return numbers;
}

/// Per frame, the numbers in its name that vary among the names. Empty unless they tell the frames apart.
std::vector<NameKey> name_keys(const Timeline& line) {
  std::vector<NameKey> numbers;
  size_t shared = std::numeric_limits<size_t>::max();
  for (const FrameInfo& frame : line.frames) {
    numbers.push_back(numbers_in(frame.name));
    if (!numbers.back().empty()) shared = std::min(shared, numbers.back().size());
  }
  const auto first = std::ranges::find_if_not(numbers, &NameKey::empty);
  if (first == numbers.end()) return {};
  // One number alone is enough if it is unique, as in "shot3_1699999.png".
  for (size_t place = 0; place <= shared; ++place) {
    std::vector<NameKey> keys(numbers.size());
    std::map<NameKey, int> uses;
    for (size_t k = 0; k < shared; ++k) {
      const bool varies =
          std::ranges::any_of(numbers, [&](const NameKey& n) { return !n.empty() && n[k] != (*first)[k]; });
      const bool wanted = numbers.size() == 1 ? k + 1 == shared : varies && (place == shared || place == k);
      for (size_t i = 0; wanted && i < numbers.size(); ++i) {
        if (!numbers[i].empty()) keys[i].push_back(numbers[i][k]);
      }
    }
    const bool unique =
        std::ranges::all_of(keys, [&](const NameKey& key) { return key.empty() || ++uses[key] == 1; });
    if (unique && !uses.empty()) return keys;
  }
  return {};
}

Partners pair_by_number(const Timeline& a, const Timeline& b) {
  const std::vector<NameKey> ours = name_keys(a);
  std::map<NameKey, size_t> theirs;
  for (size_t i = 0; const NameKey& key : name_keys(b)) theirs[key] = i++;
  Partners partners(a.frames.size());
  for (size_t i = 0; i < ours.size(); ++i) {
    if (!ours[i].empty() && theirs.contains(ours[i])) partners[i] = theirs[ours[i]];
  }
  // A video's frames are named by their times, of which only the first, 0, is also a frame's number.
  const auto begins_at_zero = [](const Timeline& line) {
    return line.frames.size() > 1 && line.frames.front().name == "0" && line.frames.front().stamp == Stamp();
  };
  if (begins_at_zero(a) || begins_at_zero(b)) return Partners(a.frames.size());
  return partners;
}

bool any_paired(const Partners& partners) {
  return std::ranges::any_of(partners, [](const auto& partner) { return partner.has_value(); });
}

Partners pair_by_time_or_number(const Timeline& a, const Timeline& b) {
  if (a.frames.empty() || b.frames.empty()) return Partners(a.frames.size());
  if (a.frames.size() == 1 && b.frames.size() == 1) return {0};
  return has_times(a) && has_times(b) ? pair_by_time(a, b) : pair_by_number(a, b);
}

std::string describe_times(const Timeline& line) {
  const std::multimap<Stamp, size_t> frames = frames_by_time(line);
  return fmt::format("'{}' runs from {} to {} s", line.sensor, format_stamp(frames.begin()->first),
                     format_stamp(frames.rbegin()->first));
}

std::string clock_remedy(const Timeline& a, const Timeline& b) {
  // In seconds. Time zones are whole half hours apart, and sensors start within minutes of each other.
  constexpr double kZoneStep = 1800;
  constexpr double kWidestZoneGap = 14 * 3600;
  constexpr double kStartGap = 120;
  const double gap = to_seconds(frames_by_time(a).begin()->first - frames_by_time(b).begin()->first);
  const double zones = kZoneStep * std::round(gap / kZoneStep);
  if (zones == 0 || std::abs(zones) > kWidestZoneGap || std::abs(gap - zones) > kStartGap)
    return "If their clocks differ, give one a 'time_offset' in the rig file";
  return fmt::format(
      "Dates without a zone are read as UTC. If one has local time, add {:.0f} to the 'time_offset' of '{}'",
      zones, b.sensor);
}

/// Only frames that choose each other.
Partners pair_mutually(const Timeline& a, const Timeline& b,
                       Partners (*pair)(const Timeline&, const Timeline&)) {
  Partners partners = pair(a, b);
  const Partners back = pair(b, a);
  for (size_t i = 0; i < partners.size(); ++i) {
    if (const std::optional<size_t> partner = partners[i]; partner && back[*partner] != i)
      partners[i].reset();
  }
  return partners;
}

}  // namespace

bool has_times(const Timeline& line) {
  return std::ranges::all_of(line.frames, [](const FrameInfo& frame) { return frame.stamp.has_value(); });
}

double frame_spacing(const Timeline& line) {
  const std::multimap<Stamp, size_t> frames = frames_by_time(line);
  std::vector<double> steps;
  for (auto frame = frames.begin(); frame != frames.end() && std::next(frame) != frames.end(); ++frame) {
    if (const double step = to_seconds(std::next(frame)->first - frame->first); step > 0)
      steps.push_back(step);
  }
  return steps.empty() ? std::numeric_limits<double>::infinity() : median(steps);
}

Partners pair_within(const Timeline& a, const Timeline& b, double tolerance) {
  const std::multimap<Stamp, size_t> theirs = frames_by_time(b);
  Partners partners(a.frames.size());
  if (theirs.empty()) return partners;
  for (const auto& [stamp, frame] : frames_by_time(a)) {
    auto nearest = theirs.lower_bound(stamp);
    if (nearest == theirs.end() ||
        (nearest != theirs.begin() && stamp - std::prev(nearest)->first <= nearest->first - stamp)) {
      --nearest;
    }
    if (std::abs(to_seconds(nearest->first - stamp)) <= tolerance) partners[frame] = nearest->second;
  }
  return partners;
}

Timeline timeline_of(const Sensor& sensor, const FrameSource& source) {
  Timeline line{sensor.name, source.frames()};
  for (FrameInfo& frame : line.frames) {
    if (frame.stamp) *frame.stamp += from_seconds(sensor.time_offset);
  }
  return line;
}

Partners pair_frames(const Timeline& a, const Timeline& b) {
  Partners partners = pair_by_time_or_number(a, b);
  if (any_paired(partners) || a.frames.empty() || b.frames.empty()) return partners;
  if (has_times(a) && has_times(b)) {
    throw Error(fmt::format("no frames pair by time: {}, and {}", describe_times(a), describe_times(b)),
                clock_remedy(a, b));
  }
  if (a.frames.size() != b.frames.size()) {
    throw Error(
        fmt::format("cannot pair the {} of '{}' (such as {}) with the {} of '{}' (such as {}): they share no "
                    "times and no numbers",
                    counted(a.frames.size(), "frame"), a.sensor, a.frames.front().location, b.frames.size(),
                    b.sensor, b.frames.front().location),
        "Give the files of one shot the same number, or add 'timestamps' files");
  }
  std::iota(partners.begin(), partners.end(), size_t{0});
  return partners;
}

Shots group_into_shots(const std::vector<Timeline>& timelines) {
  const size_t sensors = timelines.size();
  std::vector<Shot> shots;
  std::vector<std::vector<size_t>> shot_of(sensors);
  const auto pairs_with_any = [&](size_t sensor) {
    return std::ranges::any_of(timelines, [&](const Timeline& other) {
      return &other != &timelines[sensor] && any_paired(pair_by_time_or_number(timelines[sensor], other));
    });
  };
  // Puts a frame, with whatever it is grouped with already, into the shot of its partner.
  const auto join = [&](size_t into, size_t from) {
    for (size_t s = 0; s < sensors; ++s) {
      if (shots[into].frames[s] && shots[from].frames[s]) return;
    }
    for (size_t s = 0; s < sensors; ++s) {
      if (const std::optional<size_t> frame = std::exchange(shots[from].frames[s], std::nullopt)) {
        shots[into].frames[s] = frame;
        shot_of[s][*frame] = into;
      }
    }
  };
  for (size_t s = 0; s < sensors; ++s) {
    for (size_t frame = 0; frame < timelines[s].frames.size(); ++frame) {
      shot_of[s].push_back(shots.size());
      shots.push_back({timelines[s].frames[frame].name, Partners(sensors)});
      shots.back().frames[s] = frame;
    }
  }
  for (size_t a = 0; a < sensors; ++a) {
    for (size_t b = a + 1; b < sensors; ++b) {
      // Order is the last resort: two cameras that saw different shots may well have as many frames.
      const bool last_resort = a == 0 && (!pairs_with_any(b) || !pairs_with_any(a));
      const bool may_fail = sensors == 2;
      const bool same_count = timelines[a].frames.size() == timelines[b].frames.size() &&
                              !(has_times(timelines[a]) && has_times(timelines[b]));
      const Partners partners =
          pair_mutually(timelines[a], timelines[b],
                        last_resort && (may_fail || same_count) ? pair_frames : pair_by_time_or_number);
      for (size_t frame = 0; frame < partners.size(); ++frame) {
        if (const std::optional<size_t> partner = partners[frame]) {
          join(std::min(shot_of[a][frame], shot_of[b][*partner]),
               std::max(shot_of[a][frame], shot_of[b][*partner]));
        }
      }
    }
  }

  Shots result;
  const auto is_paired = [&](const Shot& shot) {
    return std::ranges::count_if(shot.frames, &std::optional<size_t>::has_value) >= 2;
  };
  std::ranges::copy_if(shots, std::back_inserter(result.shots), is_paired);
  for (size_t s = 0; s < sensors; ++s) {
    std::vector<std::string> alone;
    for (size_t frame = 0; frame < shot_of[s].size(); ++frame) {
      if (!is_paired(shots[shot_of[s][frame]])) alone.push_back(timelines[s].frames[frame].name);
    }
    if (alone.empty()) continue;
    result.warnings.push_back(
        make_warning(WarningCode::unpaired_frame,
                     fmt::format("Skipped {} of '{}' with no partner: {}.", counted(alone.size(), "frame"),
                                 timelines[s].sensor, list_in_words(alone)),
                     timelines[s].sensor));
  }
  return result;
}

}  // namespace rigfuse
