#include "rigfuse/frames/fusion_frames.h"

#include <fmt/format.h>

#include <atomic>
#include <utility>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/corrected_source.h"

namespace rigfuse {

FusionFrames::FusionFrames(const Rig& rig, const RigData& data, FrameOptions options, Need need)
    : rig_(rig),
      data_(data),
      corrected_(with_corrections(rig, data.sources)),
      options_(std::move(options)),
      need_(need) {
  if (rig.ranging_sensors().empty() || (need == Need::images && rig.cameras().empty())) {
    throw Error(rig.label(),
                rig.ranging_sensors().empty() ? "there is no ranging sensor" : "there is no camera",
                "Add one under 'sensors'");
  }
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    static_cast<void>(rig.reference_from(s));
    timelines_.push_back(timeline_of(rig.sensors[s], *data.sources.at(s)));
    spacings_.push_back(frame_spacing(timelines_[s]));
    deliveries_.push_back(delivery_of(data.sources[s]->frames()));
    if (data.trajectory && !has_times(timelines_[s]) && !rig.sensors[s].is_camera()) {
      throw Error(
          rig.label(),
          fmt::format("the frames of '{}' have no times to look up in the trajectory", rig.sensors[s].name),
          "Add a 'timestamps' file");
    }
  }
  cameras_.emplace(rig);
  naming_file(rig.label(), [&] {
    for (size_t s = 0; !data.frame_poses.empty() && s < rig.sensors.size(); ++s)
      reference_frames_.push_back(pair_frames(timelines_[s], timelines_[rig.reference]));
    plan_groups();
  });
}

std::vector<std::optional<size_t>> FusionFrames::partners(size_t sensor, size_t camera) const {
  const Timeline& scans = timelines_[sensor];
  const Timeline& images = timelines_[camera];
  if (has_times(scans) && has_times(images)) {
    if (options_.tolerance) return pair_within(scans, images, *options_.tolerance);
    // With the motion known, an image of a slower camera serves all the scans around it.
    if (data_.trajectory && std::isfinite(spacings_[camera]) && spacings_[camera] > spacings_[sensor]) {
      return pair_within(scans, images, kSpacingShare * spacings_[camera]);
    }
  }
  return pair_frames(scans, images);
}

size_t FusionFrames::first_scanner(const Group& group) const {
  size_t sensor = 0;
  while (!group[sensor] || rig_.sensors[sensor].is_camera()) ++sensor;
  return sensor;
}

void FusionFrames::plan_groups() {
  // By the images that they have: the groups that take more scans.
  std::map<Group, std::vector<size_t>> with_images;
  for (const size_t sensor : rig_.ranging_sensors()) {
    std::vector<std::vector<std::optional<size_t>>> images(rig_.sensors.size());
    for (const size_t camera : rig_.cameras()) images[camera] = partners(sensor, camera);
    std::map<Group, size_t> taken;
    for (size_t frame = options_.first; frame < std::min(options_.end, timelines_[sensor].frames.size());
         ++frame) {
      Group group(rig_.sensors.size());
      for (const size_t camera : rig_.cameras()) {
        group[camera] = images[camera][frame];
        if (!group[camera]) {
          log_.note(WarningCode::unpaired_frame,
                    fmt::format("Scans of '{}' with no image from '{}'", rig_.sensors[sensor].name,
                                rig_.sensors[camera].name),
                    frame, timelines_[sensor].frames[frame].name, rig_.sensors[camera].name);
        }
      }
      if (need_ == Need::images && group == Group(group.size())) continue;
      std::vector<size_t>& open = with_images[group];
      const size_t place = taken[group]++;
      if (place == open.size()) {
        open.push_back(groups_.size());
        groups_.push_back(group);
      }
      groups_[open[place]][sensor] = frame;
    }
  }
  // In the order of time, so that a recording is read from front to back.
  const auto place_of = [&](const Group& group) {
    const size_t sensor = first_scanner(group);
    return std::pair(timelines_[sensor].frames[group[sensor].value()].stamp, group[sensor]);
  };
  std::ranges::stable_sort(groups_, {}, place_of);
  if (groups_.size() > options_.most) {
    const std::vector<Group> all = std::exchange(groups_, {});
    for (const size_t i : spread_indices(all.size(), options_.most)) groups_.push_back(all[i]);
  }
  if (groups_.empty() && options_.first > 0)
    throw Error(fmt::format("there are no scans from frame {} on", options_.first),
                "Choose a range that the recording has");
}

bool FusionFrames::check_reach(size_t order, size_t sensor, size_t frame, Stamp first, Stamp last) {
  using Reach = Trajectory::Reach;
  const Reach reach = std::max(data_.trajectory->reach(first), data_.trajectory->reach(last));
  const std::string& name = timelines_[sensor].frames[frame].name;
  if (reach == Reach::extrapolated)
    log_.note(WarningCode::trajectory_extrapolated,
              fmt::format("The trajectory was extrapolated for '{}'", rig_.sensors[sensor].name), order, name,
              rig_.sensors[sensor].name);
  if (reach == Reach::beyond)
    log_.note(
        WarningCode::outside_trajectory,
        fmt::format("Skipped frames of '{}' that the trajectory does not reach", rig_.sensors[sensor].name),
        order, name, rig_.sensors[sensor].name);
  return reach != Reach::beyond;
}

