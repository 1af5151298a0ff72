#include "rigfuse/fuse/stereo_summary.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/color/visibility.h"

namespace rigfuse {
namespace {

std::vector<DepthAgreement> agreement_of(const std::vector<StereoPairResult>& by_pair) {
  std::vector<DepthAgreement> bands;
  for (size_t band = 0; band + 1 < kDepthBands.size(); ++band) {
    std::vector<double> all;
    for (const StereoPairResult& pair : by_pair)
      all.insert(all.end(), pair.differences[band].begin(), pair.differences[band].end());
    const double bias = median(all);
    for (double& difference : all) difference = std::abs(difference);
    if (!all.empty())
      bands.push_back({kDepthBands[band], kDepthBands[band + 1], all.size(), bias, median(all)});
  }
  return bands;
}

}  // namespace

void StereoPairResult::compare(const Scan& scan, const Photo& photo, const DepthMap& depth) {
  // Enough for a median in each band.
  constexpr size_t kMostCompared = 20'000;
  const ScanView view = view_scans({&scan, 1}, {&photo, 1})[0][0];
  const Pose camera_from_scan = photo.world_from_camera.inverse() * scan.world_from_scan;
  for (const size_t i : spread_indices(view.sights.size(), kMostCompared)) {
    if (view.sights[i] != Sight::clear) continue;
    const double z = (camera_from_scan * scan.points()[view.points.indices[i]].cast<double>()).z();
    const auto pixel = [](float place, int size) {
      return static_cast<size_t>(std::clamp<long>(std::lround(place), 0, size - 1));
    };
    const float stereo = depth.depths[pixel(view.points.pixels.v[i], depth.height) * depth.width +
                                      pixel(view.points.pixels.u[i], depth.width)];
    if (stereo > 0 && z < kDepthBands.back())
      differences[std::ranges::upper_bound(kDepthBands, z) - kDepthBands.begin() - 1].push_back(stereo - z);
  }
}

double depth_coverage(const DepthMap& depth) {
  return 1 -
         static_cast<double>(std::ranges::count(depth.depths, 0)) / static_cast<double>(depth.depths.size());
}

StereoSummary summarize_stereo(const std::vector<StereoPairResult>& pairs) {
  StereoSummary summary{.agreement = agreement_of(pairs)};
  for (const StereoPairResult& pair : pairs) {
    if (pair.coverage)
      summary.coverage += (*pair.coverage - summary.coverage) / static_cast<double>(++summary.pairs);
  }
  return summary;
}

}  // namespace rigfuse
