#pragma once

#include "rigfuse/intrinsics/lens_fit.h"
#include "rigfuse/solve/minimize.h"

namespace rigfuse {

struct LensSolution {
  /// If it is `failed`, no camera has a lens and no view was used.
  FitStatus status = FitStatus::converged;
  /// By camera. Empty for one that has no views.
  std::vector<std::optional<Intrinsics>> lenses;
  std::vector<SensorResult> cameras;
  /// By camera: its frame i + shift would agree with the others' shot i far better. Usually 0.
  std::vector<int> better_shift;
  /// Without names. Only the views that were used or rejected have an outcome.
  std::vector<ShotResult> shots;
  double board_sag = 0;
};

/// Joins the cameras' own fits in one problem with their poses. `rig` has only cameras.
LensSolution solve_lenses(const Rig& rig, size_t shot_count, const std::vector<LensFit>& fits,
                          const std::vector<Checkerboard>& boards, const LensOptions& options);

}  // namespace rigfuse
