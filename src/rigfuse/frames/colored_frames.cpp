#include "rigfuse/frames/colored_frames.h"

#include "rigfuse/frames/view_check.h"

namespace rigfuse {

FusionSummary color_frames(FusionFrames& frames, const std::string& stage, const ColoringOptions& options,
                           const ColoredScanWork& work) {
  FusionSummary summary{.cameras = std::vector<FusionSummary::CameraCount>(frames.rig().cameras().size())};
  std::mutex mutex;
  ViewCheck check(frames.rig());
  frames.for_each(stage, [&](FusionFrame& frame) {
    check.add(frame);
    const std::vector<ScanColors> colors = color_scans(frame.scans, frame.photos, options);
    for (size_t s = 0; s < colors.size(); ++s) {
      work(frame.sources[s], frame.scans[s], colors[s]);
      const std::scoped_lock lock(mutex);
      ++summary.scans;
      summary.points += colors[s].cameras.size();
      for (size_t p = 0; p < frame.photos.size(); ++p) {
        FusionSummary::CameraCount& count = summary.cameras.at(frame.photos[p].number);
        count.in_view += colors[s].in_view[p];
        count.colored += std::ranges::count(colors[s].cameras, frame.photos[p].number);
      }
    }
  });
  summary.warnings = frames.warnings();
  check.judge(summary);
  return summary;
}

PointCloud kept_points(const PointCloud& cloud, const ScanColors& colors, const std::vector<bool>& keep,
                       bool drop_unseen) {
  std::vector<uint32_t> kept;
  for (size_t i = 0; i < keep.size(); ++i) {
    if (keep[i] && !(drop_unseen && colors.cameras[i] == kNoCamera)) kept.push_back(i);
  }
  return cloud.select(kept);
}

}  // namespace rigfuse
