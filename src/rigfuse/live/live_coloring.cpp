#include "rigfuse/live/live_coloring.h"

#include <fmt/format.h>

#include <map>
#include <utility>
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/text.h"
#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/sensor/point_roles.h"
#include "rigfuse/sync/sweep.h"

namespace rigfuse {
namespace {

using namespace std::chrono_literals;
using Arrival = LiveRig::Arrival;

/// How long a scan waits for an image or a pose that may still come.
constexpr auto kPatience = 150ms;
/// An image further from its scan than this is not used.
constexpr double kWidestGap = 0.25;

class LiveColoring {
 public:
  LiveColoring(const LiveRig& live, const ColoringOptions& options)
      : live_(live), rig_(live.rig()), options_(options), done_(rig_.sensors.size()) {
    if (rig_.ranging_sensors().empty())
      throw Error(rig_.label(), "there is no ranging sensor", "Add one under 'sensors'");
    for (size_t s = 0; s < rig_.sensors.size(); ++s) static_cast<void>(rig_.reference_from(s));
    for (const size_t camera : rig_.cameras()) {
      cameras_.emplace_back(rig_.intrinsics_of(camera));
      masks_.push_back(read_mask(rig_.sensors[camera]));
    }
  }

  /// The oldest scan that has not been dealt with.
  const Arrival* next_scan(const LiveRig::Snapshot& now) const {
    const Arrival* oldest = nullptr;
    for (const size_t s : rig_.ranging_sensors()) {
      const auto found = std::ranges::upper_bound(now.feeds[s].frames, done_[s], {}, &Arrival::number);
      if (found != now.feeds[s].frames.end() && (oldest == nullptr || found->time < oldest->time))
        oldest = &*found;
    }
    return oldest;
  }

  /// Whether no image nearer in time, and no pose that it needs, is still to come.
  [[nodiscard]] bool is_ready(const Arrival& scan, const LiveRig::Snapshot& now) const {
    if (scan.is_shot || now.has_ended || LiveRig::Clock::now() - scan.time > kPatience) return true;
    const std::shared_ptr<const Trajectory> poses = trajectory(now);
    if (rig_.trajectory && (!poses || poses->reach(stamp_of(scan)) == Trajectory::Reach::beyond))
      return false;
    return std::ranges::all_of(rig_.cameras(), [&](size_t camera) {
      const std::deque<Arrival>& images = now.feeds[camera].frames;
      if (images.size() < 2) return !images.empty() && stamp_of(images.back()) >= stamp_of(scan);
      const Stamp spacing = stamp_of(images.back()) - stamp_of(images[images.size() - 2]);
      return stamp_of(images.back()) + std::min<Stamp>(spacing, 100ms) / 2 >= stamp_of(scan) ||
             scan.time - images.back().time > 1s;
    });
  }

