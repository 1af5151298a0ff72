#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "rigfuse/odometry/motion_window.h"
#include "rigfuse/odometry/pose_search.h"

namespace rigfuse {

/// Of a thinned scan: fewer show no surfaces.
constexpr size_t kFewestPoints = 50;

/// A scan is lost if fewer of its points that have a surface lie on it, or fewer of all its points.
constexpr double kLeastAgreement = 0.5;
constexpr double kLeastFittingShare = 0.05;

/// Whether a rig with this pose against its first has moved by more than a scan of a still one seems to.
inline bool shows_motion(const Pose& first_from_now) {
  return first_from_now.translation.norm() > 0.03 ||
         log_rotation(first_from_now.rotation).norm() > radians(0.2);
}

/// How one scan was placed.
struct ScanOutcome {
  /// Of its middle.
  Stamp stamp{};
  double scale = 0;
  /// In the frame of the rig, so that it holds when the path is moved.
  Freedom freedom;
  /// It fitted nothing before it, so the path only goes on as it went.
  bool is_lost = false;
  /// It had to be searched for, and another place fitted about as well.
  bool has_rival = false;
  /// Of its sweep.
  Stamp duration{};
};

/// Follows a rig from scan to scan, in the frame that it had at the first. It holds a map of what is in sight
/// and two scans, however long it runs.
class Odometry {
 public:
  /// Take what can no longer change, in the order of time. Either may be empty.
  struct Sinks {
    std::function<void(const TimedPose& knot)> knot;
    /// The scan keeps only points that lie on a surface.
    std::function<void(const ThinScan& scan, const ScanOutcome& outcome)> scan;
  };

  Odometry(const MotionGuides& guides, Sinks sinks);

  /// Returns false, and does nothing, for a scan that has too few points or does not end after the last.
  bool add(ThinScan scan);
  /// Hands on all that is left.
  void finish();

  /// The knots about the last two scans; none before the second.
  [[nodiscard]] std::span<const TimedPose> recent() const {
    return window_ ? window_->knots() : std::span<const TimedPose>();
  }
  /// Of the last scan.
  [[nodiscard]] const ScanOutcome& outcome() const { return outcome_; }

 private:
  struct Attempt {
    MotionWindow window;
    ScanMatch match;
    Freedom freedom;
  };

  /// Starts a map from the held scan, whose motion `next` shows. Returns whether the two fit.
  bool begin(const ThinScan& next);
  /// The motion from the held scan's middle to that of `next`, by these two alone.
  [[nodiscard]] RigidFit motion_to(const ThinScan& next, const Pose& guess, const Slack& reach) const;
  /// The knots that `scan` adds, if the rig goes on as it did or as the guides say.
  [[nodiscard]] std::vector<TimedPose> predicted(const ThinScan& scan, bool by_given) const;
  [[nodiscard]] Attempt attempt(const ThinScan& scan, std::span<const TimedPose> knots, Slack slack,
                                const Agility& agility);
  [[nodiscard]] bool is_after_gap(const ThinScan& scan) const;
  [[nodiscard]] bool is_doubtful(const Attempt& found, const ThinScan& scan) const;
  [[nodiscard]] bool has_lost_track(const Attempt& found) const;
  /// Looks further off for a pose that fits better.
  void recover(const ThinScan& scan, Attempt& found);
  /// Whether the last two scans show a motion that the map has missed.
  [[nodiscard]] bool has_missed_motion(const ThinScan& scan, const Attempt& found) const;
  void learn(const ThinScan& scan, const Attempt& found, const std::array<Pose, 2>& predictions);
  void map_held();
  /// Hands the held scan on.
  void release_held();
  void keep(ThinScan scan, const Attempt& found);

  MotionGuides guides_;
  Sinks sinks_;
  std::optional<SurfaceMap> map_;
  std::optional<MotionWindow> window_;
  /// The last scan joins the map only once the next has settled the end of its sweep.
  std::optional<ThinScan> held_;
  std::vector<ThinPoint> held_on_surfaces_;
  bool is_held_in_map_ = false;
  /// Of the scan that is being placed.
  bool has_rival_ = false;
  ScanOutcome outcome_;
  size_t count_ = 0;
  size_t scans_in_map_ = 0;

  /// Running means of what the scans have shown. The misses are of predictions without and with the given
  /// poses.
  double noise_ = 0;
  double usual_share_ = 0;
  double usual_agreement_ = 0;
  double usual_support_ = 0;
  double usual_spacing_ = 0;
  std::array<Slack, 2> misses_;
  Agility agility_;
  /// At the middles of the last three scans.
  std::vector<TimedPose> middles_;
};

}  // namespace rigfuse