std::optional<Pose> FusionFrames::world_from_reference(const Group& group, size_t sensor) const {
  if (data_.trajectory) {
    // An image without a time is taken at its scan's.
    const size_t scanner = first_scanner(group);
    return data_.trajectory->at(timelines_[scanner].frames[group[scanner].value()].stamp.value());
  }
  if (data_.frame_poses.empty()) return Pose();
  const std::optional<size_t> frame = reference_frames_[sensor][group[sensor].value()];
  return frame ? std::optional(data_.frame_poses[*frame]) : std::nullopt;
}

std::optional<Scan> FusionFrames::place_scan(size_t order, const ScanFrame& scan) {
  const Sensor& sensor = rig_.sensors[scan.sensor];
  if (data_.trajectory) {
    const FrameInfo& own = data_.sources[scan.sensor]->frames()[scan.frame];
    const PointTimes times =
        times_of_points(sensor, own, scan.cloud, spacings_[scan.sensor], deliveries_[scan.sensor]);
    note_point_times(times, sensor, own, order, log_);
    const Stamp stamp = info(scan).stamp.value();
    const auto array = Eigen::ArrayXf::Map(times.seconds.data(), std::ssize(times.seconds));
    const auto [first, last] =
        times.seconds.empty() ? std::pair(0.F, 0.F) : std::pair(array.minCoeff(), array.maxCoeff());
    if (!check_reach(order, scan.sensor, scan.frame, stamp + from_seconds(first), stamp + from_seconds(last)))
      return {};
    return place_in_motion(rig_, scan.sensor, scan.cloud, times, stamp, *data_.trajectory);
  }
  const std::optional<Pose> world = world_from_reference(groups_[order], scan.sensor);
  if (!world) {
    log_.note(WarningCode::outside_trajectory,
              fmt::format("Skipped frames of '{}' that have no pose", sensor.name), order, info(scan).name,
              sensor.name);
    return {};
  }
  return place_at_rest(rig_, scan.sensor, scan.cloud, *world);
}

std::optional<Photo> FusionFrames::load_photo(size_t order, size_t number) {
  const size_t sensor = rig_.cameras()[number];
  const std::optional<size_t> frame = groups_[order][sensor];
  if (!frame) return {};
  const std::optional<Stamp> stamp =
      data_.trajectory ? timelines_[sensor].frames[*frame].stamp : std::nullopt;
  if (stamp && !check_reach(order, sensor, *frame, *stamp, *stamp)) return {};
  const std::optional<Pose> world =
      stamp ? data_.trajectory->at(*stamp) : world_from_reference(groups_[order], sensor);
  if (!world) return {};
  return cameras_->photo_of(number, *data_.sources[sensor], *frame, *world);
}

FusionFrame FusionFrames::load(size_t order) {
  FusionFrame loaded;
  for (const size_t sensor : rig_.ranging_sensors()) {
    const std::optional<size_t> frame = groups_[order][sensor];
    if (!frame) continue;
    log_.unless_damaged(order, [&] {
      ScanFrame source{sensor, *frame, corrected_[sensor]->cloud(*frame)};
      if (std::optional<Scan> scan = place_scan(order, source)) {
        loaded.sources.push_back(std::move(source));
        loaded.scans.push_back(std::move(*scan));
      }
    });
  }
  std::vector<std::optional<Photo>> photos(loaded.scans.empty() ? 0 : cameras_->size());
  parallel_for(photos.size(), [&](size_t number) {
    log_.unless_damaged(order, [&] { photos[number] = load_photo(order, number); });
  });
  for (std::optional<Photo>& photo : photos) {
    if (!photo) continue;
    const size_t sensor = rig_.cameras()[photo->number];
    loaded.photo_infos.push_back(timelines_[sensor].frames[groups_[order][sensor].value()]);
    loaded.photos.push_back(std::move(*photo));
  }
  loaded.order = order;
  return loaded;
}

std::vector<Warning> FusionFrames::warnings() const {
  std::vector<Warning> warnings = data_.all_warnings();
  std::ranges::move(log_.warnings(), std::back_inserter(warnings));
  return warnings;
}

void FusionFrames::for_each(const std::string& stage, const std::function<void(FusionFrame&)>& work) {
  ProgressCounter counter(options_.progress, stage, groups_.size());
  std::atomic<size_t> used = 0;
  parallel_in_order(groups_.size(), [&](size_t order) {
    if (FusionFrame frame = load(order);
        !frame.scans.empty() && (need_ == Need::poses || !frame.photos.empty())) {
      work(frame);
      ++used;
    }
    counter.step();
  });
  if (used == 0) throw NoFrames(log_.failure(rig_.label()));
}

}  // namespace rigfuse
