#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/intrinsics/lens_problem.h"
#include "rigfuse/result/calibration.h"
#include "rigfuse/sync/pairing.h"
#include "rigfuse/targets/checkerboard/corner_count.h"

namespace rigfuse {

/// Every image is a shot, with those of other cameras where it has partners. `rig` has only cameras.
std::vector<Shot> lens_shots(const Rig& rig, const FrameSources& sources);

/// What one camera's images show.
struct CameraViews {
  std::vector<LensView> views;
  /// By shot: the preview, and the reason to give if the fit does not use the image.
  std::vector<ViewResult> results;
  size_t image_count = 0;
  int width = 1;
  int height = 1;
  /// By image.
  std::vector<BoardEvidence> evidence;
  std::vector<Warning> warnings;
};

/// Images of another size than most are skipped, and so is a board that stays in place while another moves.
CameraViews find_lens_views(const Rig& rig, size_t camera, const FrameSource& source,
                            const std::vector<Shot>& shots, const std::vector<Checkerboard>& boards,
                            bool keep_previews, const Progress& progress);

}  // namespace rigfuse
