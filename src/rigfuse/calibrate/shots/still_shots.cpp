#include "rigfuse/calibrate/shots/still_shots.h"

#include <fmt/format.h>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"

#include "rigfuse/base/run_log.h"
#include "rigfuse/calibrate/start/sighting_match.h"

namespace rigfuse {
namespace {

/// A pause of a second holds two looks, whenever it begins.
constexpr double kLookSpacing = 0.4;
constexpr size_t kMostShots = 60;
/// Stamps jitter, so a frame that is almost a spacing later counts.
constexpr double kAlmostOneSpacing = 0.98;
/// Pauses within this many spacings are one, seen by two cameras.
constexpr double kSamePause = 2.5;
/// The stillest share of the looks shows how steady the hand and the sensor are.
constexpr double kStillShare = 0.2;
/// In metres from look to look: what is always still, and what is never, for a camera and for a scan's
/// coarser patch.
constexpr double kAlwaysStill = 0.004;
constexpr double kMovingInImage = 0.025;
constexpr double kMovingInScan = 0.05;
/// As a share of the target's size: a nearer place repeats a shot.
constexpr double kNewPlace = 0.1;

bool is_continuous(const std::vector<Timeline>& timelines) {
  return std::ranges::all_of(timelines, has_times) &&
         std::ranges::any_of(timelines, [](const Timeline& line) {
           return line.frames.size() >= 30 && frame_spacing(line) < kContinuousSpacing;
         });
}

/// Each frame is several of another source's scans, or the middle one of several images.
class StackedSource final : public FrameSource {
 public:
  explicit StackedSource(std::shared_ptr<const FrameSource> source) : source_(std::move(source)) {}

  /// Nearest to the shot's moment first. Returns the new frame's number.
  size_t add(std::vector<size_t> frames) {
    frames_.push_back(source_->frames()[frames.front()]);
    stacks_.push_back(std::move(frames));
    return stacks_.size() - 1;
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] Image image(size_t frame) const override { return source_->image(stacks_[frame].front()); }
  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    constexpr size_t kEnoughPoints = 250'000;
    constexpr size_t kMostScans = 10;
    PointCloud stack = source_->cloud(stacks_[frame].front());
    for (size_t i = 1; i < std::min(stacks_[frame].size(), kMostScans) && stack.size() < kEnoughPoints; ++i)
      stack.append(source_->cloud(stacks_[frame][i]));
    return stack;
  }

 private:
  std::shared_ptr<const FrameSource> source_;
  std::vector<FrameInfo> frames_;
  std::vector<std::vector<size_t>> stacks_;
};

struct Pause {
  Stamp start{};
  Stamp end{};
  /// In metres, from one look to the next.
  double motion = 0;
};

/// Looks for the board with one sensor, in a few frames a second.
class PauseSearch {
 public:
  PauseSearch(const Rig& rig, size_t sensor, const Timeline& line, const TargetLook& look, double target_size,
              RunLog& log)
      : rig_(rig), sensor_(sensor), line_(line), look_(look), target_size_(target_size), log_(log) {}

  std::vector<Pause> run(const Progress& progress) {
    for (size_t frame = 0; frame < line_.frames.size(); ++frame) {
      if (frames_.empty() ||
          to_seconds(stamp(frame) - stamp(frames_.back())) > kAlmostOneSpacing * kLookSpacing)
        frames_.push_back(frame);
    }
    looks_.resize(frames_.size());
    ProgressCounter counter(progress, "Finding pauses in " + line_.sensor, frames_.size());
    parallel_in_order(frames_.size(), [&](size_t i) {
      looks_[i] = look(frames_[i]);
      counter.step();
    });
    discount_furniture(looks_);

    std::vector<double> motions;
    for (size_t i = 0; i + 1 < looks_.size(); ++i)
      motions.push_back(to_seconds(stamp(frames_[i + 1]) - stamp(frames_[i])) < 3 * kLookSpacing
                            ? motion(i, looks_[i + 1])
                            : kUnseen);
    std::vector<double> known = motions;
    std::erase(known, kUnseen);
    // Nobody holds a board quite still. What counts as still follows how steady this hand and this sensor
    // are.
    const double limit = std::clamp(3 * quantile(known, kStillShare), kAlwaysStill,
                                    rig_.sensors[sensor_].is_camera() ? kMovingInImage : kMovingInScan);

    std::vector<Pause> pauses;
    std::vector<Sighting> places;
    for (size_t first = 0, end = 0; first < motions.size(); first = end + 1) {
      for (end = first; end < motions.size() && motions[end] <= limit;) ++end;
      if (end == first) continue;
      // The hand still moves at the ends of a pause.
      const size_t margin = end - first > 2 ? 1 : 0;
      const size_t best =
          std::ranges::min_element(std::span(motions).subspan(first + margin, end - first - 2 * margin))
              .base() -
          motions.data();
      const Sighting& place = looks_[best].front();
      if (std::ranges::any_of(places, [&](const Sighting& other) {
            return distance(place, other) < kNewPlace * target_size_;
          }))
        continue;
      // A board that turns back is in the same place before and after, but not in between.
      if (motion(best, look((frames_[best] + frames_[best + 1]) / 2)) > limit) continue;
      places.push_back(place);
      pauses.push_back({stamp(frames_[best]), stamp(frames_[best + 1]), motions[best]});
    }
    return pauses;
  }

