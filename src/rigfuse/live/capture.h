#pragma once

#include <thread>

#include "rigfuse/calibrate/options.h"
#include "rigfuse/calibrate/shots/target_looker.h"
#include "rigfuse/live/live_rig.h"
#include "rigfuse/live/shot_list.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

class CornerTally;

struct CaptureOptions {
  /// Takes a shot whenever the target rests in a new place.
  bool automatic = true;
  size_t shots = 20;
  /// In metres, from each earlier place.
  double least_distance = 0.3;
  /// In metres. A shot on which the sensors disagree by more is dropped.
  double largest_disagreement = 0.1;
};

/// Takes shots from running sensors, and calibrates as they come in. Safe to use from several threads.
class Capture {
 public:
  /// What one sensor showed last.
  struct View {
    std::optional<LiveRig::Arrival> frame;
    std::vector<Sighting> sightings;
    std::string problem;
  };

  struct State {
    std::vector<View> views;
    ShotList shots;
    size_t dropped = 0;
    /// From the shots so far; null until there are three.
    std::shared_ptr<const Calibration> calibration;
    /// After each solve: the number of shots, and the expected error at 20 m.
    std::vector<std::pair<size_t, double>> errors;
    /// Where to hold the target next.
    std::string advice;
    bool is_enough = false;
    /// It has all its shots, or the replay is over.
    bool is_done = false;
  };

  using Calibrator = std::function<Calibration(const Rig&, const ShotList&, const CalibrateOptions&)>;

  /// `live` must outlive this.
  Capture(const LiveRig& live, CaptureOptions options, Calibrator calibrator);
  ~Capture();

  [[nodiscard]] State state() const;
  /// A board that the rig file gives no corners has those that were counted so far.
  [[nodiscard]] Target target() const;
  void set_options(const CaptureOptions& options);
  /// Takes the next frames, whatever they show.
  void take_now();
  void remove(const std::string& shot);

 private:
  /// Counts the board's corners in the new images, and from then on looks for that board.
  void count_corners_in(const LiveRig::Snapshot& now, const std::vector<View>& views);
  void watch(const std::stop_token& stop);
  void solve(const std::stop_token& stop);
  [[nodiscard]] bool rests_in_new_place(const std::vector<View>& views) const;
  void take(const std::vector<View>& views);

  const LiveRig& live_;
  /// Only the watcher changes it, and does so under the lock.
  std::unique_ptr<const TargetLooker> looker_;
  /// Until the count is beyond doubt.
  std::unique_ptr<CornerTally> tally_;
  Calibrator calibrator_;
  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  CaptureOptions options_;
  State state_;
  bool is_asked_ = false;
  size_t taken_ = 0;
  size_t revision_ = 0;
  /// By sensor: all that could have been the target at an earlier shot, so furniture counts once.
  std::vector<std::vector<Vector3>> places_;
  /// At least a third of a second old.
  std::vector<View> earlier_;
  std::jthread watcher_;
  std::jthread solver_;
};

}  // namespace rigfuse
