#pragma once

#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/refine/assessment.h"
#include "rigfuse/registration/surface_cloud.h"

namespace rigfuse {

std::vector<Eigen::Vector3f> returns_in(const Pose& frame_from_scan, const Scan& scan);

/// One frame of a sensor that is refined, with the points that it is judged against.
struct SceneView {
  std::string caption;
  const std::vector<Eigen::Vector3f>& trusted;
  /// One of the two is null.
  const Photo* photo = nullptr;
  const Scan* scan = nullptr;
  /// The sensor's pose in the frame of `trusted`.
  Pose before;
  Pose after;
};

using DrawOverlay = std::function<BeforeAndAfter(const SceneView&)>;

/// Some frames of an ordinary recording, in memory. All sensors are judged against the scans of one, the
/// anchor: the reference, or if that is a camera, the first ranging sensor.
class Scenes {
 public:
  /// `rig` and `data` must outlive this.
  Scenes(const Rig& rig, const RigData& data, size_t most_frames, const Progress& progress);

  [[nodiscard]] size_t anchor() const { return anchor_; }
  /// The sensors that can move against the anchor, ranging ones first. Each takes those tied to it along.
  [[nodiscard]] std::vector<size_t> mounts() const;
  [[nodiscard]] size_t count(size_t sensor) const;
  [[nodiscard]] std::vector<Warning> warnings() const { return loader_.warnings(); }

  /// Against the scans of the anchor's mount, and of those that were accepted.
  [[nodiscard]] Assessment assess_mount(size_t mount, const FreeAxes& free, bool is_quick) const;
  /// Moves a ranging mount's scans, and lets them serve for the sensors after it.
  void accept(size_t mount, const Change& change);

  [[nodiscard]] std::vector<BeforeAndAfter> overlays(size_t mount, const Change& change,
                                                     const DrawOverlay& draw) const;

 private:
  struct Scene : FusionFrame {
    /// By scan.
    std::vector<std::vector<float>> intensities;
  };

  [[nodiscard]] SceneLink link(size_t sensor, const Pose& world_from_scan, const Pose& world_from_sensor,
                               const std::optional<Stamp>& stamp) const;
  [[nodiscard]] SceneLink link(const Scene& scene, size_t scan, const Pose& world_from_scan) const;
  [[nodiscard]] bool is_trusted(size_t sensor) const { return trusted_[rig_.mount_of(sensor)]; }
  [[nodiscard]] bool has_scans(size_t mount) const;
  /// In the frame of the first of them, with that frame. No points if there is none.
  [[nodiscard]] std::pair<std::vector<Eigen::Vector3f>, Pose> trusted_points(const Scene& scene) const;
  [[nodiscard]] std::unique_ptr<Evidence> scan_evidence(size_t mount) const;
  [[nodiscard]] std::unique_ptr<Evidence> image_evidence(size_t mount) const;

  const Rig& rig_;
  const RigData& data_;
  FusionFrames loader_;
  size_t anchor_;
  std::vector<bool> trusted_;
  std::vector<Scene> scenes_;
};

}  // namespace rigfuse
