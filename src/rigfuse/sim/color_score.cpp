#include "rigfuse/sim/color_score.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

std::vector<Rgb> colors_of(const PointCloud& cloud) {
  std::vector<Rgb> colors(cloud.size());
  for (size_t channel = 0; channel < 3; ++channel) {
    const std::vector<uint8_t> levels =
        cloud.field(std::array{"red", "green", "blue"}[channel]).as<uint8_t>();
    for (size_t i = 0; i < colors.size(); ++i) colors[i][channel] = levels[i];
  }
  return colors;
}

bool is_same_paint(const Rgb& a, const Rgb& b) {
  return std::ranges::equal(a, b, [](int x, int y) { return std::abs(x - y) <= 40; });
}

double distance_from_surface(const Solid& solid, const Vector3& point) {
  Vector3 outside = (solid.world_from_solid.inverse() * point).cwiseAbs();
  if (solid.shape == Solid::Shape::cylinder) outside.head<2>() << outside.head<2>().norm(), -1e9;
  outside -= solid.half;
  return outside.maxCoeff() > 0 ? outside.cwiseMax(0).norm() : -outside.maxCoeff();
}

}  // namespace

void ColorScore::add_scan(const StreetRecording& street, size_t frame, const PointCloud& colored_scan) {
  const Camera camera(street.truth.intrinsics_of(1));
  const Pose world_from_camera = street.trajectory->at(street.sources[1]->frames()[frame].stamp.value()) *
                                 street.truth.reference_from(1);
  const std::vector<Rgb> colors = colors_of(colored_scan);
  const std::vector<uint8_t> cameras = colored_scan.field("camera").as<uint8_t>();
  for (size_t i = 0; i < colors.size(); ++i) {
    const PointTruth& truth = street.points[0][frame].at(i);
    const size_t has_color = cameras[i] == UINT8_MAX ? 0 : 1;
    colored += has_color;
    wrong += is_same_paint(colors[i], truth.color) ? 0 : has_color;
    const std::optional<Vector2> pixel = camera.project(world_from_camera.inverse() * truth.position);
    if (!pixel || !camera.in_view(*pixel)) continue;
    const Vector3 ray = truth.position - world_from_camera.translation;
    const std::optional<SceneHit> hit =
        cast_ray(street.scene, world_from_camera.translation, ray.normalized());
    // A beam's width puts its return a little off the surface, so what is just in front is still that
    // surface.
    const bool is_hidden =
        hit && ray.norm() - hit->range >
                   (is_same_paint(shown_color(hit->color), truth.color) ? 0.03 * ray.norm() + 0.1 : 0.03);
    ++(is_hidden ? hidden : visible);
    (is_hidden ? hidden_colored : visible_colored) += has_color;
  }
}

double ColorScore::add_map(const StreetRecording& street, const PointCloud& map) {
  const std::vector<Vector3> points = map.positions();
  const std::vector<Rgb> colors = colors_of(map);
  const std::vector<uint32_t> views = map.field("views").as<uint32_t>();
  std::vector<double> distances;
  for (const size_t i : spread_indices(points.size(), 100'000)) {
    const Solid& nearest = *std::ranges::min_element(
        street.scene, {}, [&](const Solid& solid) { return distance_from_surface(solid, points[i]); });
    distances.push_back(distance_from_surface(nearest, points[i]));
    if (views[i] == 0) continue;
    ++colored;
    wrong += is_same_paint(colors[i], shown_color(nearest.color)) ? 0 : 1;
  }
  return median(distances);
}

}  // namespace rigfuse
