#include "rigfuse/live/live_rig.h"

#include "rigfuse/io/corrected_source.h"
#include "rigfuse/io/live/ros_network.h"

namespace rigfuse {
namespace {

/// A camera runs faster than a LiDAR, and its image must still be there when the scan around it is whole.
constexpr size_t kQueuedScans = 4;
constexpr size_t kQueuedImages = 8;

/// Sources are null for live sensors.
RigData open_recorded_part(const Rig& rig) {
  const auto is_live = [](const Sensor& sensor) { return live_address(sensor.data).has_value(); };
  Rig recorded = rig;
  if (rig.trajectory && live_address(rig.trajectory->data)) recorded.trajectory.reset();
  std::erase_if(recorded.sensors, is_live);
  if (recorded.sensors.size() < rig.sensors.size()) recorded.reference = 0;
  RigData data = recorded.sensors.empty() ? RigData() : open_rig_data(recorded);
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (is_live(rig.sensors[s]))
      data.sources.insert(data.sources.begin() + static_cast<ptrdiff_t>(s), nullptr);
  }
  return data;
}

}  // namespace

LiveRig::LiveRig(Rig rig, double speed) : rig_(std::move(rig)) { start(open_recorded_part(rig_), speed); }
LiveRig::LiveRig(Rig rig, RigData data, double speed) : rig_(std::move(rig)) {
  start(std::move(data), speed);
}
LiveRig::~LiveRig() = default;

void LiveRig::start(RigData data, double speed) {
  state_.feeds.resize(rig_.sensors.size());
  for (Sensor& sensor : rig_.sensors) {
    const std::optional<LiveAddress> address = live_address(sensor.data);
    if (address && address->kind != LiveAddress::Kind::udp && sensor.type >= SensorType::depth &&
        !sensor.intrinsics)
      sensor.intrinsics = wait_for_camera_info(sensor);
  }
  if (data.trajectory) recorded_poses_ = std::make_shared<Trajectory>(std::move(*data.trajectory));
  if (rig_.trajectory && live_address(rig_.trajectory->data))
    live_poses_ = std::make_unique<LivePoses>(*rig_.trajectory);
  const auto change = [this](const std::function<void()>& work) {
    const std::scoped_lock lock(mutex_);
    work();
    ++state_.version;
    changed_.notify_all();
  };
  const auto take = [=, this](std::vector<LiveFrame> frames) {
    for (LiveFrame& frame : frames) frame.source = with_corrections(rig_.sensors[frame.sensor], frame.source);
    change([&] {
      for (const LiveFrame& frame : frames) {
        Feed& feed = state_.feeds[frame.sensor];
        feed.frames.push_back({frame, Clock::now(), feed.count() + 1});
        if (feed.frames.size() > (rig_.sensors[frame.sensor].is_camera() ? kQueuedImages : kQueuedScans))
          feed.frames.pop_front();
      }
    });
  };
  const LiveSink sink{take, [=, this](size_t sensor, const std::string& problem) {
                        change([&] { state_.feeds[sensor].problem = problem; });
                      }};
  for (size_t s = 0; s < rig_.sensors.size(); ++s) {
    if (!data.sources[s])
      subscriptions_.push_back((live_address(rig_.sensors[s].data)->kind == LiveAddress::Kind::udp
                                    ? listen_udp
                                    : subscribe_ros)(rig_, s, sink));
  }
  subscriptions_.push_back(
      replay(rig_, data.sources, speed, sink,
             [=, this, is_all = subscriptions_.empty()] { change([&] { state_.has_ended = is_all; }); }));
}

LiveRig::Snapshot LiveRig::wait(size_t version, Clock::duration patience) const {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [&] { return state_.version > version; });
  return state_;
}

std::shared_ptr<const Trajectory> LiveRig::trajectory(const std::string& frame) const {
  if (!live_poses_) return recorded_poses_;
  std::optional<Trajectory> poses = live_poses_->trajectory(frame);
  return poses ? std::make_shared<Trajectory>(std::move(*poses)) : nullptr;
}

}  // namespace rigfuse