 private:
  static constexpr double kUnseen = 1e9;

  [[nodiscard]] Stamp stamp(size_t frame) const { return line_.frames[frame].stamp.value(); }

  [[nodiscard]] std::vector<Sighting> look(size_t frame) const {
    std::vector<Sighting> found;
    log_.unless_damaged(frame, [&] { found = look_(sensor_, frame); });
    return found;
  }

  /// How far the board's corners are apart, roughly.
  [[nodiscard]] double distance(const Sighting& a, const Sighting& b) const {
    const Pose change = a.sensor_from_target.inverse() * b.sensor_from_target;
    if (a.kind == Sighting::Kind::ball) return change.translation.norm();
    const double tilt = std::acos(std::min(change.rotation(2, 2), 1.0));
    const double spin =
        a.kind == Sighting::Kind::pattern
            ? std::remainder(std::atan2(change.rotation(1, 0), change.rotation(0, 0)), kPi / 2)
            : 0;
    return change.translation.norm() + std::hypot(tilt, spin) * target_size_ / 4;
  }

  [[nodiscard]] double motion(size_t from, const std::vector<Sighting>& to) const {
    double least = kUnseen;
    for (size_t i = 0; !looks_[from].empty() && i < to.size(); ++i)
      least = std::min(least, distance(looks_[from].front(), to[i]));
    return least;
  }

  const Rig& rig_;
  size_t sensor_;
  const Timeline& line_;
  const TargetLook& look_;
  double target_size_;
  RunLog& log_;
  std::vector<size_t> frames_;
  Sightings looks_;
};

/// The stillest, in the order of time, none of them at once.
std::vector<Pause> best_pauses(std::vector<Pause> pauses) {
  std::ranges::stable_sort(pauses, {}, &Pause::motion);
  std::vector<Pause> chosen;
  for (const Pause& pause : pauses) {
    const auto is_same = [&](const Pause& other) {
      return to_seconds(std::chrono::abs(other.start - pause.start)) < kSamePause * kLookSpacing;
    };
    if (chosen.size() < kMostShots && std::ranges::none_of(chosen, is_same)) chosen.push_back(pause);
  }
  std::ranges::sort(chosen, {}, &Pause::start);
  return chosen;
}

/// Nearest to its middle first.
std::vector<size_t> frames_within(const Timeline& line, const Pause& pause) {
  const Stamp middle = pause.start + (pause.end - pause.start) / 2;
  const auto away = [&](size_t frame) { return std::chrono::abs(line.frames[frame].stamp.value() - middle); };
  std::vector<size_t> frames;
  for (size_t frame = 0; frame < line.frames.size(); ++frame) {
    if (line.frames[frame].stamp >= pause.start && line.frames[frame].stamp <= pause.end)
      frames.push_back(frame);
  }
  std::ranges::stable_sort(frames, {}, away);
  // A scan goes on after its stamp, so the last one would reach past the pause.
  if (frames.size() > 2) std::erase(frames, std::ranges::max(frames));
  return frames;
}

}  // namespace

ShotFrames pick_shots(const Rig& rig, const FrameSources& sources, const TargetLook& look, double target_size,
                      const Progress& progress) {
  std::vector<Timeline> timelines;
  for (size_t s = 0; s < rig.sensors.size(); ++s)
    timelines.push_back(timeline_of(rig.sensors[s], *sources.at(s)));
  ShotFrames paired{sources, naming_file(rig.label(), [&] { return group_into_shots(timelines); })};
  if (!is_continuous(timelines)) return paired;

  const auto some_shots = [&](size_t most) {
    std::vector<Shot> some;
    for (const size_t i : spread_indices(paired.shots.shots.size(), most))
      some.push_back(paired.shots.shots[i]);
    return some;
  };
  if (!look) return {sources, {some_shots(kMostShots / 3)}};
  RunLog log;
  std::vector<Pause> pauses;
  for (const size_t sensor : rig.cameras().empty() ? std::vector{rig.reference} : rig.cameras()) {
    std::ranges::move(PauseSearch(rig, sensor, timelines[sensor], look, target_size, log).run(progress),
                      std::back_inserter(pauses));
  }
  if (pauses.empty()) {
    return {sources,
            {some_shots(kMostShots),
             {{"never_still",
               "The target was never seen still, so frames from all over the recording were tried. Hold it "
               "for two seconds in each place."}}}};
  }

  std::vector<std::shared_ptr<StackedSource>> stacked;
  for (const std::shared_ptr<const FrameSource>& source : sources)
    stacked.push_back(std::make_shared<StackedSource>(source));
  Shots shots{{}, log.warnings()};
  for (const Pause& pause : best_pauses(pauses)) {
    Shot& shot = shots.shots.emplace_back(
        Shot{fmt::format("{:.1f} s",
                         to_seconds(pause.start - timelines[rig.reference].frames.front().stamp.value())),
             {}});
    for (size_t s = 0; s < sources.size(); ++s) {
      std::vector<size_t> frames = frames_within(timelines[s], pause);
      shot.frames.push_back(frames.empty() ? std::nullopt
                                           : std::optional(stacked[s]->add(std::move(frames))));
    }
  }
  return {{stacked.begin(), stacked.end()}, shots};
}

}  // namespace rigfuse
