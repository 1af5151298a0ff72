// Times the lens fit against cv::calibrateCamera on the same corners, and prints its accuracy on simulated
// lenses.
#include <fmt/format.h>

#include <opencv2/calib3d.hpp>

#include "rigfuse/intrinsics/lens_solver.h"
#include "rigfuse/intrinsics/projection_change.h"
#include "rigfuse/pipeline/intrinsics.h"
#include "rigfuse/sim/lens_simulation.h"
#include "rigfuse/targets/checkerboard/image_corners.h"
#include "timing.h"

namespace rigfuse::bench {
namespace {

void against_calibrate_camera() {
  LensSimulation simulation = lens_preset("ordinary", 1);
  simulation.views = 100;
  const Recording recording = simulate(simulation);
  std::vector<LensView> views;
  std::vector<std::vector<cv::Point3f>> points;
  std::vector<std::vector<cv::Point2f>> pixels;
  for (size_t frame = 0; frame < 100; ++frame) {
    views.push_back(
        {frame, 0, find_board_corners(recording.sources[0]->image(frame), simulation.board).value(), {}});
    points.emplace_back();
    pixels.emplace_back();
    for (const auto& [point, pixel] : views.back().corners.matches(simulation.board)) {
      points.back().emplace_back(point.x(), point.y(), 0);
      pixels.back().emplace_back(pixel.x(), pixel.y());
    }
  }
  const auto ours = [&](const LensOptions& options) {
    static_cast<void>(solve_lenses(recording.rig, 100,
                                   {fit_lens(views, {simulation.board}, 1280, 960, options)},
                                   {simulation.board}, options));
  };
  // LU, because the default decomposition, SVD, is many times slower with this many views.
  const auto theirs = [&] {
    cv::Mat matrix;
    cv::Mat distortion;
    cv::calibrateCamera(points, pixels, {1280, 960}, matrix, distortion, cv::noArray(), cv::noArray(),
                        cv::CALIB_USE_LU);
  };
  const std::vector<double> times = cpu_race(2, {[&] { ours({kLensModels[0]}); }, [&] { ours({}); }, theirs});
  fmt::print(
      "100 views, with the uncertainty: {:.2f} CPU s; {:.2f} times as fast as cv::calibrateCamera ({:.2f} "
      "for "
      "all nine models)\n",
      times[0], times[2] / times[0], times[2] / times[1]);
}

void lens_accuracy(const std::string& preset, int seed) {
  const Recording recording = simulate(lens_preset(preset, seed));
  const Calibration result = calibrate_intrinsics(recording.rig, recording.sources, {.keep_previews = false});
  std::vector<Vector2> covered;
  for (const ShotResult& shot : result.shots)
    std::ranges::transform(shot.views[0].corners, std::back_inserter(covered), &CornerResidual::pixel);
  const LensResult& lens = result.sensors[0].lens.value();
  fmt::print(
      "{:<12} seed {}: {:<20} {} views, held out {:.3f} px ({} {:.3f}), {:.3f} px from the true lens, {} "
      "warnings\n",
      preset, seed, lens.model, result.sensors[0].shots_used, lens.held_out_px(), lens.scores[0].model,
      lens.scores[0].held_out_px.value_or(std::nan("")),
      compare_lenses(recording.truth.intrinsics_of(0), result.rig.intrinsics_of(0), covered).rms_px,
      result.warnings.size());
  std::fflush(stdout);
}

}  // namespace
}  // namespace rigfuse::bench

int main() {
  return rigfuse::bench::run_benchmark([] {
    rigfuse::bench::against_calibrate_camera();
    for (const std::string& preset : rigfuse::lens_preset_names()) {
      for (int seed = 1; seed <= 3; ++seed) rigfuse::bench::lens_accuracy(preset, seed);
    }
  });
}
