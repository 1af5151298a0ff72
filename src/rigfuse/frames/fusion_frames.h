#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/base/run_log.h"
#include "rigfuse/frames/options.h"
#include "rigfuse/frames/placement.h"
#include "rigfuse/io/rig_data.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {

struct ScanFrame {
  size_t sensor = 0;
  size_t frame = 0;
  PointCloud cloud;
};

/// Scans and the images that go with them, decoded and placed in the world.
struct FusionFrame {
  /// One entry each per scan.
  std::vector<ScanFrame> sources;
  std::vector<Scan> scans;
  std::vector<Photo> photos;
  /// By photo, on the reference's clock.
  std::vector<FrameInfo> photo_infos;
  /// Its place in the run.
  size_t order = 0;
};

/// Pairs a rig's scans with its images, and hands them out on all threads. Only the frames in hand are in
/// memory.
class FusionFrames {
 public:
  enum class Need : uint8_t { images, poses };
  /// With Need::poses, scans that have no image are handed out too. `rig` and `data` must outlive this.
  FusionFrames(const Rig& rig, const RigData& data, FrameOptions options, Need need);

  /// Frames that cannot be used are skipped and named in the warnings. Throws if that leaves none.
  void for_each(const std::string& stage, const std::function<void(FusionFrame&)>& work);
  [[nodiscard]] std::vector<Warning> warnings() const;
  [[nodiscard]] const Rig& rig() const { return rig_; }
  [[nodiscard]] const FrameInfo& info(const ScanFrame& scan) const {
    return timelines_[scan.sensor].frames[scan.frame];
  }

 private:
  /// At most one frame per sensor. Scans of several sensors are in one group if they have the same images.
  using Group = std::vector<std::optional<size_t>>;

  [[nodiscard]] std::vector<std::optional<size_t>> partners(size_t sensor, size_t camera) const;
  [[nodiscard]] size_t first_scanner(const Group& group) const;
  void plan_groups();
  /// Notes the frame where the trajectory does not reach these times, and returns whether it can be used.
  bool check_reach(size_t order, size_t sensor, size_t frame, Stamp first, Stamp last);
  /// For frames without times.
  [[nodiscard]] std::optional<Pose> world_from_reference(const Group& group, size_t sensor) const;
  [[nodiscard]] std::optional<Scan> place_scan(size_t order, const ScanFrame& scan);
  [[nodiscard]] std::optional<Photo> load_photo(size_t order, size_t number);
  [[nodiscard]] FusionFrame load(size_t order);

  const Rig& rig_;
  const RigData& data_;
  /// Those of `data_`, with the rig's corrections.
  FrameSources corrected_;
  FrameOptions options_;
  Need need_;
  /// By sensor.
  std::vector<Timeline> timelines_;
  std::vector<double> spacings_;
  std::vector<std::optional<Delivery>> deliveries_;
  std::vector<std::vector<std::optional<size_t>>> reference_frames_;
  /// Set once the rig has been checked.
  std::optional<RigCameras> cameras_;
  std::vector<Group> groups_;
  RunLog log_;
};

}  // namespace rigfuse
