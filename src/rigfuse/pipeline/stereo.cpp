#include "rigfuse/pipeline/stereo.h"

#include "rigfuse/base/file.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/run_log.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/stereo_cloud.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/image/pfm.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/report/stereo_json.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {
namespace {

/// More pairs would not change the medians of the comparison with the ranging sensors.
constexpr size_t kMostComparedPairs = 100;

std::array<size_t, 2> stereo_pair(const Rig& rig, const StereoOptions& options) {
  if (!options.left.empty()) return {rig.index_of(options.left), rig.index_of(options.right)};
  const std::vector<size_t> cameras = rig.cameras();
  if (cameras.size() < 2)
    throw Error(rig.label(), "stereo needs two cameras", "Add the other one under 'sensors'");
  const Vector3 apart = rig.reference_from(cameras[0]).inverse() * rig.reference_from(cameras[1]).translation;
  return apart.x() < -std::abs(apart.y()) ? std::array{cameras[1], cameras[0]}
                                          : std::array{cameras[0], cameras[1]};
}

}  // namespace

StereoSummary compute_stereo(const Rig& rig, const std::filesystem::path& folder,
                             const StereoOptions& options) {
  const std::array<size_t, 2> pair = stereo_pair(rig, options);
  const Rectifier rectifier = naming_file(rig.label(), [&] {
    return Rectifier(rig.intrinsics_of(pair[0]), rig.intrinsics_of(pair[1]),
                     rig.reference_from(pair[0]).inverse() * rig.reference_from(pair[1]));
  });
  const RigData data{open_sources(rig)};
  check_holds_no_frames(data, folder);
  const Timeline lefts = timeline_of(rig.sensors[pair[0]], *data.sources[pair[0]]);
  std::vector<std::vector<std::optional<size_t>>> partners(rig.sensors.size());
  std::vector<size_t> scanners = rig.ranging_sensors();
  std::erase_if(scanners, [&](size_t s) { return !rig.has_pose(s); });
  for (size_t s = 0; s < partners.size(); ++s) {
    if (s == pair[1] || std::ranges::count(scanners, s) > 0)
      partners[s] = naming_file(
          rig.label(), [&] { return pair_frames(lefts, timeline_of(rig.sensors[s], *data.sources[s])); });
  }

  RunLog log;
  const Camera camera(rectifier.lens(0));
  const std::vector<size_t> compared = spread_indices(lefts.frames.size(), kMostComparedPairs);
  std::vector<StereoPairResult> results(lefts.frames.size());
  ProgressCounter counter(options.progress, "Matching", lefts.frames.size());
  parallel_in_order(lefts.frames.size(), [&](size_t frame) {
    counter.step();
    if (!partners[pair[1]][frame])
      return log.note(WarningCode::unpaired_frame, "Skipped left images with no right one", frame,
                      lefts.frames[frame].name, lefts.sensor);
    Photo photo{&camera, rig.reference_from(pair[0]) * rectifier.left_from_rectified()};
    Image right;
    const auto read = [&] {
      photo.image = rectifier.rectify(0, checked_image(rig, pair[0], *data.sources[pair[0]], frame));
      right = rectifier.rectify(
          1, checked_image(rig, pair[1], *data.sources[pair[1]], *partners[pair[1]][frame]));
    };
    if (!log.unless_damaged(frame, read)) return;
    const StereoDepth found = match_stereo(rectifier, photo.image, right, options.matching);
    const std::string stem = folder / lefts.frames[frame].name;
    write_image(photo.image, stem + ".left.png");
    write_image(right, stem + ".right.png");
    write_pfm(found.disparities, found.depth.width, found.depth.height, stem + ".disparity.pfm");
    write_image(stereo_depth_image(found.depth, options.depth_scale), stem + ".depth.png");
    write_cloud(stereo_cloud(rectifier, found.depth, photo.image), stem + ".ply");
    results[frame].coverage = depth_coverage(found.depth);
    for (const size_t s : scanners) {
      if (!partners[s][frame] || !std::ranges::binary_search(compared, frame)) continue;
      log.unless_damaged(frame, [&] {
        results[frame].compare(
            {PointArrays(data.sources[s]->cloud(*partners[s][frame])), {}, rig.reference_from(s)}, photo,
            found.depth);
      });
    }
  });

  StereoSummary summary = summarize_stereo(results);
  summary.warnings = data.all_warnings();
  if (summary.pairs == 0) throw log.failure(rig.label());
  std::ranges::move(log.warnings(), std::back_inserter(summary.warnings));
  write_file(folder / "stereo.json", stereo_json(rectifier, summary, options.depth_scale));
  return summary;
}

}  // namespace rigfuse
