#include "rigfuse/intrinsics/lens_diagnosis.h"

#include <fmt/format.h>
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/sensor/lens/lens_table.h"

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

struct CornerCoverage {
  double share = 0;
  /// The ninths of the image that have few corners, in words.
  std::vector<std::string> gaps;
};

/// Counts only the cells that the lens has rays for, so a fisheye's dark corners are no gap.
CornerCoverage corner_coverage(const LensFit& fit, const Intrinsics& lens) {
  // Few fisheyes see farther off axis, whatever their polynomial goes on to give.
  constexpr double kWidestLitAngle = radians(100);
  const Camera model(lens);
  Eigen::Array<bool, 6, 6> is_covered = Eigen::Array<bool, 6, 6>::Zero();
  for (const LensView& view : fit.state.views) {
    for (const GridCorner& corner : view.corners.corners) {
      is_covered(std::clamp(static_cast<int>(6 * corner.pixel.y() / lens.height), 0, 5),
                 std::clamp(static_cast<int>(6 * corner.pixel.x() / lens.width), 0, 5)) = true;
    }
  }
  double cells = 0;
  for (int i = 0; i < 36; ++i) {
    const int row = i / 6;
    const std::optional<Vector3> ray =
        model.unproject({(i % 6 + 0.5) * lens.width / 6, (row + 0.5) * lens.height / 6});
    cells += is_covered(row, i % 6) || lens_kind(lens).is_perspective ||
                     (ray && angle_between(*ray, Vector3::UnitZ()) < kWidestLitAngle)
                 ? 1
                 : 0;
  }
  CornerCoverage coverage{static_cast<double>(is_covered.count()) / cells};
  for (int i = 0; i < 9; ++i) {
    constexpr std::array kPlaces = {"top left", "top",         "top right", "left",        "middle",
                                    "right",    "bottom left", "bottom",    "bottom right"};
    if (is_covered.block<2, 2>(2 * (i / 3), 2 * (i % 3)).count() < 2) coverage.gaps.emplace_back(kPlaces[i]);
  }
  return coverage;
}

struct LensFinding {
  Warning warning;
  bool refuses = false;
};

/// What rules a camera's lens out before its quality matters.
std::optional<Warning> lens_refusal(const std::string& name, const LensFit& fit, const LensOptions& options) {
  if (fit.failed) {
    return make_warning(
        WarningCode::fit_failed,
        fmt::format(
            "The fit of the lens of '{}' failed. Check the board's description, or try another --model.",
            name),
        name);
  }
  if (fit.state.views.size() < 3) {
    return make_warning(
        WarningCode::weak_lens,
        fmt::format("'{}' has fewer than three usable views of the board, which do not determine a lens. {}",
                    name, kTiltAdvice),
        name);
  }
  if (options.model && options.model->name != fit.state.model.name) {
    return make_warning(
        WarningCode::wrong_lens_model,
        fmt::format("'{}' sees too wide for the {} model. Use --model fisheye.", name, options.model->name),
        name);
  }
  return {};
}

/// `focal_share` is the focal length's sigma as a share of it.
std::optional<LensFinding> check_focal_length(const std::string& name, const std::vector<LensView>& views,
                                              double focal_share) {
  // Boards within this of each other, and within this of facing the camera, show next to no perspective.
  constexpr double kParallelBoards = radians(10);
  constexpr double kSquareOn = radians(15);
  // Distances are off by the same share as the focal length. Beyond the second, it is a guess.
  constexpr double kWeakFocalShare = 0.02;
  constexpr double kUnusableFocalShare = 0.15;
  // Parallel boards that are tilted still determine a lens, through its distortion. The sigma tells how well.
  const double tilt =
      angle_between(Vector3(views.front().camera_from_board.rotation.col(2)), Vector3::UnitZ());
  if (widest_tilt_between(views) < kParallelBoards && tilt < kSquareOn) {
    return LensFinding{make_warning(WarningCode::weak_lens,
                                    fmt::format("The board faces '{}' squarely in all views, so "
                                                "distance and focal length cannot be told apart. {}",
                                                name, kTiltAdvice),
                                    name),
                       true};
  }
  if (focal_share < kWeakFocalShare) return {};
  return LensFinding{
      make_warning(WarningCode::weak_lens,
                   fmt::format("The views give the focal length of '{}' only to {:.0f}% (1 sigma). {}", name,
                               100 * focal_share, kTiltAdvice),
                   name),
      !(focal_share < kUnusableFocalShare)};
}

