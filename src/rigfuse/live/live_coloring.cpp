#include "rigfuse/live/live_coloring.h"

#include <fmt/format.h>

#include <map>
#include <utility>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/text.h"
#include "rigfuse/frames/placement.h"
#include "rigfuse/odometry/live_odometry.h"
#include "rigfuse/odometry/scan_feed.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {
namespace {

using namespace std::chrono_literals;
using Arrival = LiveRig::Arrival;

/// How long a scan waits for an image or a pose that may still come.
constexpr auto kPatience = 150ms;
/// An image further from its scan than this is not used.
constexpr double kWidestGap = 0.25;
/// A longer gap between images is a pause, and says nothing of when the next one comes.
constexpr auto kLongestImageSpacing = 100ms;
/// A camera that has sent nothing for this long is not waited for.
constexpr auto kSilence = 1s;
/// Enough for a percentile, while memory stays flat.
constexpr size_t kKeptDelays = 10'000;

const Rig& colorable_rig(const LiveRig& live) {
  const Rig& rig = live.rig();
  if (rig.ranging_sensors().empty())
    throw Error(rig.label(), "there is no ranging sensor", "Add one under 'sensors'");
  for (size_t s = 0; s < rig.sensors.size(); ++s) static_cast<void>(rig.reference_from(s));
  return rig;
}

class LiveColoring {
 public:
  LiveColoring(const LiveRig& live, const ColoringOptions& options)
      : live_(live),
        rig_(colorable_rig(live)),
        options_(options),
        cameras_(rig_),
        done_(rig_.sensors.size()),
        recorded_spacings_(done_.size()) {
    if (const std::vector<size_t> scanners = scanners_of(rig_); !rig_.trajectory && !scanners.empty()) {
      followed_ = scanners.front();
      odometry_.emplace(rig_.reference_from(followed_));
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
      if (now.feeds[camera].recording) return true;
      const std::deque<Arrival>& images = now.feeds[camera].frames;
      if (images.size() < 2) return !images.empty() && stamp_of(images.back()) >= stamp_of(scan);
      const Stamp spacing = stamp_of(images.back()) - stamp_of(images[images.size() - 2]);
      return stamp_of(images.back()) + std::min<Stamp>(spacing, kLongestImageSpacing) / 2 >= stamp_of(scan) ||
             scan.time - images.back().time > kSilence;
    });
  }

