#pragma once

#include "rigfuse/intrinsics/lens_solver.h"

namespace rigfuse {

struct LensDiagnosis {
  std::vector<Warning> warnings;
  /// Whether the views give no lens that can be trusted.
  bool refuses = false;
  std::string verdict;
  /// By camera: the share of the image that the corners reach. 0 where the lens was refused before that
  /// mattered.
  std::vector<double> coverages;
};

/// Decides whether the views determine each lens, and says which to add. `rig` has only cameras.
LensDiagnosis diagnose_lenses(const Rig& rig, const std::vector<std::string>& shot_names,
                              const std::vector<LensFit>& fits, const LensSolution& solution,
                              const LensOptions& options);

}  // namespace rigfuse
