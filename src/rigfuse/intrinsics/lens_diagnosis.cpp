#include "rigfuse/intrinsics/lens_diagnosis.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

constexpr std::string_view kTiltAdvice =
    "Add views with the board tilted by 30 to 45 degrees to the left, right, top and bottom, filling a third "
    "of the image or more.";

double widest_tilt_between(const std::vector<LensView>& views) {
  double widest = 0;
  for (const LensView& a : views) {
    for (const LensView& b : views)
      widest = std::max(widest, angle_between(Vector3(a.camera_from_board.rotation.col(2)),
                                              Vector3(b.camera_from_board.rotation.col(2))));
  }
  return widest;
}

/// Counts only the cells that the lens has rays for, so a fisheye's dark corners are no gap.
void check_coverage(const LensFit& fit, size_t camera, Calibration& calibration) {
  const Intrinsics& lens = calibration.rig.intrinsics_of(camera);
  const Camera model(lens);
  Eigen::Array<bool, 6, 6> is_covered = Eigen::Array<bool, 6, 6>::Zero();
  for (const LensView& view : fit.state.views) {
    for (const GridCorner& corner : view.corners.corners) {
      is_covered(std::clamp(static_cast<int>(6 * corner.pixel.y() / lens.height), 0, 5),
                 std::clamp(static_cast<int>(6 * corner.pixel.x() / lens.width), 0, 5)) = true;
    }
  }
  LensResult& result = calibration.sensors[camera].lens.value();
  double cells = 0;
  for (int i = 0; i < 36; ++i) {
    const int row = i / 6;
    const std::optional<Vector3> ray =
        model.unproject({(i % 6 + 0.5) * lens.width / 6, (row + 0.5) * lens.height / 6});
    cells += is_covered(row, i % 6) || lens.model == CameraModel::opencv ||
                     (ray && angle_between(*ray, Vector3::UnitZ()) < radians(100))
                 ? 1
                 : 0;
  }
  result.coverage = static_cast<double>(is_covered.count()) / cells;
  if (result.coverage >= 0.6) return;
  std::vector<std::string> places;
  for (int i = 0; i < 9; ++i) {
    constexpr std::array kPlaces = {"top left", "top",         "top right", "left",        "middle",
                                    "right",    "bottom left", "bottom",    "bottom right"};
    if (is_covered.block<2, 2>(2 * (i / 3), 2 * (i % 3)).count() < 2) places.emplace_back(kPlaces[i]);
  }
  calibration.warn("poor_coverage",
                   fmt::format("The corners' coverage of the image of '{}' is only {:.0f}%, and the lens is "
                               "a guess outside it. Add views at the {} of the image.",
                               calibration.rig.sensors[camera].name, 100 * result.coverage,
                               places.empty() ? "rim" : list_in_words(places, 9)));
}

void check_lens(const LensFit& fit, const LensOptions& options, size_t camera, Calibration& calibration) {
  const std::string& name = calibration.rig.sensors[camera].name;
  const std::vector<LensView>& views = fit.state.views;
  if (views.size() < 3) {
    return calibration.refuse(
        "weak_lens",
        fmt::format("'{}' has fewer than three usable views of the board, which do not determine a lens. {}",
                    name, kTiltAdvice));
  }
  if (options.model && options.model->name != fit.state.model.name) {
    return calibration.refuse(
        "wrong_lens_model",
        fmt::format("'{}' sees too wide for the {} model. Use --model fisheye.", name, options.model->name));
  }
  const double focal_share = std::sqrt(calibration.sensors[camera].lens->covariance(0, 0)) /
                             calibration.rig.intrinsics_of(camera).fx;
  // Parallel boards that are tilted still determine a lens, through its distortion. The sigma tells how well.
  const double tilt =
      angle_between(Vector3(views.front().camera_from_board.rotation.col(2)), Vector3::UnitZ());
  if (widest_tilt_between(views) < radians(10) && tilt < radians(15)) {
    calibration.refuse("weak_lens", fmt::format("The board faces '{}' squarely in all views, so "
                                                "distance and focal length cannot be told apart. {}",
                                                name, kTiltAdvice));
  } else if (!(focal_share < 0.02)) {
    const std::string message =
        fmt::format("The views give the focal length of '{}' only to {:.0f}% (1 sigma). {}", name,
                    100 * focal_share, kTiltAdvice);
    focal_share < 0.15 ? calibration.warn("weak_lens", message) : calibration.refuse("weak_lens", message);
  }
  check_coverage(fit, camera, calibration);
}

std::string lens_verdict(const Calibration& calibration) {
  if (!calibration.determined)
    return "Undetermined. These views give no lens that can be trusted; the warnings say which to add.";
  double held_out = 0;
  double sigma = 0;
  for (const SensorResult& sensor : calibration.sensors) {
    held_out = std::max(held_out, sensor.lens->held_out_px());
    sigma = std::max(sigma, sensor.lens->typical_sigma_px());
  }
  const bool is_weak = calibration.has_warning("weak_lens") || calibration.has_warning("poor_coverage");
  const char* grade =
      is_weak
          ? "Weak: usable where the board was"
          : (held_out < 0.6 && sigma < 1 ? "Good" : "Fair: sharper images or another model may improve it");
  return fmt::format(
      "{}. On images that the fit did not use, corners are missed by {:.2f} px; over half the image, "
      "directions are known to {:.2f} px or better.{}",
      grade, held_out, sigma,
      calibration.board_sag > 0 ? fmt::format(" The board is bent by {:.2f} mm, which was allowed for.",
                                              1e3 * calibration.board_sag)
                                : "");
}

}  // namespace

void diagnose_lenses(const std::vector<LensFit>& fits, const LensOptions& options, const StartingPoses& start,
                     Calibration& calibration) {
  const Rig& rig = calibration.rig;
  for (size_t c = 0; c < fits.size(); ++c) {
    const std::string& name = rig.sensors[c].name;
    check_lens(fits[c], options, c, calibration);
    for (const auto& [shot, reason] : fits[c].rejected) {
      calibration.warn("shot_rejected", fmt::format("Shot '{}' was rejected for '{}' at {}.",
                                                    calibration.shots[shot].name, name, reason));
    }
    if (start.better_shift[c] != 0) {
      calibration.refuse("frames_mispaired",
                         fmt::format("The images of '{}' agree with the other cameras' only when shifted by "
                                     "{}. Check the file names and the times.",
                                     name, counted(std::abs(start.better_shift[c]), "shot")));
    } else if (!calibration.sensors[c].reference_from_sensor) {
      calibration.warn(
          "unconnected_sensor",
          fmt::format("'{}' shares too few shots with '{}' to get a pose, so only its lens was calibrated.",
                      name, rig.sensors[rig.reference].name));
    }
  }
  calibration.verdict = lens_verdict(calibration);
}

}  // namespace rigfuse
