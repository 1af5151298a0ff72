#include "pictures.h"

#include <cstring>
#include <random>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/color/coloring.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/report/scene_overlay.h"
#include "rigfuse/sensor/point_roles.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse::studio {
namespace {

void add_returns(const PointCloud& cloud, const Pose& pose, std::vector<Eigen::Vector3f>& points) {
  for (const Vector3& point : cloud.positions()) {
    if (is_return(point)) points.emplace_back((pose * point).cast<float>());
  }
}

/// Points along the target's edge. A ball's is the circle that faces `eye`.
std::vector<Eigen::Vector3f> outline_of(const Target& target, const Pose& pose, const Vector3& eye) {
  const bool is_ball = !pattern_of(target);
  const Pose plane = is_ball ? Pose{frame_from_z(pose.translation - eye), pose.translation} : pose;
  std::vector<Eigen::Vector3f> points;
  for (int i = 0; i < 900; ++i) {
    const Vector2 way(std::cos(i * kPi / 450), std::sin(i * kPi / 450));
    const Vector2 place = extent_of(target).cwiseProduct(way) / (is_ball ? 2 : 2 * way.cwiseAbs().maxCoeff());
    points.emplace_back((plane * Vector3(place.x(), place.y(), 0)).cast<float>());
  }
  return points;
}

std::array<std::vector<uint8_t>, 3> colors_of(const PointCloud& cloud) {
  std::array<std::vector<uint8_t>, 3> colors;
  const Field* intensity = intensity_field(cloud);
  for (size_t channel = 0; channel < 3; ++channel) {
    const Field* field = cloud.find(std::array{"red", "green", "blue"}[channel]);
    const std::vector<float> levels = field != nullptr || intensity != nullptr
                                          ? (field != nullptr ? field : intensity)->as<float>()
                                          : std::vector<float>(cloud.size(), 1);
    std::vector<double> some;
    for (const size_t i : spread_indices(levels.size(), 2000))
      some.push_back(std::isfinite(levels[i]) ? levels[i] : 0);
    const double top =
        field != nullptr ? (quantile(some, 1) > 255 ? 65535 : 255) : std::max(quantile(some, 0.95), 1e-6);
    const double floor = field != nullptr ? 0 : 110;
    for (const float level : levels)
      colors[channel].push_back(
          static_cast<uint8_t>(level > 0 ? std::min(floor + (255 - floor) * level / top, 255.0) : floor));
  }
  return colors;
}

}  // namespace

std::string live_picture(const Rig& rig, const Target& target, const Capture::View& view) {
  const LiveFrame& frame = view.frame.value();
  const Sensor& sensor = rig.sensors[frame.sensor];
  // A depth camera's z axis looks ahead.
  const Pose upright =
      sensor.type == SensorType::depth ? Pose{rotation_from_rpy({-kPi / 2, 0, -kPi / 2})} : Pose();
  const std::vector<Eigen::Vector3f> outline =
      view.sightings.empty() ? std::vector<Eigen::Vector3f>()
                             : outline_of(target, upright * view.sightings.front().sensor_from_target,
                                          {0, 0, sensor.is_camera() ? 0 : 1e3});
  if (sensor.is_camera())
    return encode_jpeg(outline_over_image(outline, Camera(rig.intrinsics_of(frame.sensor)),
                                          frame.source->image(frame.frame)),
                       75);
  std::vector<Eigen::Vector3f> points;
  add_returns(frame.source->cloud(frame.frame), upright, points);
  return encode_jpeg(scans_from_above(points, outline, 450), 85);
}

std::string shot_picture(const Rig& rig, const ListedShot& shot, size_t camera, bool with_scans) {
  const ListedShot::Frame& image = shot.frames[camera];
  if (!image.source) throw Error("this camera has no image in this shot", "Choose another shot");
  std::vector<Eigen::Vector3f> points;
  for (const size_t s : rig.ranging_sensors()) {
    if (with_scans && shot.frames[s].source && rig.has_pose(s) && rig.has_pose(camera))
      add_returns(with_corrections(rig.sensors[s], shot.frames[s].source)->cloud(shot.frames[s].frame),
                  rig.reference_from(camera).inverse() * rig.reference_from(s), points);
  }
  return encode_jpeg(
      points_over_image(points, {}, Camera(rig.intrinsics_of(camera)), image.source->image(image.frame)), 85);
}

PointCloud colored_shot(const Rig& rig, const ListedShot& shot) {
  std::vector<Camera> cameras;
  cameras.reserve(rig.sensors.size());
  std::vector<Photo> photos;
  std::vector<Scan> scans;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const auto& [source, frame] = shot.frames[s];
    if (source && rig.sensors[s].is_camera())
      photos.push_back({&cameras.emplace_back(rig.intrinsics_of(s)), rig.reference_from(s),
                        to_rgb8(checked_image(rig, s, *source, frame))});
    if (source && !rig.sensors[s].is_camera())
      scans.push_back({PointArrays(with_corrections(rig.sensors[s], source)->cloud(frame)), PointArrays(),
                       rig.reference_from(s)});
  }
  const std::vector<ScanColors> colors = color_scans(scans, photos);
  std::array<std::vector<double>, 3> columns;
  std::vector<PackedRgb> all;
  for (size_t s = 0; s < scans.size(); ++s) {
    for (size_t i = 0; i < scans[s].measured.size(); ++i) {
      if (!scans[s].measured.is_return(i)) continue;
      const Vector3 point = scans[s].world_from_scan * Vector3(scans[s].measured[i].cast<double>());
      for (int axis = 0; axis < 3; ++axis) columns[axis].push_back(point[axis]);
      all.push_back(colors[s].cameras[i] == kNoCamera ? 0x483830 : colors[s].colors[i]);
    }
  }
  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis) cloud.set(std::array{"x", "y", "z"}[axis], std::move(columns[axis]));
  add_rgb_fields(cloud, all);
  return cloud;
}

std::string cloud_bytes(const PointCloud& cloud, const Pose& view_from_cloud, size_t most) {
  const std::vector<size_t> some = spread_indices(cloud.size(), most);
  std::vector<uint32_t> order(some.begin(), some.end());
  std::ranges::shuffle(order, std::minstd_rand(1));
  const PointCloud thinned = cloud.select(order);
  const std::vector<Vector3> points = thinned.positions();
  const std::array<std::vector<uint8_t>, 3> colors = colors_of(thinned);
  const auto first = std::ranges::find_if(points, is_return);
  const Vector3 origin = first != points.end() && first->norm() > 4096 ? *first : Vector3::Zero();
  std::string positions;
  std::string shades;
  for (size_t i = 0; i < points.size(); ++i) {
    if (!is_return(points[i])) continue;
    const Eigen::Vector3f point = (view_from_cloud * (points[i] - origin)).cast<float>();
    positions.append(reinterpret_cast<const char*>(point.data()), sizeof point);
    for (const std::vector<uint8_t>& channel : colors) shades += static_cast<char>(channel[i]);
  }
  return positions + shades;
}

}  // namespace rigfuse::studio
