#include "rigfuse/odometry/pose_votes.h"

#include <Eigen/Eigenvalues>
#include <algorithm>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// A patch about the guess, with z up.
struct Landmark {
  Eigen::Vector3f place;
  /// Zero unless it is a plane.
  Eigen::Vector3f normal;
};

Matrix3 level_axes(const std::vector<Patch>& scan) {
  Vector3 mean = Vector3::Zero();
  for (const Patch& patch : scan) mean += patch.center / static_cast<double>(scan.size());
  Matrix3 spread = Matrix3::Zero();
  for (const Patch& patch : scan) spread += (patch.center - mean) * (patch.center - mean).transpose();
  Eigen::SelfAdjointEigenSolver<Matrix3> axes;
  axes.computeDirect(spread);
  return frame_from_z(axes.eigenvectors().col(0), axes.eigenvectors().col(2));
}

/// The ground looks the same from everywhere, and so do the rings on it.
std::vector<Landmark> landmarks_of(const std::vector<Patch>& patches, const Pose& level_from_map) {
  constexpr float kLevel = 0.7F;
  std::vector<Landmark> landmarks;
  for (const Patch& patch : patches) {
    const Eigen::Vector3f axis = level_from_map.rotation.cast<float>() * patch.axis;
    const bool is_plane = patch.shape == Patch::Shape::plane;
    const bool is_along_up = std::abs(axis.z()) > kLevel;
    if (patch.shape == Patch::Shape::none || (is_plane && is_along_up) ||
        (patch.shape == Patch::Shape::line && !is_along_up))
      continue;
    landmarks.push_back(
        {(level_from_map * patch.center).cast<float>(), is_plane ? axis : Eigen::Vector3f::Zero()});
  }
  return landmarks;
}

struct Voter {
  Eigen::Vector3f place;
  std::vector<Eigen::Vector3f> partners;
};

std::vector<Voter> voters_of(const std::vector<Landmark>& scan, const std::vector<Landmark>& map,
                             const Slack& reach, float climb) {
  constexpr size_t kMostVoters = 300;
  const auto least_likeness = static_cast<float>(std::cos(std::min(reach.turn + radians(20), kPi / 2)));
  std::vector<Voter> voters;
  for (const size_t i : spread_indices(scan.size(), kMostVoters)) {
    const Landmark& own = scan[i];
    const auto limit = static_cast<float>(squared(reach.shift + reach.turn * own.place.norm()));
    const bool is_plane = !own.normal.isZero();
    Voter& voter = voters.emplace_back(own.place);
    for (const Landmark& other : map) {
      const Eigen::Vector3f move = other.place - own.place;
      if (std::abs(move.z()) > climb || move.squaredNorm() > limit) continue;
      if (!is_plane || other.normal.isZero() || std::abs(own.normal.dot(other.normal)) > least_likeness)
        voter.partners.push_back(other.place);
    }
  }
  return voters;
}

struct Peak {
  float votes = 0;
  double turn = 0;
  Vector3 shift;
};

/// Adds the shifts that get more votes than their neighbours at this turn.
void add_peaks(const std::vector<Voter>& voters, double turn, double reach, double cell,
               std::vector<Peak>& peaks) {
  const int half = static_cast<int>(reach / cell) + 2;
  const int side = 2 * half + 1;
  Eigen::ArrayXXf votes = Eigen::ArrayXXf::Zero(side, side);
  Eigen::ArrayXXf climbs = votes;
  const Eigen::Matrix3f rotation = exp_rotation({0, 0, turn}).cast<float>();
  const auto per_metre = static_cast<float>(1 / cell);
  for (const Voter& voter : voters) {
    const Eigen::Vector3f turned = rotation * voter.place;
    // A patch with few like it says more.
    const float weight = 1 / std::sqrt(static_cast<float>(voter.partners.size() + 1));
    for (const Eigen::Vector3f& partner : voter.partners) {
      const Eigen::Array2f at = (partner - turned).head<2>().array() * per_metre + static_cast<float>(half);
      if (at.minCoeff() < 0 || at.maxCoeff() >= static_cast<float>(side - 1)) continue;
      const Eigen::Array2i low = at.cast<int>();
      const Eigen::Array2f past = at - low.cast<float>();
      const Eigen::Array22f shares =
          weight *
          (Eigen::Vector2f(1 - past.x(), past.x()) * Eigen::RowVector2f(1 - past.y(), past.y())).array();
      votes.block<2, 2>(low.x(), low.y()) += shares;
      climbs.block<2, 2>(low.x(), low.y()) += shares * (partner.z() - turned.z());
    }
  }
  for (int x = 1; x + 1 < side; ++x) {
    for (int y = 1; y + 1 < side; ++y) {
      if (votes(x, y) > 0 && votes(x, y) == votes.block<3, 3>(x - 1, y - 1).maxCoeff())
        peaks.push_back(
            {votes(x, y), turn, {(x - half) * cell, (y - half) * cell, climbs(x, y) / votes(x, y)}});
    }
  }
}

}  // namespace

std::vector<Pose> voted_poses(const std::vector<Patch>& scan, const std::vector<Patch>& map,
                              const Pose& guess, const Slack& reach, double cell) {
  constexpr size_t kMostPoses = 6;
  // Bounds the work in a small room.
  constexpr double kMostCells = 60;
  // A rig climbs less than it travels.
  constexpr double kSteepest = 0.1;
  if (scan.size() < 3) return {};
  const Pose map_from_level{level_axes(scan), guess.translation};
  const Pose level_from_map = map_from_level.inverse();
  const Slack within{std::min(reach.shift, kMostCells * cell) + cell, std::min(reach.turn, kPi)};
  const std::vector<Voter> voters =
      voters_of(landmarks_of(scan, level_from_map), landmarks_of(map, level_from_map), within,
                static_cast<float>(cell / 2 + kSteepest * within.shift));
  std::vector<double> ranges;
  for (const Voter& voter : voters) ranges.push_back(voter.place.norm());
  // A step of the turn moves a typical voter by a cell.
  const double step = cell / std::max(median(ranges), 4 * cell);
  std::vector<Peak> peaks;
  for (int i = -static_cast<int>(within.turn / step); i * step <= within.turn; ++i)
    add_peaks(voters, i * step, within.shift, cell, peaks);
  std::ranges::stable_sort(peaks, std::greater(), &Peak::votes);
  std::vector<Peak> chosen;
  std::vector<Pose> poses;
  for (const Peak& peak : peaks) {
    if (poses.size() == kMostPoses) break;
    if (std::ranges::any_of(chosen, [&](const Peak& other) {
          return (other.shift - peak.shift).norm() < 1.5 * cell &&
                 std::abs(other.turn - peak.turn) < 2.5 * step;
        }))
      continue;
    chosen.push_back(peak);
    poses.push_back(map_from_level * Pose{exp_rotation({0, 0, peak.turn}), peak.shift} * level_from_map *
                    guess);
  }
  return poses;
}

}  // namespace rigfuse
