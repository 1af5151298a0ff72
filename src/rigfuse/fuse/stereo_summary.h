#pragma once

#include "rigfuse/base/warning.h"
#include "rigfuse/fuse/scan.h"
#include "rigfuse/sensor/depth_map.h"

namespace rigfuse {

/// Stereo depth less the ranging sensors', over the returns from `nearest` to `farthest` metres.
struct DepthAgreement {
  double nearest = 0;
  double farthest = 0;
  size_t points = 0;
  /// The median difference, and the median size of it.
  double bias = 0;
  double error = 0;
};

struct StereoSummary {
  size_t pairs = 0;
  /// The share of the pixels that got a depth.
  double coverage = 0;
  std::vector<DepthAgreement> agreement;
  std::vector<Warning> warnings;
};

/// The edges, in metres. Stereo's error grows with the square of the depth, so each band is judged by itself.
constexpr std::array kDepthBands = {0.0, 2.0, 5.0, 10.0, 20.0, 40.0, 1000.0};

/// What one pair of images adds to the summary.
struct StereoPairResult {
  /// The share of the pixels that got a depth. Empty for a pair that was skipped.
  std::optional<double> coverage;
  /// Stereo depth less the ranging sensors', by band.
  std::array<std::vector<double>, kDepthBands.size() - 1> differences;

  /// Adds a sample of the returns that `photo`, the rectified left image, sees clearly.
  void compare(const Scan& scan, const Photo& photo, const DepthMap& depth);
};

double depth_coverage(const DepthMap& depth);

/// Without warnings.
StereoSummary summarize_stereo(const std::vector<StereoPairResult>& pairs);

}  // namespace rigfuse
