#include "rigfuse/refine/scenes.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/refine/camera_evidence.h"
#include "rigfuse/refine/lidar_evidence.h"
#include "rigfuse/sensor/point_roles.h"

namespace rigfuse {
namespace {

/// A voxel is this share of the median range, as returns spread with distance. Its bounds, in metres, keep it
/// above the noise and below the size of a pole.
constexpr double kVoxelPerRange = 0.02;
constexpr double kFinestSceneVoxel = 0.04;
constexpr double kCoarsestSceneVoxel = 0.2;

/// Finer in a room than on a street.
double voxel_for(const std::vector<Eigen::Vector3f>& points) {
  std::vector<double> ranges;
  for (const size_t i : spread_indices(points.size(), 500)) ranges.push_back(points[i].norm());
  return std::clamp(kVoxelPerRange * median(ranges), kFinestSceneVoxel, kCoarsestSceneVoxel);
}

}  // namespace

std::vector<Eigen::Vector3f> returns_in(const Pose& frame_from_scan, const Scan& scan) {
  std::vector<Eigen::Vector3f> points;
  for (size_t i = 0; i < scan.measured.size(); ++i) {
    if (scan.measured.is_return(i))
      points.emplace_back((frame_from_scan * Vector3(scan.points()[i].cast<double>())).cast<float>());
  }
  return points;
}

Scenes::Scenes(const Rig& rig, const RigData& data, size_t most_frames, const Progress& progress)
    : rig_(rig),
      data_(data),
      loader_(rig, data, {.progress = progress, .most = most_frames},
              rig.cameras().empty() ? FusionFrames::Need::poses : FusionFrames::Need::images),
      anchor_(rig.sensors[rig.reference].is_camera() ? rig.ranging_sensors().front() : rig.reference),
      trusted_(rig.sensors.size(), false) {
  if (rig.sensors.size() < 2)
    throw Error(rig.label(), "there is only one sensor", "List the sensors to compare with each other");
  trusted_[rig.mount_of(anchor_)] = true;
  std::mutex mutex;
  loader_.for_each("Reading scenes", [&](FusionFrame& frame) {
    Scene scene{std::move(frame), {}};
    for (ScanFrame& source : scene.sources) {
      const Field* field = intensity_field(source.cloud);
      std::vector<float>& values =
          scene.intensities.emplace_back(field == nullptr ? std::vector<float>() : field->as<float>());
      std::ranges::replace_if(values, [](float value) { return !std::isfinite(value); }, 0.F);
      source.cloud = {};
    }
    const std::scoped_lock lock(mutex);
    scenes_.push_back(std::move(scene));
  });
  std::ranges::sort(scenes_, {}, &Scene::order);
}

bool Scenes::has_scans(size_t mount) const {
  return std::ranges::any_of(rig_.ranging_sensors(), [&](size_t s) { return rig_.mount_of(s) == mount; });
}

std::vector<size_t> Scenes::mounts() const {
  std::vector<size_t> mounts;
  for (size_t s = 0; s < rig_.sensors.size(); ++s) {
    if (rig_.mount_of(s) == s && s != rig_.mount_of(anchor_)) mounts.push_back(s);
  }
  std::ranges::stable_partition(mounts, [&](size_t mount) { return has_scans(mount); });
  return mounts;
}

size_t Scenes::count(size_t sensor) const {
  return std::ranges::count_if(scenes_, [&](const Scene& scene) {
    return std::ranges::count(scene.sources, sensor, &ScanFrame::sensor) > 0 ||
           std::ranges::any_of(scene.photos,
                               [&](const Photo& photo) { return rig_.cameras()[photo.number] == sensor; });
  });
}

SceneLink Scenes::link(size_t sensor, const Pose& world_from_scan, const Pose& world_from_sensor,
                       const std::optional<Stamp>& stamp) const {
  const Pose reference_from_mount = rig_.reference_from(rig_.mount_of(sensor));
  return {world_from_scan.inverse() * world_from_sensor * rig_.reference_from(sensor).inverse(),
          reference_from_mount, reference_from_mount.inverse() * rig_.reference_from(sensor),
          data_.trajectory && stamp ? &*data_.trajectory : nullptr, stamp.value_or(Stamp())};
}

SceneLink Scenes::link(const Scene& scene, size_t scan, const Pose& world_from_scan) const {
  return link(scene.sources[scan].sensor, world_from_scan, scene.scans[scan].world_from_scan,
              loader_.info(scene.sources[scan]).stamp);
}

std::pair<std::vector<Eigen::Vector3f>, Pose> Scenes::trusted_points(const Scene& scene) const {
  std::vector<Eigen::Vector3f> points;
  std::optional<Pose> world_from_points;
  for (size_t i = 0; i < scene.scans.size(); ++i) {
    if (!is_trusted(scene.sources[i].sensor)) continue;
    if (!world_from_points) world_from_points = scene.scans[i].world_from_scan;
    std::ranges::copy(
        returns_in(world_from_points->inverse() * scene.scans[i].world_from_scan, scene.scans[i]),
        std::back_inserter(points));
  }
  return {points, world_from_points.value_or(Pose())};
}

std::unique_ptr<Evidence> Scenes::scan_evidence(size_t mount) const {
  std::vector<std::vector<LidarScene>> by_scene(scenes_.size());
  parallel_for(scenes_.size(), [&](size_t frame) {
    const Scene& scene = scenes_[frame];
    const auto [points, world_from_points] = trusted_points(scene);
    const double voxel = voxel_for(points);
    const auto others = std::make_shared<const SurfaceCloud>(points, voxel);
    for (size_t i = 0; others->size() > 0 && i < scene.scans.size(); ++i) {
      if (rig_.mount_of(scene.sources[i].sensor) == mount)
        by_scene[frame].push_back({frame, others,
                                   std::make_shared<SurfaceCloud>(returns_in({}, scene.scans[i]), voxel),
                                   link(scene, i, world_from_points)});
    }
  });
  std::vector<LidarScene> all;
  for (const std::vector<LidarScene>& some : by_scene) all.insert(all.end(), some.begin(), some.end());
  return lidar_evidence(std::move(all));
}

std::unique_ptr<Evidence> Scenes::image_evidence(size_t mount) const {
  std::vector<CameraScene> all;
  for (size_t frame = 0; frame < scenes_.size(); ++frame) {
    const Scene& scene = scenes_[frame];
    for (size_t p = 0; p < scene.photos.size(); ++p) {
      const Photo& photo = scene.photos[p];
      const size_t sensor = rig_.cameras()[photo.number];
      for (size_t i = 0; rig_.mount_of(sensor) == mount && i < scene.scans.size(); ++i) {
        const size_t scanner = scene.sources[i].sensor;
        if (!is_trusted(scanner) || rig_.sensors[scanner].type == SensorType::laser2d) continue;
        all.push_back({frame, sensor, &scene.scans[i], &scene.intensities[i], &photo,
                       link(sensor, scene.scans[i].world_from_scan, photo.world_from_camera,
                            scene.photo_infos[p].stamp)});
      }
    }
  }
  return camera_evidence(std::move(all));
}

Assessment Scenes::assess_mount(size_t mount, const FreeAxes& free, bool is_quick) const {
  return assess(*(has_scans(mount) ? scan_evidence(mount) : image_evidence(mount)), free, is_quick);
}

void Scenes::accept(size_t mount, const Change& change) {
  if (!has_scans(mount)) return;
  trusted_[mount] = true;
  for (Scene& scene : scenes_) {
    for (size_t i = 0; i < scene.scans.size(); ++i) {
      if (rig_.mount_of(scene.sources[i].sensor) == mount)
        scene.scans[i].world_from_scan = link(scene, i, {}).scan_from_sensor(change);
    }
  }
}

std::vector<BeforeAndAfter> Scenes::overlays(size_t mount, const Change& change,
                                             const DrawOverlay& draw) const {
  std::vector<BeforeAndAfter> found;
  for (const size_t frame : spread_indices(scenes_.size(), 2)) {
    const Scene& scene = scenes_[frame];
    const auto [points, world_from_points] = trusted_points(scene);
    for (size_t p = 0; p < scene.photos.size(); ++p) {
      const Photo& photo = scene.photos[p];
      const size_t sensor = rig_.cameras()[photo.number];
      if (rig_.mount_of(sensor) != mount) continue;
      const SceneLink at =
          link(sensor, world_from_points, photo.world_from_camera, scene.photo_infos[p].stamp);
      found.push_back(draw({rig_.sensors[sensor].name + ", " + scene.photo_infos[p].name, points, &photo,
                            nullptr, at.scan_from_sensor(Change::Zero()), at.scan_from_sensor(change)}));
    }
    for (size_t i = 0; i < scene.scans.size(); ++i) {
      const ScanFrame& source = scene.sources[i];
      if (rig_.mount_of(source.sensor) != mount) continue;
      const SceneLink at = link(scene, i, world_from_points);
      found.push_back(
          draw({rig_.sensors[source.sensor].name + ", " + loader_.info(source).name, points, nullptr,
                &scene.scans[i], at.scan_from_sensor(Change::Zero()), at.scan_from_sensor(change)}));
    }
  }
  return found;
}

}  // namespace rigfuse
