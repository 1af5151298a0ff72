#pragma once

#include "rigfuse/intrinsics/lens_problem.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

struct LensFit {
  /// Without the views and corners that were rejected.
  LensState state;
  /// The shots of those views, each with the reason.
  std::vector<std::pair<size_t, std::string>> rejected;
  /// The models that were tried.
  std::vector<ModelScore> scores;
  /// Whether the boards are bent beyond chance.
  bool bends = false;
  /// Whether the solver failed on every model that could be tried. The state then has no views.
  bool failed = false;
};

/// One camera's lens from its views alone, with no starting values. The views' poses need not be set. With
/// fewer than two usable views, the state has none.
LensFit fit_lens(std::vector<LensView> views, const std::vector<Checkerboard>& boards, int width, int height,
                 const LensOptions& options);

}  // namespace rigfuse
