#include "rigfuse/refine/motion/mount_by_motion.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/refine/motion/corner_matches.h"
#include "rigfuse/refine/motion/image_bundle.h"
#include "rigfuse/refine/motion/patch_tracks.h"

namespace rigfuse {
namespace {

std::vector<Probe> probes_of(const std::vector<Feature>& features, const KeyImages& keys,
                             const Camera& camera, const Mount& mount, const Trajectory& path,
                             const Matrix3& flip = Matrix3::Identity()) {
  // In radians. With less, the depth is too rough to be compared.
  constexpr double kLeastParallax = 0.015;
  std::vector<Probe> probes;
  for (const Feature& feature : features) {
    const Stamp stamp = keys.images[feature.glimpses[0].image].stamp;
    const Vector3 ray = flip * camera.unproject(feature.glimpses[0].pixel).value();
    const Vector3 way =
        mount.world_from_sensor(path, stamp).inverse() *
        mount.world_from_sensor(path, keys.images[feature.glimpses[1].image].stamp).translation;
    if (feature.inverse_depth * way.cross(ray).norm() > kLeastParallax)
      probes.push_back({stamp, ray / feature.inverse_depth});
  }
  return probes;
}

/// The images alone show the turn, the clock and some of the shift. With those, the features' depths are good
/// enough to find the rest.
Mount second_start(const Sensor& sensor, const KeyImages& keys, const CornerMatches& matches,
                   const Mount& first, Surroundings& surroundings) {
  ImageBundle bundle(sensor, keys, surroundings, {{first.anchor_from_sensor.rotation}, first.offset}, false);
  bundle.hold_global_shutter();
  std::vector<Feature> corners = matches.features(first, surroundings.path(), false);
  bundle.fit(corners, 0, ImageBundle::Surfaces::none);
  // What the images leave open stays as the first search found it.
  const Mount found = angle_between(bundle.mount().anchor_from_sensor.rotation,
                                    first.anchor_from_sensor.rotation) < radians(3)
                          ? bundle.mount()
                          : first;

  return search_mount({.mount = found}, probes_of(corners, keys, bundle.camera(), found, surroundings.path()),
                      surroundings)
      .mount;
}

struct CameraStart {
  SharedMotion shared;
  SearchedMount searched;
};

/// With `is_mirrored`, for the images turned left to right. On level ground such a camera moves like one that
/// hangs upside down, and only the scene tells them apart.
CameraStart camera_start(const KeyImages& keys, const Camera& camera, const CornerMatches& matches,
                         std::vector<OwnMotion> motions, Surroundings& surroundings, bool is_mirrored) {
  const Matrix3 flip = Vector3(is_mirrored ? -1 : 1, 1, 1).asDiagonal();
  for (OwnMotion& own : motions)
    own.before_from_after = {flip * own.before_from_after.rotation * flip,
                             flip * own.before_from_after.translation};
  const Trajectory& path = surroundings.path();
  const SharedMotion shared = match_motions(motions, path);
  return {shared, search_mount(shared,
                               probes_of(matches.features(shared.mount, path, is_mirrored), keys, camera,
                                         shared.mount, path, flip),
                               surroundings)};
}

MountFit judged_fit(const Sensor& sensor, const KeyImages& keys, const ImageBundle& bundle) {
  constexpr size_t kFewestOnSurfaces = 100;
  // A corner is often on an edge or a leaf, so even under the right pose many lie off their plane.
  constexpr double kLeastOnSurfaces = 0.5;
  // In small pixels: the most, and the most for a fit that stands by itself.
  constexpr double kLargestRms = 1.5;
  constexpr double kCleanRms = 0.7;
  // The few corners of a bare scene are mostly where two outlines cross, and slide as the camera moves.
  constexpr size_t kFewestPerImage = 40;
  const ImageBundle::Tally& tally = bundle.tally();
  if (tally.steady < kFewestPerImage * keys.images.size()) {
    return refused_mount(sensor, WarningCode::weak_scene,
                         fmt::format("its {} images show only {} features", keys.images.size(), tally.steady),
                         "Record textured scenes in good light");
  }

  if (tally.on_surface < kFewestOnSurfaces ||
      static_cast<double>(tally.on_surface) < kLeastOnSurfaces * static_cast<double>(tally.testable)) {
    return refused_mount(
        sensor, WarningCode::weak_scene,
        fmt::format("only {} of its {} features that could be compared lie on the reference's surfaces",
                    tally.on_surface, tally.testable),
        "Record textured walls, ground and parked cars that the LiDAR passes too, and check the intrinsics");
  }
  if (tally.rms > kLargestRms * keys.shrink.x())
    return refused_mount(sensor, WarningCode::intrinsics_mismatch,
                         fmt::format("its features miss by {:.1f} px", tally.rms),
                         "Check its intrinsics. If it has a rolling shutter, move more slowly");
  MountFit fit{.mount = bundle.mount(),
               .basis = fmt::format("{} features in {} images, {} of them on the reference's surfaces",
                                    tally.steady, keys.images.size(), tally.on_surface),
               .frames = keys.images.size(),
               .rms_px = tally.rms,
               .needs_confirmation = tally.rms > kCleanRms * keys.shrink.x()};
  // A corner is seldom quite on the plane around it, and all err the same way. The more of them are plainly
  // off, and the rougher the tracks, the more that shifts the camera. In metres; assumed, after what real
  // streets showed.
  const double off_share = 1 - static_cast<double>(tally.on_surface) / static_cast<double>(tally.testable);
  judge_steadiness(sensor, bundle.steadiness(),
                   std::hypot(0.3 * off_share, 0.04 * tally.rms / keys.shrink.x(), 0.005), fit);
  return fit;
}

}  // namespace

MountFit camera_mount(const Rig& rig, const FrameSources& sources, size_t camera, const Anchor& anchor,
                      bool frees_lens) {
  constexpr size_t kMostImages = 80;
  // In seconds. Less is more likely an error of the lens or the path.
  constexpr double kShortestReadout = 0.004;
  const Sensor& sensor = rig.sensors[camera];
  const Camera lens(rig.intrinsics_of(camera));
  std::vector<Stamp> stamps;
  for (const FrameInfo& frame : timeline_of(sensor, *sources[camera]).frames)
    stamps.push_back(frame.stamp.value());
  const std::vector<size_t> frames = key_frames(stamps, anchor.path, anchor.scale, kMostImages);
  if (frames.size() <= kFewestMotions) return too_little_motion(sensor, anchor);
  const KeyImages keys = read_key_images(rig, camera, *sources[camera], frames, stamps);
  const CornerMatches matches(keys, lens);
  const std::vector<OwnMotion> motions = matches.motions();
  if (motions.size() < kFewestMotions)
    return refused_mount(sensor, WarningCode::weak_scene,
                         fmt::format("only {} pairs of its images share enough features", motions.size()),
                         "Record textured scenes in good light, and turn more slowly");

  Surroundings surroundings(anchor.scans, anchor.path, keys.images.front().stamp, keys.images.back().stamp);
  const auto [shared, start] = camera_start(keys, lens, matches, motions, surroundings, false);
  const CameraStart mirrored = camera_start(keys, lens, matches, motions, surroundings, true);

  // Where the two are close, as in a symmetric hall, the fit's own tests decide.
  constexpr double kClearlyMirrored = 1.15;
  // A hand's motion in space tells the two apart by itself.
  constexpr double kAboutAsMany = 0.9;
  if (mirrored.searched.score > kClearlyMirrored * start.score &&
      mirrored.shared.agreeing >= std::max(kAboutAsMany * shared.agreeing, kLeastAgreeing))
    return refused_mount(sensor, WarningCode::mirrored, "its images fit the scans far better when mirrored",
                         "Switch off the camera's flip, or check that the LiDAR's axes are right-handed");
  if (std::optional<MountFit> refusal = refused_start(sensor, shared, start)) return *refusal;

  // Among trees few features lie on planes, and the search is rough. So each start is fitted, and the
  // surfaces choose.
  const Mount second = second_start(sensor, keys, matches, start.mount, surroundings);
  std::optional<ImageBundle> best;
  for (const Mount& near :
       {second,
        Mount{{second.anchor_from_sensor.rotation, start.mount.anchor_from_sensor.translation},
              second.offset},
        Mount{{second.anchor_from_sensor.rotation}, second.offset}}) {
    const double slack = 0.02 * anchor.scale;
    if (best &&
        (best->mount().anchor_from_sensor.translation - near.anchor_from_sensor.translation).norm() < slack)
      continue;
    ImageBundle tried(sensor, keys, surroundings, near, frees_lens && lens.intrinsics().fx > 0);
    std::vector<Feature> corners = matches.features(near, anchor.path, false);
    tried.fit(corners, slack, ImageBundle::Surfaces::searched);

    if (!best || tried.tally().on_surface > best->tally().on_surface) best.emplace(std::move(tried));
  }
  ImageBundle& bundle = *best;

  for (const int reach : {6, 2}) {
    std::vector<Feature> features =
        track_patches(keys, bundle.camera(), bundle.world_from_images(), surroundings, reach);
    bundle.fit(features, reach > 2 ? 0.004 * anchor.scale : 0, ImageBundle::Surfaces::given);

    if (std::abs(bundle.readout()) < kShortestReadout && reach > 2) bundle.hold_global_shutter();
  }
  MountFit fit = judged_fit(sensor, keys, bundle);

  if (std::abs(bundle.readout()) > kShortestReadout)
    fit.basis += fmt::format(", with a rolling shutter that reads out in {:.0f} ms", 1e3 * bundle.readout());
  fit.warnings = keys.warnings;
  if (frees_lens) fit.lens = bundle.camera().intrinsics();
  return fit;
}

}  // namespace rigfuse
