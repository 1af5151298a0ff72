#pragma once

#include <vector>

#include "rigfuse/detect/planar_pose.h"
#include "rigfuse/result/calibration.h"
#include "rigfuse/solve/problem.h"

namespace rigfuse {

/// A camera's lens among a problem's blocks.
struct LensBlock {
  size_t id = 0;
  /// As the rig file has it.
  Intrinsics given;
  /// fy follows fx, whatever the block holds for it.
  bool has_square_pixels = false;

  /// Free, under wide priors. A lens that lists no distortion gets two radial terms, so that it can be tested
  /// too.
  static LensBlock add_to(Problem& problem, const Intrinsics& given, const Intrinsics& start);
  /// Holds the terms that `given` does not list at zero.
  void pin_unlisted(Problem& problem) const;
  [[nodiscard]] Intrinsics current(const std::vector<Block>& blocks) const;
};

/// What a camera measured.
class CameraObservation : public Observation {
 public:
  /// The points of the target, at its fitted size, that the pixels show.
  [[nodiscard]] virtual std::vector<PointPixel> matches_at(const Pose& sensor_from_target,
                                                           const std::vector<Block>& blocks) const = 0;
  [[nodiscard]] virtual const LensBlock& lens() const = 0;

  [[nodiscard]] std::vector<CornerResidual> residuals(const Pose& sensor_from_target,
                                                      const std::vector<Block>& blocks) const;
  void record(const Pose& sensor_from_target, const std::vector<Block>& blocks, size_t sensor,
              ShotResult& shot) const final {
    shot.views[sensor].corners = residuals(sensor_from_target, blocks);
  }
};

/// Points of a target, seen by a camera. `scale_block` is its TargetShape.
class PixelObservation final : public CameraObservation {
 public:
  PixelObservation(std::vector<PointPixel> matches, size_t scale_block, LensBlock lens)
      : matches_(std::move(matches)), scale_block_(scale_block), lens_(std::move(lens)) {}

  [[nodiscard]] std::vector<size_t> block_ids() const override { return {scale_block_, lens_.id}; }
  void adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) override;
  void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                     Quadratic& sum) const override;
  [[nodiscard]] std::vector<PointPixel> matches_at(const Pose& /*sensor_from_target*/,
                                                   const std::vector<Block>& blocks) const override {
    return scaled_matches(blocks);
  }
  [[nodiscard]] const LensBlock& lens() const override { return lens_; }

  /// The pose that fits these pixels alone, by least squares.
  [[nodiscard]] PixelFit own_fit(const Pose& start, const std::vector<Block>& blocks) const;
  /// At the target's fitted size.
  [[nodiscard]] std::vector<PointPixel> scaled_matches(const std::vector<Block>& blocks) const;

 private:
  std::vector<PointPixel> matches_;
  size_t scale_block_;
  LensBlock lens_;
  double sigma_px_ = 1;
};

}  // namespace rigfuse
