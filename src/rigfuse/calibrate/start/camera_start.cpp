#include "rigfuse/calibrate/start/camera_start.h"

#include <fmt/format.h>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/solve/shot_noise.h"

namespace rigfuse {
namespace {

/// Not the median: a lens may be wrong only towards the rim.
constexpr double kWorseImages = 0.75;

/// A few points cannot tell a lens; a checkerboard's numbering has a colour, and enough of them.
bool shows_lens(const TargetFrame& frame) {
  return !frame.numberings.empty() && frame.numberings.front().dark_first.has_value();
}

struct CornerFits {
  Sightings sightings;
  /// Empty where there are no corners or the lens does not reach them.
  std::vector<std::optional<double>> errors;

  [[nodiscard]] double typical_error(double fraction) const {
    std::vector<double> known;
    for (const std::optional<double>& error : errors) {
      if (error) known.push_back(*error);
    }
    return quantile(known, fraction);
  }
};

CornerFits fit_each_image(const Intrinsics& lens, const std::vector<TargetFrame>& frames) {
  const Camera camera(lens);
  CornerFits fits{Sightings(frames.size()), std::vector<std::optional<double>>(frames.size())};
  parallel_for(frames.size(), [&](size_t shot) {
    fits.sightings[shot] = sight_in_image(camera, frames[shot].numberings);
    if (!fits.sightings[shot].empty())
      fits.errors[shot] = fit_pose_to_pixels(camera, frames[shot].numberings.front().matches,
                                             fits.sightings[shot].front().sensor_from_target)
                              .rms_px;
  });
  return fits;
}

/// The lens that a camera's points alone ask for, under wide priors around `given`.
Intrinsics fit_lens_to_corners(const Intrinsics& given, const std::vector<TargetFrame>& frames) {
  const TargetGuess guess{{{Pose()}, std::vector<std::optional<Pose>>(frames.size())}, {given}};
  TargetProblem built =
      TargetProblem::around({.sensors = {{.type = SensorType::camera, .intrinsics = given}}}, guess);
  for (size_t shot = 0; shot < frames.size(); ++shot) {
    const std::vector<PosedNumbering> choices = posed_numberings(frames[shot], Camera(given), 1);
    if (choices.empty()) continue;
    const auto& [numbering, pose] = choices.front();
    built.problem.add_view(
        built.problem.placements.emplace_back(Placement{shot, pose, {}}), 0,
        std::make_shared<PixelObservation>(numbering->matches, built.scale_block, built.lenses[0].value()),
        pose);
  }
  built.problem.blocks[built.scale_block].pin_all();
  if (settle(built.problem, 2) == FitStatus::failed) return given;
  return built.improve(guess).lenses.front().value();
}

}  // namespace

std::vector<PosedNumbering> posed_numberings(const Finding& frame, const Camera& camera, double scale) {
  std::vector<PosedNumbering> all;
  for (const Numbering& numbering : frame.numberings) {
    for (const Sighting& sighting : sight_planar_target(camera, numbering.matches)) {
      all.push_back(
          {&numbering,
           {sighting.sensor_from_target.rotation, scale * sighting.sensor_from_target.translation}});
    }
  }
  return all;
}

double corner_error(const Intrinsics& lens, const std::vector<TargetFrame>& frames) {
  return fit_each_image(lens, frames).typical_error(kWorseImages);
}

CameraStart start_camera(const Intrinsics& given, const std::vector<TargetFrame>& frames) {
  // Any lens fits its own corners a little better than the given one does.
  constexpr double kClearlyBetter = 0.75;
  // An image this many times worse than the usual one is blurred or bent, unless it is good by any measure.
  constexpr double kOutlierFactor = 5;
  constexpr double kGoodAnywayPx = 0.6;

  CameraStart start{given};
  CornerFits fits = fit_each_image(given, frames);
  if (std::ranges::any_of(frames, shows_lens)) {
    const Intrinsics fitted = fit_lens_to_corners(given, frames);
    CornerFits refits = fit_each_image(fitted, frames);
    if (refits.typical_error(kWorseImages) < kClearlyBetter * fits.typical_error(kWorseImages)) {
      start.lens = fitted;
      fits = std::move(refits);
    }
  }
  const double usual = fits.typical_error(0.5);
  start.sightings = std::move(fits.sightings);
  start.rejections.resize(frames.size());
  for (size_t shot = 0; shot < frames.size(); ++shot) {
    const std::optional<double>& error = fits.errors[shot];
    if (frames[shot].numberings.empty() ||
        (error && *error < std::max(kOutlierFactor * usual, kGoodAnywayPx)))
      continue;
    start.rejections[shot] =
        error ? fmt::format(
                    "board pose: its corners miss a flat board by {:.2f} px, against {:.2f} in most images",
                    *error, usual)
              : "board pose: its corners lie where the lens model does not reach";
    start.sightings[shot].clear();
  }
  return start;
}

}  // namespace rigfuse
