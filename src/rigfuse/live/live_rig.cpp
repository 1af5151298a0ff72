#include "rigfuse/live/live_rig.h"

#include <fmt/format.h>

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

/// `seen` is what its source has told of other input.
std::string silence_report(const std::string& name, const std::filesystem::path& data,
                           const std::string& seen) {
  const std::optional<LiveAddress> address = live_address(data);
  const std::string detail =
      address && address->kind != LiveAddress::Kind::udp ? describe_topics(*address) : seen;
  return fmt::format("Nothing usable came from {} at {}.{}{}", name, data.string(), detail.empty() ? "" : " ",
                     detail);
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
      take_published_lens(sensor);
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
  const LiveSink sink{take, [=, this](size_t sensor, WarningCode code, const std::string& problem) {
                        change([&] { complain(sensor, code, problem); });
                      }};
  for (size_t s = 0; s < rig_.sensors.size(); ++s) state_.feeds[s].recording = data.sources[s];
  std::vector<size_t> on_udp;
  for (size_t s = 0; s < rig_.sensors.size(); ++s) {
    if (data.sources[s]) continue;
    live_address(rig_.sensors[s].data)->kind == LiveAddress::Kind::udp
        ? on_udp.push_back(s)
        : subscriptions_.push_back(subscribe_ros(rig_, s, sink));
  }
  if (!on_udp.empty()) subscriptions_.push_back(listen_udp(rig_, on_udp, sink));
  subscriptions_.push_back(
      replay(rig_, data.sources, speed, sink,
             [=, this, is_all = subscriptions_.empty()] { change([&] { state_.has_ended = is_all; }); }));
}

void LiveRig::complain(size_t sensor, WarningCode code, const std::string& problem) {
  Feed& feed = state_.feeds[sensor];
  if (code == WarningCode::damaged_frame) feed.problem = problem;
  if (code == WarningCode::mixed_senders) feed.problem = problem + " Set its 'sender' to one.";
  std::erase_if(feed.complaints, [&](const Warning& earlier) { return earlier.kind() == code; });
  if (!problem.empty()) feed.complaints.push_back(make_warning(code, problem, rig_.sensors[sensor].name));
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

std::vector<std::string> LiveRig::silent_inputs() const {
  std::vector<std::string> names;
  if (live_poses_ && !live_poses_->has_poses()) names.emplace_back("the trajectory");
  const std::scoped_lock lock(mutex_);
  for (size_t s = 0; s < state_.feeds.size(); ++s) {
    if (!state_.feeds[s].recording && state_.feeds[s].count() == 0)
      names.push_back(fmt::format("'{}'", rig_.sensors[s].name));
  }
  return names;
}

bool LiveRig::has_mixed_senders() const {
  const std::scoped_lock lock(mutex_);
  return std::ranges::any_of(state_.feeds, [](const Feed& feed) {
    return has_warning(feed.complaints, WarningCode::mixed_senders);
  });
}

std::vector<Warning> LiveRig::warnings() const {
  const Snapshot now = wait(0, {});
  // That ends a run at once, before the other sensors have had their time.
  const bool reports_silence = !has_mixed_senders();
  FrameSources recordings;
  for (const Feed& feed : now.feeds) {
    if (feed.recording) recordings.push_back(feed.recording);
  }
  std::vector<Warning> found = warnings_of(recordings);
  for (size_t s = 0; s < now.feeds.size(); ++s) {
    const Sensor& sensor = rig_.sensors[s];
    if (!now.feeds[s].recording)
      found.insert(found.end(), sensor.assumptions.begin(), sensor.assumptions.end());
    std::string seen;
    for (const Warning& complaint : now.feeds[s].complaints) {
      if (complaint.kind() == WarningCode::silent_sensor) {
        seen = complaint.message;
      } else {
        found.push_back(complaint);
      }
    }
    if (reports_silence && now.feeds[s].count() == 0)
      found.push_back(make_warning(WarningCode::silent_sensor,
                                   silence_report(fmt::format("'{}'", sensor.name), sensor.data, seen),
                                   sensor.name));
  }
  if (reports_silence && live_poses_ && !live_poses_->has_poses())
    found.push_back(make_warning(WarningCode::silent_sensor,
                                 silence_report("the trajectory", rig_.trajectory->data, "")));
  return found;
}

}  // namespace rigfuse