  void color(const Arrival& scan, const LiveRig::Snapshot& now, const LiveScanSink& sink, VoxelMap* map) {
    summary.dropped += scan.number - std::exchange(done_[scan.sensor], scan.number) - 1;
    const std::shared_ptr<const Trajectory> poses = scan.is_shot ? nullptr : trajectory(now);
    const bool has_pose = poses && poses->reach(stamp_of(scan)) != Trajectory::Reach::beyond;
    if (rig_.trajectory && !has_pose)
      note("outside_trajectory", "Scans with no pose were taken as at rest, and left out of the map");
    PointCloud cloud;
    std::vector<std::optional<Photo>> found(cameras_.size());
    std::vector<const Arrival*> images;
    for (const size_t camera : rig_.cameras())
      images.push_back(nearest_image(scan, now.feeds[camera], camera));
    std::optional<Scan> placed;
    parallel_for(found.size() + 1, [&](size_t task) {
      guarded([&] {
        if (task > 0 && images[task - 1] != nullptr)
          found[task - 1] = photo_of(*images[task - 1], task - 1, has_pose ? poses.get() : nullptr);
        if (task == 0)
          placed = place(scan, cloud = scan.source->cloud(scan.frame), has_pose ? poses.get() : nullptr);
      });
    });
    if (!placed) return;
    std::vector<Photo> photos;
    LiveRig::Clock::time_point last_input = scan.time;
    for (size_t i = 0; i < found.size(); ++i) {
      if (!found[i]) continue;
      photos.push_back(std::move(*found[i]));
      last_input = std::max(last_input, images[i]->time);
    }
    const ScanColors colors = std::move(color_scans({&*placed, 1}, photos, options_).front());
    add_color_fields(cloud, colors);
    sink(scan, std::move(cloud));
    summary.delays.push_back(std::chrono::duration<double>(LiveRig::Clock::now() - last_input).count());
    if (summary.delays.size() > 10'000) summary.delays.pop_front();
    ++summary.colored;
    if (map != nullptr && has_pose == rig_.trajectory.has_value())
      map->add(voxels_of_scan(*placed, colors, std::vector<bool>(colors.colors.size(), true), map->voxel(),
                              summary.colored));
  }

  LiveSummary finish(const LiveRig::Snapshot& now) {
    for (size_t s = 0; s < now.feeds.size(); ++s) {
      summary.received.push_back(now.feeds[s].count());
      if (!now.feeds[s].problem.empty()) summary.warnings.push_back({"damaged_frame", now.feeds[s].problem});
      if (now.feeds[s].count() == 0)
        summary.warnings.push_back(
            {"silent_sensor",
             fmt::format("Nothing came from '{}' at {}. Check that it runs, and its address.",
                         rig_.sensors[s].name, rig_.sensors[s].data.string())});
    }
    for (const auto& [code, entry] : notes_)
      summary.warnings.push_back({code, fmt::format("{} ({}).", entry.first, counted(entry.second, "time"))});
    if (summary.dropped > 0)
      summary.warnings.push_back(
          {"overload", fmt::format("Dropped {} that came faster than they could be coloured.",
                                   counted(summary.dropped, "scan"))});
    return summary;
  }

  LiveSummary summary;

 private:
  [[nodiscard]] Stamp stamp_of(const Arrival& frame) const {
    return frame.info().stamp.value_or(std::chrono::seconds(frame.frame)) +
           from_seconds(rig_.sensors[frame.sensor].time_offset);
  }

  [[nodiscard]] std::shared_ptr<const Trajectory> trajectory(const LiveRig::Snapshot& now) const {
    const std::deque<Arrival>& frames = now.feeds[rig_.reference].frames;
    return live_.trajectory(frames.empty() || frames.back().frame_id.empty()
                                ? rig_.sensors[rig_.reference].name
                                : frames.back().frame_id);
  }

  /// Only the first message of each code is kept, so that memory stays flat.
  void note(const std::string& code, const std::string& message) {
    const std::scoped_lock lock(mutex_);
    ++notes_.try_emplace(code, message, 0).first->second.second;
  }

  void guarded(const std::function<void()>& work) {
    try {
      work();
    } catch (const Error& error) {
      note("damaged_frame", std::string("Skipped frames, first ") + error.what());
    }
  }

  const Arrival* nearest_image(const Arrival& scan, const LiveRig::Feed& feed, size_t camera) {
    const auto gap = [&](const Arrival& image) {
      return std::abs(to_seconds(stamp_of(image) - stamp_of(scan)));
    };
    const auto best = std::ranges::min_element(feed.frames, {}, gap);
    if (best != feed.frames.end() && gap(*best) < kWidestGap) return &*best;
    note("unpaired_frame", fmt::format("Scans had no image near their time, first from '{}'; if it ran, "
                                       "check its clock and 'time_offset'",
                                       rig_.sensors[camera].name));
    return nullptr;
  }

  [[nodiscard]] Photo photo_of(const Arrival& frame, size_t number, const Trajectory* poses) const {
    Image image = checked_image(rig_, frame.sensor, *frame.source, frame.frame);
    const bool is_grey = image.channels == 1;
    return {&cameras_[number],
            (poses == nullptr ? Pose() : poses->at(stamp_of(frame))) * rig_.reference_from(frame.sensor),
            to_rgb8(std::move(image)),
            masks_[number] ? &*masks_[number] : nullptr,
            static_cast<uint8_t>(number),
            is_grey};
  }

  [[nodiscard]] Scan place(const Arrival& scan, const PointCloud& cloud, const Trajectory* poses) const {
    if (poses == nullptr) return {PointArrays(cloud), PointArrays(), rig_.reference_from(scan.sensor)};
    const std::optional<PointClock> clock = point_clock(cloud);
    const std::optional<Sweep>& sweep = rig_.sensors[scan.sensor].sweep;
    std::vector<float> times;
    if (!sweep || sweep->period != 0)
      times = clock ? point_times(*clock, scan.info().stamp.value())
                    : (sweep ? sweep_times(cloud, *sweep, sweep->period.value_or(0.1)) : times);
    return place_moving_scan(PointArrays(cloud), times, stamp_of(scan), *poses,
                             rig_.reference_from(scan.sensor));
  }

  const LiveRig& live_;
  const Rig& rig_;
  const ColoringOptions& options_;
  std::vector<Camera> cameras_;
  std::vector<std::optional<Image>> masks_;
  /// By sensor, the number of the last scan that was dealt with.
  std::vector<size_t> done_;
  std::mutex mutex_;
  std::map<std::string, std::pair<std::string, size_t>> notes_;
};

}  // namespace

LiveSummary color_live(const LiveRig& live, const ColoringOptions& options, const LiveScanSink& sink,
                       VoxelMap* map, const std::function<bool()>& should_stop) {
  LiveColoring coloring(live, options);
  LiveRig::Snapshot now = live.wait(0, 0ms);
  while (!should_stop()) {
    const Arrival* scan = coloring.next_scan(now);
    if (scan == nullptr && now.has_ended) break;
    const bool is_ready = scan != nullptr && coloring.is_ready(*scan, now);
    if (is_ready) coloring.color(*scan, now, sink, map);
    now = live.wait(now.version, is_ready ? 0ms : (scan == nullptr ? 50ms : 5ms));
  }
  return coloring.finish(now);
}

}  // namespace rigfuse
