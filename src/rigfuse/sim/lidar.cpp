#include "rigfuse/sim/lidar.h"

#include <algorithm>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr int kSubRays = 16;
constexpr double kPulseLength = 0.3;
constexpr double kLongestRange = 120;

/// Spread evenly over the unit disc, in opposite pairs, so that their mean is the beam's axis.
const std::array<Vector2, kSubRays>& sub_ray_offsets() {
  static const std::array<Vector2, kSubRays> kOffsets = [] {
    std::array<Vector2, kSubRays> offsets;
    for (int i = 0; i < kSubRays / 2; ++i) {
      const double angle = i * kPi / std::numbers::phi;
      offsets[i] = std::sqrt((2 * i + 1.0) / kSubRays) * Vector2(std::cos(angle), std::sin(angle));
      offsets[i + kSubRays / 2] = -offsets[i];
    }
    return offsets;
  }();
  return kOffsets;
}

Vector3 direction_at(double azimuth, double elevation) {
  return {std::cos(elevation) * std::cos(azimuth), std::cos(elevation) * std::sin(azimuth),
          std::sin(elevation)};
}

}  // namespace

SimulatedLidar::SimulatedLidar(const LidarModel& model, Random& random) : model_(model) {
  for (int ring = 0; ring < model.beams; ++ring) {
    ring_gains_.push_back(std::exp(random.normal(model.ring_gain_spread)));
    ring_offsets_.push_back(model.beams > 1 && !model.scattered ? random.normal(model.ring_range_spread) : 0);
  }
  if (model.lens) {
    const Camera camera(*model.lens);
    for (int row = 0; row < model.lens->height; ++row) {
      for (int column = 0; column < model.lens->width; ++column)
        directions_.push_back(camera.unproject(Vector2(column, row)).value());
    }
    return;
  }
  for (int column = 0; column < model.columns; ++column) {
    for (int ring = 0; ring < model.beams; ++ring) {
      // Clockwise from behind, and the lasers of a column one after the other, as a Velodyne fires.
      double azimuth =
          kPi - 2 * kPi * (column + 0.6 * std::fmod(ring * std::numbers::phi, 1.0)) / model.columns;
      double elevation = model.elevation_of(ring);
      if (model.scattered) {
        azimuth = random.around(kPi);
        elevation = random.uniform(model.lowest, model.highest);
      }
      if (!model.beam_corrections.empty()) {
        reported_.push_back(direction_at(azimuth, elevation));
        elevation += model.beam_corrections.at(ring).elevation_offset;
      }
      directions_.push_back(direction_at(azimuth, elevation));
    }
  }
}

std::optional<Echo> SimulatedLidar::echo(const Scene& scene, const Pose& world_from_lidar,
                                         size_t beam) const {
  const Matrix3 axes = world_from_lidar.rotation * frame_from_z(directions_[beam], Vector3::UnitZ());
  std::vector<Echo> parts;
  parts.reserve(kSubRays);
  const auto trace = [&](const Vector2& offset) {
    const Vector3 direction = (axes * (offset * model_.beam_width / 2).homogeneous()).normalized();
    const std::optional<SceneHit> hit = cast_ray(scene, world_from_lidar.translation, direction);
    if (!hit || hit->range > kLongestRange) return -1;
    parts.push_back({hit->range,
                     hit->infrared * hit->color.mean() * std::sqrt(std::abs(hit->normal.dot(direction))),
                     hit->is_dark_square ? 1.0 : 0.0, hit->solid});
    return scene[hit->solid].is_printed() ? -1 : hit->solid;
  };
  // Most beams lie wholly on one plain surface, which two rays at their rim show.
  const int one_side = trace({0.7, 0.7});
  if (one_side >= 0 && trace({-0.7, -0.7}) == one_side)
    return Echo{(parts[0].range + parts[1].range) / 2, (parts[0].brightness + parts[1].brightness) / 2, 0,
                one_side};
  parts.clear();
  for (const Vector2& offset : sub_ray_offsets()) trace(offset);

  std::ranges::sort(parts, {}, &Echo::range);
  std::optional<Echo> strongest;
  for (auto first = parts.begin(); first != parts.end();) {
    const double limit = first->range + kPulseLength;
    const int solid = first->solid;
    Echo sum;
    for (; first != parts.end() && first->range < limit; ++first) {
      sum = {sum.range + first->brightness * first->range, sum.brightness + first->brightness,
             sum.darkness + first->brightness * first->darkness};
    }
    const Echo blend{sum.range / sum.brightness, sum.brightness / kSubRays, sum.darkness / sum.brightness,
                     solid};
    if (!strongest ||
        blend.brightness / squared(blend.range) > strongest->brightness / squared(strongest->range))
      strongest = blend;
  }
  return strongest;
}

Scene SimulatedLidar::within_reach(const Scene& scene, std::span<const Pose> poses, size_t first) const {
  const Vector3& origin = poses.front().translation;
  const auto ray = [&](size_t i) -> Vector3 { return poses[i].rotation * directions_[first + i]; };
  Vector3 axis = Vector3::Zero();
  for (size_t i = 0; i < poses.size(); ++i) axis += ray(i);
  axis.normalize();
  double least_cosine = 1;
  double slack = 0;
  for (size_t i = 0; i < poses.size(); ++i) {
    least_cosine = std::min(least_cosine, axis.dot(ray(i)));
    slack = std::max(slack, (poses[i].translation - origin).norm());
  }
  Scene near = solids_in_cone(scene, origin, axis, std::acos(least_cosine) + model_.beam_width, slack);
  std::erase_if(near, [&](const Solid& solid) {
    return (solid.world_from_solid.translation - origin).norm() > kLongestRange + solid.half.norm() + slack;
  });
  return near;
}

PointCloud SimulatedLidar::measure(const std::vector<std::optional<Echo>>& echoes, Random& random,
                                   std::vector<size_t>* kept) const {
  std::array<std::vector<float>, 3> coordinates;
  std::vector<float> intensities;
  std::vector<uint16_t> rings;
  for (size_t beam = 0; beam < echoes.size(); ++beam) {
    const std::optional<Echo>& found = echoes[beam];
    if (!found || random.uniform(0, 1) < model_.drop_rate * (1 + 2 * found->darkness)) continue;
    const size_t ring = beam % model_.beams;
    const double range = found->range + model_.dark_bias * found->darkness + ring_offsets_[ring] +
                         random.normal(model_.range_noise);
    const double offset = model_.range_offset +
                          (model_.beam_corrections.empty() ? 0 : model_.beam_corrections[ring].range_offset);
    const Vector3 point =
        (range - offset) / model_.range_scale * (reported_.empty() ? directions_ : reported_)[beam];
    for (int axis = 0; axis < 3; ++axis) coordinates[axis].push_back(static_cast<float>(point[axis]));
    const double level = 120 * found->brightness * (model_.scattered ? 1 : ring_gains_[ring]);
    intensities.push_back(static_cast<float>(
        std::clamp(std::round(level + random.normal(1.5 + model_.intensity_noise * level)), 0.0, 255.0)));
    rings.push_back(ring);
    if (kept != nullptr) kept->push_back(beam);
  }
  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis)
    cloud.set(std::array{"x", "y", "z"}[axis], std::move(coordinates[axis]));
  if (model_.has_intensity) cloud.set("intensity", std::move(intensities));
  if (model_.has_ring && !model_.scattered) cloud.set("ring", std::move(rings));
  return cloud;
}

}  // namespace rigfuse
