#pragma once

#include <vector>

#include "rigfuse/odometry/scan_match.h"
#include "rigfuse/refine/motion/key_images.h"
#include "rigfuse/refine/motion/surroundings.h"
#include "rigfuse/sensor/camera.h"

namespace rigfuse {

/// The fit of a camera's mount to its features. Each image has a pose of its own, which the features and the
/// anchor's surfaces decide, and which lies near where the path and the mount put it. So an error of the path
/// at one moment stays there.
class ImageBundle {
 public:
  /// All must outlive this.
  ImageBundle(const Sensor& sensor, const KeyImages& keys, Surroundings& surroundings, const Mount& start,
              bool frees_lens);

  /// Whether the features have none, look for theirs again in each round, or come with them.
  enum class Surfaces : uint8_t { none, searched, given };
  /// `slack` is how many metres the mount may be off.
  void fit(std::vector<Feature>& features, double slack, Surfaces surfaces);

  [[nodiscard]] const Mount& mount() const { return mount_; }
  /// The seconds from the first row to the last. The images' poses are those of their middle rows.
  [[nodiscard]] double readout() const { return readout_; }
  void hold_global_shutter();
  [[nodiscard]] const Camera& camera() const { return camera_; }
  [[nodiscard]] const std::vector<Pose>& world_from_images() const { return poses_; }

  /// Of the last round.
  struct Tally {
    /// Features whose glimpses agree; those of them whose depth the images show and that have a surface;
    /// those that lie on it.
    size_t steady = 0;
    size_t testable = 0;
    size_t on_surface = 0;
    /// In the camera's pixels.
    double rms = 0;
  };
  [[nodiscard]] const Tally& tally() const { return tally_; }
  [[nodiscard]] Steadiness steadiness() const;

 private:
  /// In the changes of all images' poses, then those of the mount, then the lens's and the shutter's.
  struct Terms {
    Eigen::MatrixXd stiffness;
    Eigen::VectorXd pull;
  };

  [[nodiscard]] Eigen::Index mount_at() const { return 6 * std::ssize(poses_); }
  [[nodiscard]] Eigen::Index lens_at() const { return mount_at() + 7; }
  /// Adds the size of its pixels' misses to `misses`.
  void add_feature(Feature& feature, double slack, bool finds_surface, std::vector<double>& misses);
  /// From how far the images depart from the path.
  void estimate_ties();
  /// Adds the priors, and the ties to the path of the images that `uses` picks by their stretch.
  [[nodiscard]] Terms with_ties(const std::function<bool(size_t stretch)>& uses) const;
  /// The change of everything, and the covariance of the mount's.
  [[nodiscard]] std::pair<Eigen::VectorXd, ChangeMatrix> solve(const Terms& terms) const;
  /// From where the path and the mount put it.
  [[nodiscard]] Vector6 departure(size_t image) const;
  /// After the middle row, as a share of the readout.
  [[nodiscard]] double lateness(const Glimpse& glimpse) const;
  [[nodiscard]] Pose pose_of(const Glimpse& glimpse) const;

  const Sensor& sensor_;
  const KeyImages& keys_;
  Surroundings& surroundings_;
  Mount mount_;
  bool frees_lens_;
  Camera camera_;
  std::vector<Pose> poses_;
  std::vector<Vector6> speeds_;
  bool frees_readout_ = true;
  double readout_ = 0;
  /// Of a glimpse, in the camera's pixels; and of an image's pose about the path's.
  double pixel_sigma_ = 0;
  Slack tie_sigma_;
  Terms features_;
  Tally tally_;
};

}  // namespace rigfuse
