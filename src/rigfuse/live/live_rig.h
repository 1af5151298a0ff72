#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>

#include "rigfuse/io/live/live_source.h"
#include "rigfuse/io/rig_data.h"

namespace rigfuse {

class LivePoses;

/// A rig's sensors, running. Those whose data is a recording are played.
class LiveRig {
 public:
  using Clock = std::chrono::steady_clock;

  struct Arrival : LiveFrame {
    Clock::time_point time;
    /// Counts this sensor's frames, from 1.
    size_t number = 0;
  };

  struct Feed {
    /// The last few, oldest first. Older ones are dropped.
    std::deque<Arrival> frames;
    /// The last input that could not be read.
    std::string problem;
    /// The last of each code.
    std::vector<Warning> complaints;
    /// All frames, if they are played.
    std::shared_ptr<const FrameSource> recording;

    [[nodiscard]] size_t count() const { return frames.empty() ? 0 : frames.back().number; }
  };

  struct Snapshot {
    /// By sensor.
    std::vector<Feed> feeds;
    /// All sensors are recordings, and have been played.
    bool has_ended = false;
    size_t version = 0;
  };

  explicit LiveRig(Rig rig, double speed = 1);
  /// Plays data that the program already holds.
  LiveRig(Rig rig, RigData data, double speed);
  ~LiveRig();

  /// With the lenses that came over the network.
  [[nodiscard]] const Rig& rig() const { return rig_; }
  /// Waits for something newer than `version`, but no longer than `patience`.
  [[nodiscard]] Snapshot wait(size_t version, Clock::duration patience) const;
  /// Null without one, or until poses have come. `frame` is the reference's name in tf.
  [[nodiscard]] std::shared_ptr<const Trajectory> trajectory(const std::string& frame) const;

  /// The live sensors that have sent no frame yet, and the trajectory if it is live and has sent no pose.
  [[nodiscard]] std::vector<std::string> silent_inputs() const;
  /// Whether some sensor's packets come from several LiDARs, which ends its frames.
  [[nodiscard]] bool has_mixed_senders() const;
  /// What went wrong with the input so far. Those of silence say what there is instead.
  [[nodiscard]] std::vector<Warning> warnings() const;

 private:
  void start(RigData data, double speed);
  void complain(size_t sensor, WarningCode code, const std::string& problem);

  Rig rig_;
  mutable std::mutex mutex_;
  mutable std::condition_variable changed_;
  Snapshot state_;
  std::shared_ptr<const Trajectory> recorded_poses_;
  std::unique_ptr<LivePoses> live_poses_;
  std::vector<Subscription> subscriptions_;
};

}  // namespace rigfuse
