#pragma once

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Ball centres that were found elsewhere: a cloud file whose rows are the shots. Each frame is one point.
class CenterList final : public FrameSource {
 public:
  CenterList(std::vector<Vector3> rows, std::vector<FrameInfo> frames, std::vector<Warning> warnings = {})
      : recorded_(std::move(rows)),
        rows_(recorded_),
        frames_(std::move(frames)),
        warnings_(std::move(warnings)) {}

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override;
  [[nodiscard]] std::vector<Warning> warnings() const override { return warnings_; }
  [[nodiscard]] const Vector3& row(size_t frame) const { return rows_.at(frame); }
  /// Whether the rows are u, v and a radius in undistorted pixels, not metres.
  [[nodiscard]] bool holds_pixels() const;
  /// The recorded rows with the sensor's corrections, but for its `beams`: a centre lies on none of them.
  [[nodiscard]] std::shared_ptr<const CenterList> corrected_for(Sensor sensor) const;

 private:
  std::vector<Vector3> recorded_;
  std::vector<Vector3> rows_;
  std::vector<FrameInfo> frames_;
  std::vector<Warning> warnings_;
};

/// As `open_sources`, but a sensor whose data is one small cloud file has a list: one scan could calibrate
/// nothing. Its rows go with the other sensors' frames in order.
FrameSources open_ball_sources(const Rig& rig);

}  // namespace rigfuse
