#include "rigfuse/fuse/map/map_voxel.h"

#include "rigfuse/base/error.h"
#include "rigfuse/fuse/voxel_filter.h"

namespace rigfuse {
namespace {

constexpr float kLevelsPerDoubling = 4;
constexpr PackedRgb kColorBits = 0xFFFFFF;

uint64_t sample_of(PackedRgb color, float weight, uint64_t tag) {
  const auto level =
      static_cast<uint64_t>(std::clamp(140 + kLevelsPerDoubling * std::log2(weight), 1.F, 255.F));
  // Among equally good views, such as those of a rig at rest, this picks at random and not by colour or time.
  const uint64_t lot = (tag + 1) * 0x9E3779B97F4A7C15U >> 32;
  return level << 56 | lot << 24 | color;
}

}  // namespace

void MapVoxel::merge(const MapVoxel& other) {
  for (size_t axis = 0; axis < 3; ++axis) sums[axis] += other.sums[axis];
  points += other.points;
  views += other.views;
  if (other.samples.front() <= samples.back()) return;
  std::array<uint64_t, 12> all{};
  std::ranges::merge(samples, other.samples, all.begin(), std::greater());
  std::copy_n(all.begin(), samples.size(), samples.begin());
}

Vector3 MapVoxel::centroid(double voxel) const {
  return Vector3::NullaryExpr([&](Eigen::Index axis) {
    return voxel * (static_cast<double>(key[axis]) +
                    (static_cast<double>(sums[axis]) / points + 0.5) / kStepsPerSide);
  });
}

PackedRgb MapVoxel::color() const {
  if (samples[1] == 0) return samples[0] & kColorBits;
  constexpr int kAgreement = 30;
  const std::span<const uint64_t> known(samples.begin(), std::ranges::find(samples, 0));
  // The fourth root, so that one sharp view of a passing car cannot outvote several others.
  std::array<float, 6> votes{};
  std::ranges::transform(known, votes.begin(), [](uint64_t sample) {
    return std::exp2(static_cast<float>(sample >> 56) / (4 * kLevelsPerDoubling));
  });
  float most_votes = 0;
  PackedRgb winner = 0;
  for (const uint64_t center : known) {
    Eigen::Array3f sum = Eigen::Array3f::Zero();
    float total = 0;
    for (size_t i = 0; i < known.size(); ++i) {
      if (color_distance(known[i] & kColorBits, center & kColorBits) > kAgreement) continue;
      sum += votes[i] * unpacked(known[i] & kColorBits);
      total += votes[i];
    }
    if (total > most_votes) winner = packed(sum / total);
    most_votes = std::max(most_votes, total);
  }
  return winner;
}

std::vector<MapVoxel> voxels_of_scan(const Scan& scan, const ScanColors& colors,
                                     const std::vector<bool>& keep, double voxel, uint64_t tag) {
  // In voxels from a corner near the sensor, where floats are exact enough wherever the world's origin is.
  const Vector3 sensor = scan.world_from_scan.translation / voxel;
  constexpr double kLargestExactKey = 1e15;  // Doubles hold whole numbers up to 9e15.
  if (!(sensor.norm() < kLargestExactKey))
    throw Error("the scan is too far from the origin for voxels this small",
                "Check the trajectory, or use larger voxels");
  const Vector3 corner = sensor.array().floor();
  const Eigen::Matrix3f turn = (scan.world_from_scan.rotation / voxel).cast<float>();
  const Eigen::Vector3f shift = (sensor - corner).cast<float>();
  PointArrays local(keep.size());
  for (size_t i = 0; i < keep.size(); ++i) {
    local.set(i, keep[i] && scan.measured.is_return(i) ? Eigen::Vector3f(turn * scan.points()[i] + shift)
                                                       : Eigen::Vector3f::Constant(std::nanf("")));
  }

  const VoxelGroups groups = group_by_voxel(local, 1);
  std::vector<MapVoxel> voxels(groups.voxels.size());
  std::vector<Eigen::Array4f> color_sums(voxels.size(), Eigen::Array4f::Zero());
  std::vector<float> best_weights(voxels.size());
  for (size_t i = 0; i < local.size(); ++i) {
    const uint32_t group = groups.voxel_of[i];
    if (group == VoxelGroups::kNone) continue;
    const std::array cell = {groups.voxels[group].x, groups.voxels[group].y, groups.voxels[group].z};
    for (int axis = 0; axis < 3; ++axis) {
      voxels[group].key[axis] = static_cast<int64_t>(corner[axis]) + cell[axis];
      voxels[group].sums[axis] +=
          static_cast<int64_t>((static_cast<double>(local[i][axis]) - cell[axis]) * MapVoxel::kStepsPerSide);
    }
    ++voxels[group].points;
    color_sums[group] += colors.weights[i] * unpacked(colors.colors[i]).matrix().homogeneous().eval().array();
    best_weights[group] = std::max(best_weights[group], colors.weights[i]);
  }
  for (size_t group = 0; group < voxels.size(); ++group) {
    if (!(best_weights[group] > 0)) continue;
    voxels[group].views = 1;
    voxels[group].samples[0] =
        sample_of(packed(color_sums[group].head<3>() / color_sums[group][3]), best_weights[group], tag);
  }
  return voxels;
}

}  // namespace rigfuse
