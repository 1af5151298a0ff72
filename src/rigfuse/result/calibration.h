#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

enum class Method : uint8_t {
  /// Every measurement of every sensor in one problem.
  joint,
  /// The board's corners as one sensor places them in 3D, against their pixels in a camera.
  pnp,
  /// The board's corners in 3D, against the same from another sensor.
  rigid,
  /// Ordinary scenes, with no target.
  scenes
};

std::string_view name_of(Method method);

/// How far a sensor's target lies from where the other sensors put it, in a fit that did not use that view.
struct Miss {
  /// At the target's centre, across and within its plane.
  double across = 0;
  double within = 0;
  double tilt = 0;

  [[nodiscard]] double distance() const { return std::hypot(across, within); }
};

struct SettlingStep {
  size_t shots = 0;
  /// From the final pose, as (dt, dr).
  Vector6 change = Vector6::Zero();
  Vector6 sigma = Vector6::Zero();
};

/// Both are empty for a model that cannot reach the corners.
struct ModelScore {
  std::string model;
  std::optional<double> rms_px;
  /// With each image under the lens that the others give.
  std::optional<double> held_out_px;
};

/// Its matrices are unaligned, because Eigen frees aligned ones in a way that depends on the compiler's
/// flags.
struct LensResult {
  std::string model;
  std::vector<ModelScore> scores;
  /// Of Intrinsics::parameters.
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign> covariance;
  /// In pixels, over a grid on the image.
  Eigen::Array<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign> projection_sigma;
  size_t corners = 0;
  /// The share of the image that they reach.
  double coverage = 0;
  /// Off axis: up to where the model does not fold, and up to where there were corners.
  double valid_angle = 0;
  double seen_angle = 0;

  [[nodiscard]] double held_out_px() const;
  /// The median of `projection_sigma`.
  [[nodiscard]] double typical_sigma_px() const;
};

/// What ordinary scenes say of one sensor's pose. The tests are in sigmas, on parts of the scenes that were
/// not fitted.
struct SceneResult {
  /// How much better the start fits than poses around it, and likewise the result.
  double start_fit = 0;
  double result_fit = 0;
  /// How much better the result fits than the start.
  double gain = 0;
  /// From the start to the best pose that was found, as (dt, dr).
  Vector6 change = Vector6::Zero();
  bool kept_start = true;
  /// Axes that the scenes do not determine, which stay as they were.
  std::array<bool, 6> held{};
  /// Where the offset was asked for and determined.
  std::optional<double> time_offset_sigma;
};

/// Two JPEGs of one scene.
struct BeforeAndAfter {
  std::string caption;
  std::string before;
  std::string after;
};

struct SensorResult {
  /// Empty for a sensor that nothing connects to the reference.
  std::optional<Pose> reference_from_sensor;
  /// Of (dt, dr) in the reference frame.
  alignas(kMatrixAlignment) Matrix6 covariance = Matrix6::Zero();
  /// The part of it that comes from the shots alone, without what a wrong lens or a classic method adds.
  alignas(kMatrixAlignment) Matrix6 shot_covariance = Matrix6::Zero();
  size_t shots_used = 0;
  size_t shots_total = 0;
  std::optional<double> rms_px;
  /// The medians over the shots, where there are enough of them.
  std::optional<Miss> held_out;
  /// How much longer a ranging sensor measures dark squares than bright ones.
  std::optional<double> dark_bias;
  /// For a pairwise method: the mean distance between the target's points and those of the sensor it is
  /// paired with.
  std::optional<double> pair_distance;
  std::vector<SettlingStep> settling;
  /// Where the lens was calibrated from nothing.
  std::optional<LensResult> lens;
  std::optional<SceneResult> scenes;
  /// The largest distance among the misses of which `held_out` is the median.
  std::optional<double> worst_miss;
  /// For a ranging sensor: how far it puts a target that was left out from where the cameras see it, in their
  /// pixels.
  std::optional<double> held_out_px;

  [[nodiscard]] Vector6 sigmas() const { return covariance.diagonal().cwiseMax(0).cwiseSqrt(); }
  /// The RMS error across the line of sight of a point `distance` away: ahead of a camera, or in the worst
  /// direction.
  [[nodiscard]] double error_at(double distance, bool is_camera) const;
};

struct CornerResidual {
  Vector2 pixel;
  Vector2 residual;
};

/// A return where the calibration puts it on the target. For a ball, z is how far it lies behind the surface.
struct BoardReturn {
  Vector3 place;
  float intensity = 0;
};

/// One sensor's part in one shot.
struct ViewResult {
  enum class Outcome : uint8_t {
    no_frame,
    used,
    /// The sensor did not see the target, or no other one did.
    unseen,
    /// It did, or should have, but disagrees with the rest.
    rejected
  };

  Outcome outcome = Outcome::no_frame;
  /// The stage that failed, in words.
  std::string reason;
  std::optional<Miss> miss;
  std::vector<CornerResidual> corners;
  std::vector<BoardReturn> returns;
  /// For the report: a small JPEG of a camera's frame, or some points of a scan.
  std::string preview;
  std::vector<Eigen::Vector3f> scan;
};

struct ShotResult {
  std::string name;
  std::optional<Pose> reference_from_target;
  /// The colour of the board's first square in that pose.
  bool dark_first = true;
  /// Each coded triangle of a shot is a shot of its own.
  std::string code;
  /// By sensor.
  std::vector<ViewResult> views;
};

/// How far three pairwise calibrations are from agreeing.
struct LoopClosure {
  std::array<size_t, 3> sensors{};
  double distance = 0;
  double angle = 0;
};

/// The fit with the lenses and the ranges corrected, where that is clearly better on shots that it did not
/// use.
struct CorrectedFit {
  /// With its poses and corrections.
  Rig rig;
  std::vector<SensorResult> sensors;
};

struct Calibration {
  /// False where the data does not determine the answer or contradicts itself; the warnings say why.
  bool determined = true;
  Method method = Method::joint;
  /// The input with the poses that were found, and with the lenses if they were refined.
  Rig rig;
  /// As it was fitted: in metres, a checkerboard landscape, with the plate that the LiDARs measure.
  Target target;
  std::vector<SensorResult> sensors;
  std::vector<ShotResult> shots;
  std::vector<LoopClosure> loops;
  std::vector<BeforeAndAfter> overlays;
  std::vector<Warning> warnings;
  std::string verdict;
  /// How far the board is from flat, where that was fitted.
  double board_sag = 0;
  /// What to write, where `rig` is only the part of the input that was calibrated.
  std::optional<Rig> whole_rig;
  /// Beside a result for the sensors as they were given.
  std::optional<CorrectedFit> corrected;

  /// `sensor` is the name of the one that it concerns.
  void warn(WarningCode code, std::string message, std::string sensor = {}) {
    warnings.push_back(make_warning(code, std::move(message), std::move(sensor)));
  }
  void refuse(WarningCode code, std::string message, std::string sensor = {}) {
    determined = false;
    warn(code, std::move(message), std::move(sensor));
  }
  /// For codes of the caller's own.
  void warn(std::string code, std::string message) {
    warnings.push_back({std::move(code), std::move(message)});
  }
  void refuse(std::string code, std::string message) {
    determined = false;
    warn(std::move(code), std::move(message));
  }
  [[nodiscard]] Target target_in(const ShotResult& shot) const;
  [[nodiscard]] bool has_warning(WarningCode code) const { return rigfuse::has_warning(warnings, code); }
  [[nodiscard]] bool has_warning(std::string_view code) const;
};

}  // namespace rigfuse