std::optional<LensFinding> check_corner_coverage(const std::string& name, const CornerCoverage& coverage) {
  // Boards seldom reach the outermost cells; below this, whole sides of the image are extrapolated.
  constexpr double kLeastCoverage = 0.6;
  if (coverage.share >= kLeastCoverage) return {};
  return LensFinding{
      make_warning(WarningCode::poor_coverage,
                   fmt::format("The corners' coverage of the image of '{}' is only {:.0f}%, and the lens is "
                               "a guess outside it. Add views at the {} of the image.",
                               name, 100 * coverage.share,
                               coverage.gaps.empty() ? "rim" : list_in_words(coverage.gaps, 9)),
                   name)};
}

std::optional<LensFinding> check_camera_link(const Rig& rig, size_t camera, const LensSolution& solution) {
  const std::string& name = rig.sensors[camera].name;
  if (solution.better_shift[camera] != 0) {
    return LensFinding{
        make_warning(WarningCode::frames_mispaired,
                     fmt::format("The images of '{}' agree with the other cameras' only when shifted by "
                                 "{}. Check the file names and the times.",
                                 name, counted(std::abs(solution.better_shift[camera]), "shot")),
                     name),
        true};
  }
  if (solution.cameras[camera].reference_from_sensor) return {};
  return LensFinding{make_warning(
      WarningCode::unconnected_sensor,
      fmt::format("'{}' shares too few shots with '{}' to get a pose, so only its lens was calibrated.", name,
                  rig.sensors[rig.reference].name),
      name)};
}

std::string lens_verdict(const LensDiagnosis& diagnosis, const LensSolution& solution) {
  // Good is corners predicted to about half a pixel, and directions known to one.
  constexpr double kGoodHeldOutPx = 0.6;
  constexpr double kGoodSigmaPx = 1;
  if (diagnosis.refuses)
    return "Undetermined. These views give no lens that can be trusted; the warnings say which to add.";
  double held_out = 0;
  double sigma = 0;
  for (const SensorResult& sensor : solution.cameras) {
    held_out = std::max(held_out, sensor.lens->held_out_px());
    sigma = std::max(sigma, sensor.lens->typical_sigma_px());
  }
  const bool is_weak = has_warning(diagnosis.warnings, WarningCode::weak_lens) ||
                       has_warning(diagnosis.warnings, WarningCode::poor_coverage);
  const char* grade = is_weak ? "Weak: usable where the board was"
                              : (held_out < kGoodHeldOutPx && sigma < kGoodSigmaPx
                                     ? "Good"
                                     : "Fair: sharper images or another model may improve it");
  return fmt::format(
      "{}. On images that the fit did not use, corners are missed by {:.2f} px; over half the image, "
      "directions are known to {:.2f} px or better.{}",
      grade, held_out, sigma,
      solution.board_sag > 0
          ? fmt::format(" The board is bent by {:.2f} mm, which was allowed for.", 1e3 * solution.board_sag)
          : "");
}

}  // namespace

LensDiagnosis diagnose_lenses(const Rig& rig, const std::vector<std::string>& shot_names,
                              const std::vector<LensFit>& fits, const LensSolution& solution,
                              const LensOptions& options) {
  LensDiagnosis diagnosis{.coverages = std::vector<double>(fits.size())};
  const auto add = [&](const std::optional<LensFinding>& finding) {
    if (!finding) return;
    diagnosis.warnings.push_back(finding->warning);
    diagnosis.refuses = diagnosis.refuses || finding->refuses;
  };
  if (solution.status == FitStatus::failed) {
    add(LensFinding{
        make_warning(
            WarningCode::fit_failed,
            "The final fit of the lenses failed. Check the board's description, or try another --model."),
        true});
    diagnosis.verdict = lens_verdict(diagnosis, solution);
    return diagnosis;
  }
  for (size_t c = 0; c < fits.size(); ++c) {
    const std::string& name = rig.sensors[c].name;
    if (const std::optional<Warning> refusal = lens_refusal(name, fits[c], options)) {
      add(LensFinding{*refusal, true});
    } else {
      const Intrinsics& lens = solution.lenses[c].value();
      add(check_focal_length(name, fits[c].state.views,
                             std::sqrt(solution.cameras[c].lens->covariance(0, 0)) / lens.fx));
      const CornerCoverage coverage = corner_coverage(fits[c], lens);
      diagnosis.coverages[c] = coverage.share;
      add(check_corner_coverage(name, coverage));
    }
    for (const auto& [shot, reason] : fits[c].rejected) {
      add(LensFinding{make_warning(
          WarningCode::shot_rejected,
          fmt::format("Shot '{}' was rejected for '{}' at {}.", shot_names[shot], name, reason), name)});
    }
    add(check_camera_link(rig, c, solution));
  }
  diagnosis.verdict = lens_verdict(diagnosis, solution);
  return diagnosis;
}

}  // namespace rigfuse
