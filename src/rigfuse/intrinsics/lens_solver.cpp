#include "rigfuse/intrinsics/lens_solver.h"

#include <map>

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/start/starting_poses.h"
#include "rigfuse/intrinsics/projection_change.h"
#include "rigfuse/solve/shot_noise.h"
#include "rigfuse/solve/uncertainty.h"

namespace rigfuse {
namespace {

StartingPoses connect_cameras(const std::vector<LensState>& cameras, const std::vector<Checkerboard>& boards,
                              const Rig& rig, size_t shot_count) {
  std::vector<Sightings> sightings(cameras.size(), Sightings(shot_count));
  for (size_t c = 0; c < cameras.size(); ++c) {
    for (const LensView& view : cameras[c].views)
      sightings[c][view.shot] =
          sight_planar_target(Camera(cameras[c].lens), view.corners.matches(boards[view.board]));
  }
  return find_starting_poses(rig, sightings);
}

/// Turns each symmetric board so that all cameras of a shot number its corners as the first of them does.
void number_alike(std::vector<LensState>& cameras,
                  const std::vector<std::optional<Pose>>& reference_from_camera) {
  std::map<std::pair<size_t, size_t>, Matrix3> axes;
  for (size_t c = 0; c < cameras.size(); ++c) {
    for (LensView& view : reference_from_camera[c] ? std::span(cameras[c].views) : std::span<LensView>()) {
      const Matrix3 own = (*reference_from_camera[c] * view.camera_from_board).rotation;
      const Matrix3 between = own.transpose() * axes.try_emplace({view.shot, view.board}, own).first->second;
      const int step = view.corners.columns == view.corners.rows ? 1 : 2;
      const int quarters = view.corners.is_oriented
                               ? 0
                               : step * static_cast<int>(std::lround(
                                            std::atan2(between(1, 0), between(0, 0)) / (step * kPi / 2)));
      view.corners = view.corners.turned(quarters);
      view.camera_from_board = turned_about_z(view.camera_from_board, quarters * kPi / 2);
    }
  }
}

/// The residuals are those of a rigid rig, as OpenCV reports them: no view has an error of its own. Empty if
/// that fit fails.
std::optional<Problem> made_rigid(Problem problem, const Checkerboard& board) {
  // In widths of the board: as good as 0, which cannot be a sigma.
  constexpr double kRigidShotSigma = 1e-7;
  for (Block& block : problem.blocks) std::fill(block.fixed.begin(), block.fixed.end(), true);
  for (SensorModel& sensor : problem.sensors)
    sensor.shot_sigma.setConstant(kRigidShotSigma * extent_of(board).x());
  if (minimize(problem, 20) == FitStatus::failed) return {};
  return problem;
}

LensSolution with_residuals(LensSolution solution, const Problem& problem) {
  std::vector<Vector2> sums(problem.sensors.size(), Vector2::Zero());
  for (const Placement& placement : problem.placements) {
    ShotResult& shot = solution.shots[placement.shot];
    for (const View& view : placement.views) {
      if (solution.cameras[view.sensor].reference_from_sensor)
        shot.reference_from_target = placement.reference_from_target;
      ViewResult& result = shot.views[view.sensor];
      result.outcome = ViewResult::Outcome::used;
      result.reason = view.is_outlier ? "agreement: it serves the lens but not the pose, as the board may "
                                        "have moved between the images"
                                      : "";
      result.corners =
          LensProblem::pixels_of(view).residuals(problem.sensor_from_target(placement, view), problem.blocks);
      for (const CornerResidual& corner : result.corners)
        sums[view.sensor] += Vector2(corner.residual.squaredNorm(), 1);
      ++solution.cameras[view.sensor].shots_used;
    }
  }
  for (size_t c = 0; c < sums.size(); ++c) {
    if (sums[c][1] > 0) solution.cameras[c].rms_px = std::sqrt(sums[c][0] / sums[c][1]);
  }
  return solution;
}

LensResult lens_result(const LensBlock& block, const Intrinsics& lens, const Uncertainty& uncertainty,
                       const LensFit& fit) {
  LensResult result{std::string(fit.state.model.name), fit.scores, uncertainty.checked_covariance(block.id)};
  if (block.has_square_pixels) {
    result.covariance.row(1) = result.covariance.row(0);
    result.covariance.col(1) = result.covariance.col(0);
  }
  std::vector<Vector2> pixels;
  for (const LensView& view : fit.state.views) {
    for (const GridCorner& corner : view.corners.corners) pixels.push_back(corner.pixel);
  }
  result.corners = pixels.size();
  result.projection_sigma = projection_sigma(lens, result.covariance, pixels);
  const Camera model(lens);
  result.valid_angle = model.max_angle();
  for (const Vector2& pixel : pixels)
    result.seen_angle =
        std::max(result.seen_angle,
                 angle_between(model.unproject(pixel).value_or(Vector3::UnitZ()), Vector3::UnitZ()));
  return result;
}

}  // namespace

LensSolution solve_lenses(const Rig& rig, size_t shot_count, const std::vector<LensFit>& fits,
                          const std::vector<Checkerboard>& boards, const LensOptions& options) {
  // In squares: how far the board may move between the images of one shot, until the shots tell.
  constexpr double kStartShotSigma = 0.05;
  std::vector<LensState> cameras;
  std::ranges::transform(fits, std::back_inserter(cameras), &LensFit::state);
  StartingPoses start = connect_cameras(cameras, boards, rig, shot_count);
  for (size_t c = 0; c < cameras.size(); ++c) {
    if (start.ambiguous[c] || start.better_shift[c] != 0) start.reference_from_sensor[c].reset();
  }
  number_alike(cameras, start.reference_from_sensor);
  LensProblem built = LensProblem::build(rig, start.reference_from_sensor, cameras, boards, options,
                                         std::ranges::any_of(fits, &LensFit::bends));
  for (SensorModel& sensor : built.problem.sensors)
    sensor.shot_sigma.head<3>().setConstant(kStartShotSigma * boards.front().square);
  LensSolution solution{
      .status = settle(built.problem, 3),
      .lenses = std::vector<std::optional<Intrinsics>>(cameras.size()),
      .cameras = std::vector<SensorResult>(cameras.size()),
      .better_shift = start.better_shift,
      .shots = std::vector(shot_count, ShotResult{.views = std::vector<ViewResult>(cameras.size())})};
  const std::optional<Problem> rigid =
      solution.status == FitStatus::failed ? std::nullopt : made_rigid(built.problem, boards.front());
  if (!rigid) {
    solution.status = FitStatus::failed;
    solution.cameras[rig.reference].reference_from_sensor = Pose();
    return solution;
  }

  const Uncertainty uncertainty(built.problem);
  for (size_t c = 0; c < cameras.size(); ++c) {
    SensorResult& result = solution.cameras[c];
    if (start.reference_from_sensor[c] && (c == rig.reference || built.problem.count_views(c) > 0)) {
      result.reference_from_sensor = built.problem.reference_from(c);
      result.covariance = result.shot_covariance = uncertainty.pose_covariance(c);
    }
    if (!cameras[c].views.empty()) {
      solution.lenses[c] = built.lenses[c].current(built.problem.blocks);
      result.lens = lens_result(built.lenses[c], *solution.lenses[c], uncertainty, fits[c]);
    }
    for (const auto& [shot, reason] : fits[c].rejected) {
      solution.shots[shot].views[c].outcome = ViewResult::Outcome::rejected;
      solution.shots[shot].views[c].reason = reason;
    }
  }
  for (size_t b = 0; b < boards.size(); ++b) {
    const Vector2 half = boards[b].pattern_size() / 2;
    const double sag = built.problem.blocks[built.shapes[b]].value.tail<3>().cwiseAbs().dot(
        Vector3(squared(half.x()), squared(half.y()), half.prod()));
    solution.board_sag = std::max(solution.board_sag, sag);
  }
  return with_residuals(std::move(solution), *rigid);
}

}  // namespace rigfuse
