#include "rigfuse/pipeline/project.h"

#include "rigfuse/base/file.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/fuse/color/coloring.h"
#include "rigfuse/fuse/overlay.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

void shade_by_intensity(const FrameInfo& frame, const PointCloud& cloud, const std::vector<uint32_t>& indices,
                        std::vector<OverlayPoint>& points) {
  const Field* field = intensity_field(cloud);
  if (field == nullptr) throw Error(frame.location, "the scan has no intensity", "Colour by depth");
  std::vector<double> levels = cloud.select(indices).field(field->name).as<double>();
  std::ranges::replace_if(levels, [](double level) { return !std::isfinite(level); }, 0);
  const double low = quantile(levels, 0.01);
  const double high = std::max(quantile(levels, 0.99), low + 1e-9);
  for (size_t i = 0; i < points.size(); ++i) points[i].value = (levels[i] - low) / (high - low);
}

Image depth_image(const Image& like, const std::vector<OverlayPoint>& points, double scale) {
  Image image = Image::blank(like.width, like.height, 1, 16);
  for (const OverlayPoint& point : points) {
    const Eigen::Array2i pixel =
        (point.pixel.array() + 0.5).cast<int>().min(Eigen::Array2i(like.width - 1, like.height - 1));
    const size_t index = static_cast<size_t>(pixel.y()) * like.width + pixel.x();
    const double level = std::round(point.depth * scale);
    if (level <= UINT16_MAX && (image.sample(index) == 0 || level < image.sample(index)))
      image.set_sample(index, static_cast<uint16_t>(level));
  }
  return image;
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
    const Pose camera_from_scan = photo.world_from_camera.inverse() * scan.world_from_scan;
    std::vector<OverlayPoint> points;
    std::vector<uint32_t> indices;
    for (size_t i = 0; i < view.sights.size(); ++i) {
      const uint32_t index = view.points.indices[i];
      if (!keep[index] || !(view.is_seen(i) || (options.keep_hidden && view.sights[i] == Sight::hidden)))
        continue;
      const Vector3 point = camera_from_scan * scan.points()[index].cast<double>();
      points.push_back({Vector2(view.points.pixels.u[i], view.points.pixels.v[i]),
                        photo.camera->intrinsics().model == CameraModel::opencv ? point.z() : point.norm()});
      indices.push_back(index);
    }
    const std::string stem = folder_of(source.sensor, rig.cameras()[photo.number]) / frames.info(source).name;
    if (options.depth_scale)
      write_image(depth_image(photo.image, points, *options.depth_scale), stem + ".depth.png");
    if (options.shade == ProjectOptions::Shade::depth) {
      color_by_depth(points);
    } else {
      shade_by_intensity(frames.info(source), source.cloud, indices, points);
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
  frames.for_each("Projecting", [&](FusionFrame& frame) {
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
  return summary;
}

}  // namespace rigfuse
