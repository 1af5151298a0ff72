#pragma once

#include <functional>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/io/live/address.h"

namespace rigfuse {

/// A frame as it arrives. It is decoded only if it is used.
struct LiveFrame {
  size_t sensor = 0;
  std::shared_ptr<const FrameSource> source;
  size_t frame = 0;
  /// Of a ROS message.
  std::string frame_id;
  /// One of separate shots that are played one by one, so there is no need to wait for the target to rest.
  bool is_shot = false;

  [[nodiscard]] const FrameInfo& info() const { return source->frames()[frame]; }
};

/// Called from the sources' threads.
struct LiveSink {
  /// Frames that belong together come in one call.
  std::function<void(std::vector<LiveFrame>)> take;
  /// For input that was skipped or lost. It replaces the last of that code, or withdraws it if empty.
  /// `silent_sensor` gives what came in place of frames, and `mixed_senders` ends them.
  std::function<void(size_t sensor, WarningCode code, const std::string& problem)> complain;
};

/// Input goes on until this is let go.
using Subscription = std::shared_ptr<void>;

/// Packets of any format in the table. Scans are stamped with the time at which their first packet came,
/// unless the sensor's clock is set to a date. LiDARs that share a port go by their `sender`.
Subscription listen_udp(const Rig& rig, const std::vector<size_t>& sensors, const LiveSink& sink);

Subscription subscribe_ros(const Rig& rig, size_t sensor, const LiveSink& sink);

/// Sets `intrinsics` from the camera_info beside the sensor's topic, if one comes within a few seconds.
void take_published_lens(Sensor& sensor);

/// Plays the recordings of the sensors whose source is not null, at `speed` times their own, then calls
/// `on_end`.
Subscription replay(const Rig& rig, const FrameSources& sources, double speed, const LiveSink& sink,
                    std::function<void()> on_end);

/// One frame that is decoded on demand, by one of the two functions.
std::shared_ptr<const FrameSource> lazy_frame(Stamp stamp, const std::string& origin,
                                              std::function<PointCloud()> cloud,
                                              std::function<Image()> image = {});

inline Stamp wall_time() { return std::chrono::system_clock::now().time_since_epoch(); }

}  // namespace rigfuse
