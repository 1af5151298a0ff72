#include "rigfuse/pipeline/project.h"

#include "rigfuse/base/file.h"
#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/frames/view_check.h"
#include "rigfuse/fuse/scan_overlay.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

std::vector<double> intensities_at(const FrameInfo& frame, const PointCloud& cloud,
                                   const std::vector<uint32_t>& indices) {
  const Field* field = intensity_field(cloud);
  if (field == nullptr) throw Error(frame.location, "the scan has no intensity", "Colour by depth");
  return cloud.select(indices).field(field->name).as<double>();
}

}  // namespace

FusionSummary project_scans(const Rig& rig, const std::filesystem::path& folder,
                            const ProjectOptions& options) {
  const RigData data = open_rig_data(rig);
  const auto folder_of = [&](size_t sensor, size_t camera) {
    return folder / file_name_for(rig.sensors[sensor].name) / file_name_for(rig.sensors[camera].name);
  };
  for (const size_t sensor : rig.ranging_sensors()) {
    for (const size_t camera : rig.cameras()) check_holds_no_frames(data, folder_of(sensor, camera));
  }
  FusionFrames frames(rig, data, options.frames, FusionFrames::Need::images);
  FusionSummary summary{.cameras = std::vector<FusionSummary::CameraCount>(rig.cameras().size())};
  std::mutex mutex;

  const auto draw = [&](const ScanFrame& source, const Scan& scan, const Photo& photo, const ScanView& view) {
    const std::vector<bool> keep = options.limits.keeps(scan.measured, rig.reference_from(source.sensor));
    auto [points, indices] = overlay_of(scan, photo, view, keep, options.keep_hidden);
    const std::string stem = folder_of(source.sensor, rig.cameras()[photo.number]) / frames.info(source).name;
    if (options.depth_scale)
      write_image(sparse_depth_image(photo.image, points, *options.depth_scale), stem + ".depth.png");
    if (options.shade == ProjectOptions::Shade::depth) {
      color_by_depth(points);
    } else {
      color_by_level(points, intensities_at(frames.info(source), source.cloud, indices));
    }
    Image overlay = photo.image;
    draw_points(overlay, std::move(points),
                options.dot_size.value_or(1 + (overlay.width + overlay.height) / 1200));
    write_image(overlay, stem + ".png");
    const std::scoped_lock lock(mutex);
    summary.cameras[photo.number].in_view +=
        view.sights.size() - std::ranges::count(view.sights, Sight::outside);
    summary.cameras[photo.number].colored += indices.size();
  };
  ViewCheck check(rig);
  frames.for_each("Projecting", [&](FusionFrame& frame) {
    check.add(frame);
    const std::vector<std::vector<ScanView>> views = view_scans(frame.scans, frame.photos);
    for (size_t p = 0; p < views.size(); ++p) {
      for (size_t s = 0; s < views[p].size(); ++s)
        draw(frame.sources[s], frame.scans[s], frame.photos[p], views[p][s]);
    }
    const std::scoped_lock lock(mutex);
    summary.scans += frame.scans.size();
    for (const Scan& scan : frame.scans) summary.points += scan.measured.size();
  });
  summary.warnings = frames.warnings();
  check.judge(summary);
  return summary;
}

}  // namespace rigfuse
