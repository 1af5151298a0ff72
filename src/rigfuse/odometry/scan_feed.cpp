#include "rigfuse/odometry/scan_feed.h"

#include <fmt/format.h>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/frames/placement.h"
#include "rigfuse/io/corrected_source.h"

namespace rigfuse {

std::vector<size_t> scanners_of(const Rig& rig) {
  std::vector<size_t> scanners = rig.ranging_sensors();
  std::erase_if(scanners,
                [&](size_t s) { return !rig.has_pose(s) || rig.sensors[s].type == SensorType::laser2d; });
  // A depth camera sees little, and has ten times a LiDAR's noise.
  const auto is_lidar = [&](size_t s) { return rig.sensors[s].type == SensorType::lidar; };
  if (std::ranges::any_of(scanners, is_lidar)) std::erase_if(scanners, std::not_fn(is_lidar));
  std::ranges::stable_partition(scanners, [&](size_t s) { return s == rig.reference; });
  return scanners;
}

ScanFeed::ScanFeed(const Rig& rig, const FrameSources& sources, std::vector<size_t> sensors) {
  constexpr Stamp kAssumedSpacing = std::chrono::milliseconds(100);
  const auto line_of = [&](size_t s) { return timeline_of(rig.sensors[s], *sources.at(s)); };
  has_times_ = rigfuse::has_times(line_of(sensors.front()));
  std::vector<Frame> frames;
  for (const size_t s : sensors) {
    Timeline line = line_of(s);
    if (s != sensors.front() && !(has_times_ && rigfuse::has_times(line))) continue;
    for (size_t number = 0; number < line.frames.size(); ++number) {
      if (!has_times_) line.frames[number].stamp = static_cast<int64_t>(number) * kAssumedSpacing;
      frames.push_back({scanners_.size(), number});
    }
    const double spacing = frame_spacing(line);
    scanners_.push_back({&rig.sensors[s],
                         with_corrections(rig.sensors[s], sources[s]),
                         std::move(line),
                         spacing,
                         delivery_of(sources[s]->frames()),
                         rig.reference_from(sensors.front()).inverse() * rig.reference_from(s),
                         {}});
  }
  std::ranges::stable_sort(frames, {}, [&](const Frame& frame) { return info(frame).stamp; });
  for (const Frame& frame : frames) {
    if (moments_.empty() || std::ranges::count(moments_.back(), frame.scanner, &Frame::scanner) > 0 ||
        to_seconds(*info(frame).stamp - stamp_of(moments_.size() - 1)) > scanners_.front().spacing)
      moments_.emplace_back();
    moments_.back().push_back(frame);
  }
}

std::vector<Stamp> ScanFeed::stamps() const {
  std::vector<Stamp> stamps;
  for (const Scanner& scanner : scanners_) {
    for (const FrameInfo& frame : scanner.line.frames) stamps.push_back(frame.stamp.value());
  }
  return stamps;
}

void ScanFeed::learn_bodies() {
  // More are looked at only where the rig stood still for some.
  for (const size_t count : {OwnBody::kScenes, 2 * OwnBody::kScenes + 1}) {
    for (Scanner& scanner : scanners_) {
      for (const size_t number : spread_indices(scanner.line.frames.size(), count)) {
        if (scanner.body.has_learned_enough()) break;
        log_.unless_damaged(number, [&] { scanner.body.learn(PointArrays(scanner.source->cloud(number))); });
      }
    }
  }
}

ThinScan ScanFeed::read(size_t moment) {
  ThinScan joined;
  for (const Frame& frame : moments_[moment]) {
    const Scanner& scanner = scanners_[frame.scanner];
    log_.unless_damaged(moment, [&] {
      const PointCloud cloud = scanner.source->cloud(frame.number);
      FrameInfo own = scanner.source->frames()[frame.number];
      if (!has_times_) own.stamp = info(frame).stamp;
      const PointTimes times =
          times_of_points(*scanner.sensor, own, cloud, scanner.spacing, scanner.delivery);
      note_point_times(times, *scanner.sensor, own, moment, log_);
      joined.merge(thin_scan(PointArrays(cloud), times.seconds, info(frame).stamp.value(),
                             scanner.first_from_sensor, scanner.body));
    });
  }
  return joined;
}

void ScanFeed::for_each(const Progress& progress, const std::function<bool(ThinScan)>& take) {
  constexpr size_t kBatch = 8;
  ProgressCounter counter(progress, "Following the rig", size());
  std::vector<ThinScan> ready;
  for (size_t first = 0; first < size() + kBatch; first += kBatch) {
    std::vector<ThinScan> coming(std::min(kBatch, size() - std::min(first, size())));
    parallel_in_order(coming.size() + 1, [&](size_t task) {
      if (task > 0) {
        coming[task - 1] = read(first + task - 1);
        return;
      }
      for (size_t moment = first - kBatch; ThinScan & scan : ready) {
        const bool was_read = scan.stamp != Stamp() || !scan.points.empty();
        const Frame& frame = moments_[moment].front();
        if (!take(std::move(scan)) && was_read)
          log_.note(WarningCode::damaged_frame,
                    "Left out scans that have too few points, or no later time than the one before", moment,
                    info(frame).name, scanners_[frame.scanner].sensor->name);
        counter.step();
        ++moment;
      }
    });
    ready = std::move(coming);
  }
}

}  // namespace rigfuse
