#pragma once

#include "rigfuse/calibrate/fit/pixel_observation.h"
#include "rigfuse/calibrate/fit/scanner_blocks.h"

namespace rigfuse {

/// A ball is the origin of its frame; how that frame is turned shows nowhere.
struct BallModel {
  /// Before it is multiplied by the scale.
  double radius = 0;
  size_t scale_block = 0;
};

/// The ranges along the beams that meet a ball. They weigh a scan line's height honestly: at the equator they
/// do not depend on it.
class BallScanObservation final : public Observation {
 public:
  /// With `side`, the centre is kept on that side of the sensor's plane z = 0.
  BallScanObservation(const std::vector<Ray>& hits, BallModel ball, ScannerBlocks scanner,
                      std::optional<BallSide> side);

  [[nodiscard]] std::vector<size_t> block_ids() const override {
    return {ball_.scale_block, scanner_.biases, scanner_.rings};
  }
  void adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) override;
  void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                     Quadratic& sum) const override;

 private:
  [[nodiscard]] double radius(const Vector3& center, const std::vector<Block>& blocks) const;

  std::vector<Ray> hits_;
  BallModel ball_;
  ScannerBlocks scanner_;
  std::optional<BallSide> side_;
  /// Each with its sigma.
  std::vector<std::pair<Ray, double>> used_;
};

/// What all of one camera's views of a ball share.
struct OutlineBlocks {
  LensBlock lens;
  /// Pixels by which blur and gamma make the ball look larger.
  size_t dilation = 0;
  /// By shot, the share by which it looks larger. No ball is quite round, and a per cent of its size is one
  /// of its distance.
  size_t sizes = 0;

  static OutlineBlocks add_to(Problem& problem, LensBlock lens, size_t shots);
};

/// The outline of a ball in an image.
class BallImageObservation final : public CameraObservation {
 public:
  BallImageObservation(std::vector<Vector2> pixels, BallModel ball, OutlineBlocks ids, size_t shot)
      : pixels_(std::move(pixels)),
        ball_(ball),
        ids_(std::move(ids)),
        shot_(static_cast<Eigen::Index>(shot)) {}

  [[nodiscard]] std::vector<size_t> block_ids() const override {
    return {ball_.scale_block, ids_.dilation, ids_.sizes, ids_.lens.id};
  }
  void adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) override;
  void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                     Quadratic& sum) const override;
  [[nodiscard]] std::vector<PointPixel> matches_at(const Pose& sensor_from_target,
                                                   const std::vector<Block>& blocks) const override;
  [[nodiscard]] const LensBlock& lens() const override { return ids_.lens; }

 private:
  struct RimSample {
    Vector2 pixel;
    Vector3 ray;
    /// Outwards, in the image.
    Vector2 normal;
  };
  [[nodiscard]] double radius(const std::vector<Block>& blocks) const;

  std::vector<Vector2> pixels_;
  BallModel ball_;
  OutlineBlocks ids_;
  Eigen::Index shot_;
  std::vector<RimSample> samples_;
  double sigma_px_ = 1;
};

/// A centre that was found elsewhere.
class CenterObservation final : public Observation {
 public:
  CenterObservation(Vector3 center, Vector3 sigma) : center_(std::move(center)), sigma_(std::move(sigma)) {}

  [[nodiscard]] std::vector<size_t> block_ids() const override { return {}; }
  void adapt(const Pose& /*sensor_from_target*/, const std::vector<Block>& /*blocks*/) override {}
  void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                     Quadratic& sum) const override;

 private:
  Vector3 center_;
  Vector3 sigma_;
};

}  // namespace rigfuse
