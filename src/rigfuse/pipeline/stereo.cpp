#include "rigfuse/pipeline/stereo.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/fuse/color/coloring.h"
#include "rigfuse/fuse/color/sampling.h"
#include "rigfuse/fuse/color/visibility.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {
namespace {

constexpr std::array kDepthBands = {0.0, 2.0, 5.0, 10.0, 20.0, 40.0, 1000.0};
/// Of one pair, by band.
using DepthDifferences = std::array<std::vector<double>, kDepthBands.size() - 1>;

std::array<size_t, 2> stereo_pair(const Rig& rig, const StereoOptions& options) {
  if (!options.left.empty()) return {rig.index_of(options.left), rig.index_of(options.right)};
  const std::vector<size_t> cameras = rig.cameras();
  if (cameras.size() < 2)
    throw Error(rig.label(), "stereo needs two cameras", "Add the other one under 'sensors'");
  const Vector3 apart = rig.reference_from(cameras[0]).inverse() * rig.reference_from(cameras[1]).translation;
  return apart.x() < -std::abs(apart.y()) ? std::array{cameras[1], cameras[0]}
                                          : std::array{cameras[0], cameras[1]};
}

/// PFM has its rows from the bottom up, and marks unknown values as infinite.
void write_disparities(const StereoDepth& found, const std::filesystem::path& path) {
  std::vector<float> values = found.disparities;
  std::ranges::replace_if(
      values, [](float value) { return std::isnan(value); }, std::numeric_limits<float>::infinity());
  AtomicFile file(path);
  file.write(fmt::format("Pf\n{} {}\n-1.0\n", found.depth.width, found.depth.height));
  for (size_t row = found.depth.height; row-- > 0;)
    file.write(
        {reinterpret_cast<const char*>(&values[row * found.depth.width]), found.depth.width * sizeof(float)});
  file.commit();
}

void write_depth_and_cloud(const Rectifier& rectifier, const DepthMap& depth, const Image& left, double scale,
                           const std::string& stem) {
  const Intrinsics& lens = rectifier.lens(0);
  Image levels = Image::blank(depth.width, depth.height, 1, 16);
  std::array<std::vector<float>, 3> coordinates;
  std::vector<PackedRgb> colors;
  for (size_t i = 0; i < depth.depths.size(); ++i) {
    const double z = depth.depths[i];
    if (z <= 0) continue;
    if (z * scale < UINT16_MAX) levels.set_sample(i, static_cast<uint16_t>(std::lround(z * scale)));
    const auto u = static_cast<int>(i % depth.width);
    const auto v = static_cast<int>(i / depth.width);
    const Vector3 point =
        rectifier.left_from_rectified() * (z * Vector3((u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, 1));
    for (int axis = 0; axis < 3; ++axis) coordinates[axis].push_back(static_cast<float>(point[axis]));
    colors.push_back(pixel_color(left, false, u, v));
  }
  write_image(levels, stem + ".depth.png");
  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis)
    cloud.set(std::array{"x", "y", "z"}[axis], std::move(coordinates[axis]));
  add_rgb_fields(cloud, colors);
  write_cloud(std::move(cloud), stem + ".ply");
}

void add_differences(const Scan& scan, const Photo& photo, const DepthMap& depth,
                     DepthDifferences& differences) {
  const ScanView view = view_scans({&scan, 1}, {&photo, 1})[0][0];
  const Pose camera_from_scan = photo.world_from_camera.inverse() * scan.world_from_scan;
  for (const size_t i : spread_indices(view.sights.size(), 20'000)) {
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

std::vector<DepthAgreement> agreement_of(const std::vector<DepthDifferences>& by_pair) {
  std::vector<DepthAgreement> bands;
  for (size_t band = 0; band + 1 < kDepthBands.size(); ++band) {
    std::vector<double> all;
    for (const DepthDifferences& pair : by_pair) all.insert(all.end(), pair[band].begin(), pair[band].end());
    const double bias = median(all);
    for (double& difference : all) difference = std::abs(difference);
    if (!all.empty())
      bands.push_back({kDepthBands[band], kDepthBands[band + 1], all.size(), bias, median(all)});
  }
  return bands;
}

std::string stereo_json(const Rectifier& rectifier, const StereoSummary& summary, double depth_scale) {
  const Intrinsics& lens = rectifier.lens(0);
  const Eigen::Quaterniond turn = rectifier.left_from_rectified().quaternion();
  nlohmann::ordered_json json = {{"version", 1},
                                 {"size", {lens.width, lens.height}},
                                 {"f", lens.fx},
                                 {"cx_left", lens.cx},
                                 {"cx_right", rectifier.lens(1).cx},
                                 {"cy", lens.cy},
                                 {"baseline", rectifier.baseline()},
                                 {"left_from_rectified_xyzw", {turn.x(), turn.y(), turn.z(), turn.w()}},
                                 {"depth_scale", depth_scale},
                                 {"pairs", summary.pairs},
                                 {"coverage", summary.coverage}};
  for (const DepthAgreement& band : summary.agreement) {
    json["against_lidar"].push_back({{"nearest", band.nearest},
                                     {"farthest", band.farthest},
                                     {"points", band.points},
                                     {"bias", band.bias},
                                     {"error", band.error}});
  }
  return json.dump(1) + "\n";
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
  const std::vector<size_t> compared = spread_indices(lefts.frames.size(), 100);
  std::vector<DepthDifferences> differences(lefts.frames.size());
  std::vector<std::optional<double>> coverages(lefts.frames.size());
  ProgressCounter counter(options.progress, "Matching", lefts.frames.size());
  parallel_in_order(lefts.frames.size(), [&](size_t frame) {
    counter.step();
    if (!partners[pair[1]][frame])
      return log.note(WarningCode::unpaired_frame, "Skipped left images with no right one", frame,
                      lefts.frames[frame].name);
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
    write_disparities(found, stem + ".disparity.pfm");
    write_depth_and_cloud(rectifier, found.depth, photo.image, options.depth_scale, stem);
    coverages[frame] = 1 - static_cast<double>(std::ranges::count(found.depth.depths, 0)) /
                               static_cast<double>(right.pixel_count());
    for (const size_t s : scanners) {
      if (!partners[s][frame] || !std::ranges::binary_search(compared, frame)) continue;
      log.unless_damaged(frame, [&] {
        add_differences({PointArrays(data.sources[s]->cloud(*partners[s][frame])), {}, rig.reference_from(s)},
                        photo, found.depth, differences[frame]);
      });
    }
  });

  StereoSummary summary{.agreement = agreement_of(differences), .warnings = data.all_warnings()};
  for (const std::optional<double>& coverage : coverages) {
    if (coverage) summary.coverage += (*coverage - summary.coverage) / static_cast<double>(++summary.pairs);
  }
  if (summary.pairs == 0) throw log.failure(rig.label());
  std::ranges::move(log.warnings(), std::back_inserter(summary.warnings));
  write_file(folder / "stereo.json", stereo_json(rectifier, summary, options.depth_scale));
  return summary;
}

}  // namespace rigfuse