  void color(const Arrival& scan, const LiveRig::Snapshot& now, const LiveScanSink& sink, VoxelMap* map) {
    summary.dropped += scan.number - std::exchange(done_[scan.sensor], scan.number) - 1;
    std::shared_ptr<const Trajectory> poses = scan.is_shot ? nullptr : trajectory(now);
    bool has_pose = poses && poses->reach(stamp_of(scan)) != Trajectory::Reach::beyond;
    if (rig_.trajectory && !has_pose)
      note(WarningCode::outside_trajectory,
           "Scans with no pose were taken as at rest, and left out of the map", scan.sensor);
    PointCloud cloud;
    std::vector<std::optional<Photo>> found(cameras_.size());
    std::vector<std::optional<Arrival>> images;
    for (const size_t camera : rig_.cameras())
      images.push_back(nearest_image(scan, now.feeds[camera], camera));
    std::optional<Scan> placed;
    bool is_adrift = false;
    parallel_for(found.size() + 1, [&](size_t task) {
      if (task > 0 && !images[task - 1]) return;
      const Arrival* frame = task == 0 ? &scan : &*images[task - 1];
      try {
        if (task == 0) {
          cloud = scan.source->cloud(scan.frame);
          if (odometry_ && !scan.is_shot && scan.info().stamp) {
            poses = follow(scan, cloud, now.feeds[scan.sensor]);
            has_pose = poses != nullptr;
            is_adrift = has_pose && std::chrono::abs(stamp_of(scan) - odometry_->outcome().stamp) > kSilence;
          }
          placed = place(scan, cloud, now.feeds[scan.sensor], has_pose ? poses.get() : nullptr);
        } else {
          found[task - 1] = cameras_.photo_of(task - 1, *frame->source, frame->frame, Pose());
        }
      } catch (const Error& error) {
        note(WarningCode::damaged_frame, std::string("Skipped frames, first ") + error.what(), frame->sensor);
      }
    });
    if (!placed) return;
    std::vector<Photo> photos;
    LiveRig::Clock::time_point last_input = scan.time;
    for (size_t i = 0; i < found.size(); ++i) {
      if (!found[i]) continue;
      if (has_pose)
        found[i]->world_from_camera = poses->at(stamp_of(*images[i])) * found[i]->world_from_camera;
      photos.push_back(std::move(*found[i]));
      last_input = std::max(last_input, images[i]->time);
    }
    const ScanColors colors = std::move(color_scans({&*placed, 1}, photos, options_).front());
    add_color_fields(cloud, colors);
    sink(scan, std::move(cloud));
    summary.delays.push_back(std::chrono::duration<double>(LiveRig::Clock::now() - last_input).count());
    if (summary.delays.size() > kKeptDelays) summary.delays.pop_front();
    ++summary.colored;
    if (is_adrift)
      note(WarningCode::tracking_lost,
           "Scans far in time from the last that was followed were left out of the map", scan.sensor);
    if (map != nullptr && !is_adrift && (has_pose || !rig_.trajectory))
      add_to_map(voxels_of_scan(*placed, colors, std::vector<bool>(colors.colors.size(), true), map->voxel(),
                                summary.colored),
                 has_pose, *map);
  }

