#pragma once

#include "rigfuse/calibrate/fit/pixel_observation.h"
#include "rigfuse/intrinsics/lens_model.h"
#include "rigfuse/targets/checkerboard/corner_grid.h"

namespace rigfuse {

/// A view's RMS is capped at this, so that one with no pose cannot outweigh all the others.
constexpr double kLostViewPx = 1e3;

/// One board in one image.
struct LensView {
  size_t shot = 0;
  /// An index into the rig's boards.
  size_t board = 0;
  CornerGrid corners;
  Pose camera_from_board;
};

/// One camera's lens, and the views that it rests on.
struct LensState {
  LensModel model;
  Intrinsics lens;
  std::vector<LensView> views;
};

/// The joint problem of cameras that see boards, with their lenses free.
struct LensProblem {
  Problem problem;
  /// By camera.
  std::vector<LensBlock> lenses;
  /// By board: its scale, which is held, and how it is bent.
  std::vector<size_t> shapes;

  /// Views of one shot and board share a placement if both cameras have a pose. Their corners must be
  /// numbered alike.
  static LensProblem build(const Rig& rig, const std::vector<std::optional<Pose>>& reference_from_camera,
                           const std::vector<LensState>& cameras, const std::vector<Checkerboard>& boards,
                           const LensOptions& options, bool may_bend);

  [[nodiscard]] static const PixelObservation& pixels_of(const View& view) {
    return static_cast<const PixelObservation&>(*view.observation);
  }
  /// For a problem of one camera: `state` with what the solve found.
  [[nodiscard]] LensState improve(LensState state) const;
  /// Likewise: for each view, the RMS of its corners at the pose that suits them best.
  [[nodiscard]] std::vector<double> own_errors() const;
  /// Likewise: for each view, the RMS of its corners under the lens that the other views give.
  [[nodiscard]] std::vector<double> held_out_errors() const;
};

}  // namespace rigfuse
