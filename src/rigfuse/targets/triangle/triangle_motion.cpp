#include "rigfuse/targets/triangle/triangle_motion.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/sensor/point_roles.h"
#include "rigfuse/targets/triangle/triangles.h"

namespace rigfuse {
namespace {

struct TriangleTrack {
  const Rig& rig;
  size_t sensor;
  const FrameSource& source;
  CodedTriangle triangle;

  /// A spinning scanner reaches the triangle some time after its stamp.
  [[nodiscard]] Stamp moment(size_t frame, const Vector3& center) const {
    const Stamp stamp = source.frames()[frame].stamp.value();
    double delay = rig.sensors[sensor].time_offset;
    if (!rig.sensors[sensor].is_camera()) {
      const PointCloud cloud = source.cloud(frame);
      const std::vector<Vector3> points = cloud.positions();
      const auto nearest = std::ranges::min_element(points, {}, [&](const Vector3& point) {
        return is_return(point) ? (point - center).squaredNorm() : 1e30;
      });
      if (const std::optional<PointClock> clock = point_clock(cloud))
        delay += point_times(*clock, stamp)[nearest - points.begin()];
    }
    return stamp + from_seconds(delay);
  }

  [[nodiscard]] std::optional<Pose> pose_in(size_t frame, const Pose& near) const {
    std::vector<Sighting> sightings;
    if (rig.sensors[sensor].is_camera()) {
      const Camera camera(rig.intrinsics_of(sensor));
      for (const Finding& finding : find_triangles(source.image(frame), camera, triangle)) {
        if (finding.code == triangle.code)
          sightings = sight_planar_target(camera, finding.numberings.front().matches);
      }
    } else {
      for (const Finding& finding : find_triangles(rays_of(source.cloud(frame)), triangle)) {
        if (finding.code == triangle.code) sightings.push_back(finding.sightings.front());
      }
    }
    const auto gap = [&](const Sighting& sighting) {
      return pose_change(near, sighting.sensor_from_target).norm();
    };
    const auto best = std::ranges::min_element(sightings, {}, gap);
    return best != sightings.end() && gap(*best) < triangle.base ? std::optional(best->sensor_from_target)
                                                                 : std::nullopt;
  }

  [[nodiscard]] Pose shift_to(Stamp wanted, size_t frame, const Pose& pose) const {
    const Stamp own = moment(frame, pose.translation);
    if (own == wanted) return {};
    const size_t other =
        frame == 0 || (wanted > own && frame + 1 < source.frames().size()) ? frame + 1 : frame - 1;
    const std::optional<Pose> then = pose_in(other, pose);
    // Less than this is the detector's own noise.
    constexpr double kLeastMotion = 0.012;
    if (!then || (then->translation - pose.translation).norm() < kLeastMotion) return {};
    const double share = to_seconds(wanted - own) / to_seconds(moment(other, then->translation) - own);
    return std::abs(share) <= 2 ? moved(pose, share * pose_change(pose, *then)) * pose.inverse() : Pose();
  }
};

}  // namespace

std::vector<std::vector<Pose>> align_triangles_in_time(const Rig& rig, const CodedTriangle& triangle,
                                                       const ShotFrames& shots, const TargetFrames& frames) {
  for (size_t s = 0; s < frames.size(); ++s) {
    const Timeline line = timeline_of(rig.sensors[s], *shots.sources[s]);
    if (!has_times(line) || frame_spacing(line) > kContinuousSpacing) return {};
  }
  std::vector shifts(frames.size(), std::vector<Pose>(shots.count()));
  parallel_for(shots.count(), [&](size_t shot) {
    std::optional<Stamp> common;
    for (size_t s = 0; s < frames.size(); ++s) {
      const TargetFrame& found = frames[s][shot];
      if (found.sightings.empty()) continue;
      const TriangleTrack track{rig, s, *shots.sources[s], {triangle.base, triangle.height, found.code}};
      const size_t frame = shots.frame(s, shot).value();
      const Pose pose = found.sightings.front().sensor_from_target;
      if (!common) common = track.moment(frame, pose.translation);
      shifts[s][shot] = track.shift_to(*common, frame, pose);
    }
  });
  return shifts;
}

}  // namespace rigfuse
