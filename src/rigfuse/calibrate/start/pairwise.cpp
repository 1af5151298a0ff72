#include "rigfuse/calibrate/start/pairwise.h"

#include "rigfuse/geometry/rigid_fit.h"

namespace rigfuse {
namespace {

/// With the mean distance between the points.
std::pair<Pose, double> fit_pair(const OwnViews& a, const OwnViews& b,
                                 const std::vector<Vector3>& target_points,
                                 const std::optional<Camera>& camera_a) {
  std::vector<PointPair> points;
  std::vector<PointPixel> pixels;
  for (size_t p = 0; p < a.size(); ++p) {
    const std::optional<OwnView>& in_a = a[p];
    const std::optional<OwnView>& in_b = b[p];
    if (!in_a || !in_b) continue;
    for (const Vector3& point : target_points)
      points.push_back({in_a->sensor_from_target * point, in_b->sensor_from_target * point});
    for (const PointPixel& corner : in_a->corners)
      pixels.push_back({in_b->sensor_from_target * corner.point, corner.pixel});
  }
  const Pose rigid = fit_rigid(points);
  const Pose a_from_b = camera_a ? fit_pose_to_pixels(*camera_a, pixels, rigid).camera_from_points : rigid;
  double sum = 0;
  for (const PointPair& pair : points) sum += (pair.in_a - a_from_b * pair.in_b).norm();
  return {a_from_b, sum / static_cast<double>(points.size())};
}

/// Where two tied cameras both saw the board, its corners are triangulated and replace what each saw alone.
void triangulate_views(const Rig& rig, size_t a, size_t b, OwnViews& in_a, OwnViews& in_b) {
  // Fewer give a worse pose than each camera's own.
  constexpr size_t kLeastCorners = 6;
  const Pose a_from_b = rig.reference_from(a).inverse() * rig.reference_from(b);
  const std::array cameras = {Camera(rig.intrinsics_of(a)), Camera(rig.intrinsics_of(b))};
  for (size_t p = 0; p < in_a.size(); ++p) {
    if (!in_a[p] || !in_b[p]) continue;
    std::vector<PointPair> corners;
    for (const PointPixel& corner : in_a[p]->corners) {
      const auto same = std::ranges::find(in_b[p]->corners, corner.point, &PointPixel::point);
      const std::optional<Vector3> ours = cameras[0].unproject(corner.pixel);
      const std::optional<Vector3> theirs =
          same == in_b[p]->corners.end() ? std::nullopt : cameras[1].unproject(same->pixel);
      if (!ours || !theirs) continue;
      Eigen::Matrix<double, 3, 2> rays;
      rays << *ours, -a_from_b.rotation * *theirs;
      const Vector2 ranges = (rays.transpose() * rays).inverse() * rays.transpose() * a_from_b.translation;
      corners.push_back({(ranges[0] * *ours + a_from_b * (ranges[1] * *theirs)) / 2, corner.point});
    }
    if (corners.size() < kLeastCorners) continue;
    in_a[p]->sensor_from_target = fit_rigid(corners);
    in_b[p]->sensor_from_target = a_from_b.inverse() * in_a[p]->sensor_from_target;
  }
}

}  // namespace

PairwiseFits::PairwiseFits(std::vector<OwnViews> views, const Rig& rig,
                           const std::vector<Vector3>& target_points, Method method)
    : reference_(rig.reference), pairs_(rig.sensors.size(), std::vector<Pair>(rig.sensors.size())) {
  for (const size_t s : rig.cameras()) {
    const size_t mount = rig.mount_of(s);
    if (method == Method::rigid && mount != s && rig.sensors[mount].is_camera())
      triangulate_views(rig, mount, s, views[mount], views[s]);
  }
  for (size_t first = 0; first < views.size(); ++first) {
    for (size_t second = first + 1; second < views.size(); ++second) {
      size_t shots = 0;
      for (size_t p = 0; p < views[first].size(); ++p) shots += views[first][p] && views[second][p] ? 1 : 0;
      if (rig.mount_of(first) == rig.mount_of(second)) {
        // A tie outweighs any number of shots.
        pairs_[first][second] = {rig.reference_from(first).inverse() * rig.reference_from(second), SIZE_MAX};
        pairs_[second][first] = {pairs_[first][second].a_from_b.inverse(), SIZE_MAX};
        continue;
      }
      if (shots * target_points.size() < 3) continue;
      const auto [a, b] =
          rig.sensors[second].is_camera() ? std::pair(second, first) : std::pair(first, second);
      std::optional<Camera> camera;
      if (method == Method::pnp && rig.sensors[a].is_camera()) camera.emplace(rig.intrinsics_of(a));
      const auto [a_from_b, distance] = fit_pair(views[a], views[b], target_points, camera);
      pairs_[a][b] = {a_from_b, shots, distance};
      pairs_[b][a] = {a_from_b.inverse(), shots, distance};
    }
  }
}

std::vector<std::optional<PairwiseFits::Link>> PairwiseFits::links() const {
  std::vector<std::optional<Link>> links(pairs_.size());
  links[reference_] = Link();
  // Of equal pairs, that with the sensor placed first counts.
  for (std::vector placed = {reference_}; placed.size() < links.size();) {
    size_t most_shots = 0;
    std::pair<size_t, Link> next;
    for (const size_t a : placed) {
      for (size_t b = 0; b < links.size(); ++b) {
        if (links[b] || pairs_[a][b].shots <= most_shots) continue;
        most_shots = pairs_[a][b].shots;
        next = {b, {links[a]->reference_from_sensor * pairs_[a][b].a_from_b, pairs_[a][b].mean_distance}};
      }
    }
    if (most_shots == 0) break;
    links[placed.emplace_back(next.first)] = next.second;
  }
  return links;
}

std::vector<LoopClosure> PairwiseFits::loops() const {
  std::vector<LoopClosure> loops;
  for (size_t a = 0; a < pairs_.size(); ++a) {
    for (size_t b = a + 1; b < pairs_.size(); ++b) {
      for (size_t c = b + 1; pairs_[a][b].shots > 0 && c < pairs_.size(); ++c) {
        if (pairs_[b][c].shots == 0 || pairs_[c][a].shots == 0) continue;
        const Pose gap = pairs_[a][b].a_from_b * pairs_[b][c].a_from_b * pairs_[c][a].a_from_b;
        loops.push_back({{a, b, c}, gap.translation.norm(), log_rotation(gap.rotation).norm()});
      }
    }
  }
  return loops;
}

}  // namespace rigfuse
