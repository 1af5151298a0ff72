#include "rigfuse/calibrate/shots/shot_frames.h"

#include <utility>
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

constexpr int kPreviewWidth = 700;
constexpr size_t kPreviewPoints = 16'000;

void number_rings(SensorType type, std::vector<std::vector<Ray>>& by_shot) {
  std::vector<Ray*> rays;
  for (std::vector<Ray>& of_shot : by_shot) {
    for (Ray& ray : of_shot) rays.push_back(&ray);
  }
  if (type == SensorType::laser2d) {
    for (Ray* ray : rays) ray->ring = 0;
  } else if (std::ranges::all_of(rays, [&](const Ray* ray) { return ray->ring == rays.front()->ring; })) {
    infer_rings(rays);
  }
}

}  // namespace

ShotFrames::ShotFrames(PickedShots picked, const CalibrateOptions& options, Calibration& calibration)
    : sources_(std::move(picked.sources)),
      shots_(std::move(picked.shots.shots)),
      options_(options),
      calibration_(calibration) {
  std::ranges::copy(picked.shots.warnings, std::back_inserter(calibration.warnings));
  for (const Shot& shot : shots_) {
    ShotResult& result = calibration.shots.emplace_back(ShotResult{.name = shot.name});
    for (const std::optional<size_t>& frame : shot.frames)
      result.views.push_back({frame ? ViewResult::Outcome::unseen : ViewResult::Outcome::no_frame});
  }
}

void ShotFrames::for_each(const std::string& stage,
                          const std::function<void(size_t, size_t, size_t)>& work) const {
  ProgressCounter counter(options_.progress, stage, sources_.size() * shots_.size());
  parallel_for(sources_.size() * shots_.size(), [&](size_t task) {
    const size_t sensor = task % sources_.size();
    const size_t shot = task / sources_.size();
    if (const std::optional<size_t> found = frame(sensor, shot)) work(sensor, shot, *found);
    counter.step();
  });
}

Image ShotFrames::image(size_t sensor, size_t shot) const {
  Image image = checked_image(calibration_.rig, sensor, source(sensor), frame(sensor, shot).value());
  if (options_.keep_previews)
    calibration_.shots[shot].views[sensor].preview = encode_jpeg(shrunk(image, kPreviewWidth), 70);
  return image;
}

void ShotFrames::repeat_shots(const std::vector<size_t>& originals) {
  const std::vector<Shot> shots = std::exchange(shots_, {});
  const std::vector<ShotResult> results = std::exchange(calibration_.shots, {});
  for (const size_t original : originals) {
    shots_.push_back(shots[original]);
    calibration_.shots.push_back(results[original]);
  }
}

std::vector<std::vector<std::vector<Ray>>> ShotFrames::crop_scans(const StartingPoses& poses,
                                                                  const Crop& crop) const {
  std::vector cropped(sources_.size(), std::vector<std::vector<Ray>>(shots_.size()));
  for_each("Collecting its returns", [&](size_t sensor, size_t shot, size_t frame) {
    const std::optional<Pose>& reference_from_sensor = poses.reference_from_sensor[sensor];
    const std::optional<Pose>& reference_from_target = poses.reference_from_target[shot];
    if (calibration_.rig.sensors[sensor].is_camera() || !reference_from_sensor || !reference_from_target)
      return;
    std::vector<Ray> rays = rays_of(source(sensor).cloud(frame));
    for (const size_t i : spread_indices(rays.size(), options_.keep_previews ? kPreviewPoints : 0))
      calibration_.shots[shot].views[sensor].scan.emplace_back(rays[i].point().cast<float>());
    cropped[sensor][shot] =
        crop(std::move(rays), reference_from_sensor->inverse() * *reference_from_target, sensor, shot);
  });
  for (size_t sensor = 0; sensor < cropped.size(); ++sensor)
    number_rings(calibration_.rig.sensors[sensor].type, cropped[sensor]);
  return cropped;
}

}  // namespace rigfuse