  LiveSummary finish(const LiveRig::Snapshot& now, VoxelMap* map) {
    if (map != nullptr) add_waiting_voxels(*map);
    for (const LiveRig::Feed& feed : now.feeds) summary.received.push_back(feed.count());
    summary.warnings = live_.warnings();
    for (const auto& entry : notes_) {
      const auto& [first, count] = entry.second;
      summary.warnings.push_back(make_warning(
          first.kind(), fmt::format("{} ({}).", first.message, counted(count, "time")), first.sensor));
    }
    if (summary.dropped > 0)
      summary.warnings.push_back(make_warning(
          WarningCode::overload, fmt::format("Dropped {} that came faster than they could be coloured.",
                                             counted(summary.dropped, "scan"))));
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

  /// Null while the rig has not moved.
  std::shared_ptr<const Trajectory> follow(const Arrival& scan, const PointCloud& cloud,
                                           const LiveRig::Feed& feed) {
    if (scan.sensor == followed_)
      odometry_->add(cloud,
                     times_of_points(rig_.sensors[scan.sensor], scan.info(), cloud, scan_spacing(scan, feed)),
                     stamp_of(scan));
    std::optional<Trajectory> poses = odometry_->recent();
    if (!poses) return nullptr;
    note(WarningCode::trajectory_estimated,
         "The rig moves and has no 'trajectory', so scans were placed by those before them", scan.sensor);
    if (odometry_->outcome().is_lost)
      note(WarningCode::tracking_lost, "Tracking was lost, so the parts of the map may not fit together",
           scan.sensor);
    if (odometry_->outcome().freedom.any())
      note(WarningCode::weak_trajectory,
           "Scans left a direction free, as in a tunnel, and the rig was taken to keep its speed",
           scan.sensor);
    return std::make_shared<const Trajectory>(std::move(*poses));
  }

  /// The first scans wait until it is known whether the rig stood still for them. If it did not, they are
  /// bent, and left out.
  void add_to_map(std::vector<MapVoxel> voxels, bool is_moving, VoxelMap& map) {
    constexpr size_t kMostWaiting = 8;
    if (is_moving) waiting_.clear();
    waiting_.push_back(std::move(voxels));
    if (!odometry_ || odometry_->has_begun() || waiting_.size() > kMostWaiting) add_waiting_voxels(map);
  }

  void add_waiting_voxels(VoxelMap& map) {
    for (const std::vector<MapVoxel>& voxels : std::exchange(waiting_, {})) map.add(voxels);
  }

  /// Only the first message of each code is kept, so that memory stays flat.
  void note(WarningCode code, const std::string& message, size_t sensor) {
    const std::scoped_lock lock(mutex_);
    const std::string& name = rig_.sensors[sensor].name;
    auto& [warning, count] =
        notes_.try_emplace(name_of(code), make_warning(code, message, name), 0).first->second;
    if (warning.sensor != name) warning.sensor.clear();
    ++count;
  }

  /// A played camera's is taken from its recording, so that neither the speed nor the load decides which.
  std::optional<Arrival> nearest_image(const Arrival& scan, const LiveRig::Feed& feed, size_t camera) {
    const auto gap = [&](const Arrival& image) {
      return std::abs(to_seconds(stamp_of(image) - stamp_of(scan)));
    };
    std::optional<Arrival> best;
    const auto consider = [&](const Arrival& image) {
      if (gap(image) < (best ? gap(*best) : kWidestGap)) best = image;
    };
    std::ranges::for_each(feed.frames, consider);
    for (Arrival image{{camera, feed.recording}};
         feed.recording && image.frame < feed.recording->frames().size(); ++image.frame)
      consider(image);
    if (best) return best;
    note(WarningCode::unpaired_frame,
         fmt::format("Scans had no image near their time, first from '{}'; if it ran, "
                     "check its clock and 'time_offset'",
                     rig_.sensors[camera].name),
         camera);
    return {};
  }

  /// The seconds between the scans: of the whole recording in a replay, else of the last few.
  double scan_spacing(const Arrival& scan, const LiveRig::Feed& feed) {
    if (scan.source->frames().size() > 1) {
      std::optional<double>& spacing = recorded_spacings_[scan.sensor];
      if (!spacing) spacing = frame_spacing(timeline_of(rig_.sensors[scan.sensor], *scan.source));
      return *spacing;
    }
    Timeline recent;
    for (const Arrival& frame : feed.frames) recent.frames.push_back(frame.info());
    return frame_spacing(recent);
  }

  Scan place(const Arrival& scan, const PointCloud& cloud, const LiveRig::Feed& feed,
             const Trajectory* poses) {
    if (poses == nullptr) return place_at_rest(rig_, scan.sensor, cloud, Pose());
    const Sensor& sensor = rig_.sensors[scan.sensor];
    const PointTimes times = times_of_points(sensor, scan.info(), cloud, scan_spacing(scan, feed));
    if (!times.assumption.empty()) note(WarningCode::assumed_sweep, times.assumption, scan.sensor);
    if (times.is_unknown) {
      note(WarningCode::no_point_times,
           fmt::format("Scans with no point times and no order of firing were taken as instant, first from "
                       "'{}'; 'sweep' in the rig file says otherwise",
                       sensor.name),
           scan.sensor);
    }
    return place_in_motion(rig_, scan.sensor, cloud, times, stamp_of(scan), *poses);
  }

  const LiveRig& live_;
  const Rig& rig_;
  const ColoringOptions& options_;
  RigCameras cameras_;
  /// By sensor, the number of the last scan that was dealt with.
  std::vector<size_t> done_;
  std::vector<std::optional<double>> recorded_spacings_;
  /// For a rig with no trajectory, and the sensor whose scans it takes.
  std::optional<LiveOdometry> odometry_;
  size_t followed_ = 0;
  std::vector<std::vector<MapVoxel>> waiting_;
  std::mutex mutex_;
  /// By code: the first warning, and how often it came.
  std::map<std::string_view, std::pair<Warning, size_t>> notes_;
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
  return coloring.finish(now, map);
}

}  // namespace rigfuse
