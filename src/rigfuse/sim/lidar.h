#pragma once

#include <optional>
#include <span>
#include <vector>

#include "rigfuse/rig/rig.h"
#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/point_cloud.h"
#include "rigfuse/sim/random.h"
#include "rigfuse/sim/scene.h"

namespace rigfuse {

struct LidarModel {
  int beams = 64;
  /// Firings per turn.
  int columns = 1024;
  double lowest = radians(-22.5);
  double highest = radians(22.5);
  /// The same number of rays in no order and on no lines, as an accumulated Livox cloud has them.
  bool scattered = false;

  /// The full angle of a beam.
  double beam_width = 0.003;
  double range_noise = 0.015;
  /// How much longer dark squares measure.
  double dark_bias = 0;
  /// Sigmas of each ring's relative gain and of its range offset.
  double ring_gain_spread = 0.15;
  double ring_range_spread = 0.002;
  double intensity_noise = 0.06;
  double drop_rate = 0.01;

  bool has_intensity = true;
  bool has_ring = true;
  /// For a depth camera: a ray per pixel, with z forward.
  std::optional<Intrinsics> lens;

  /// What it is off by, as the corrections of a `Sensor` that undo it. There are no beams, or one per ring.
  double range_offset = 0;
  double range_scale = 1;
  std::vector<BeamCorrection> beam_corrections;

  /// As its scans have it.
  [[nodiscard]] double elevation_of(int ring) const {
    return std::lerp(lowest, highest, beams > 1 ? ring / (beams - 1.0) : 0.5);
  }
};

/// What comes back along one beam, before noise.
struct Echo {
  double range = 0;
  double brightness = 0;
  /// The part of it that is from dark squares.
  double darkness = 0;
  /// The index of what it is from; of the nearest part, for a mixed return.
  int solid = 0;
};

/// One unit of a LiDAR model, with ring gains and offsets of its own.
class SimulatedLidar {
 public:
  SimulatedLidar(const LidarModel& model, Random& random);

  /// Where its beams truly point, in firing order.
  [[nodiscard]] const std::vector<Vector3>& directions() const { return directions_; }

  /// Surfaces within a pulse's length of each other blend into one mixed return; otherwise the stronger one
  /// counts.
  [[nodiscard]] std::optional<Echo> echo(const Scene& scene, const Pose& world_from_lidar, size_t beam) const;

  /// The solids that could give an echo to the beams from `first` on, which are fired from `poses`.
  [[nodiscard]] Scene within_reach(const Scene& scene, std::span<const Pose> poses, size_t first) const;

  /// Adds the noise. `echoes` has one entry per direction; `kept` gets the beam of each point.
  PointCloud measure(const std::vector<std::optional<Echo>>& echoes, Random& random,
                     std::vector<size_t>* kept = nullptr) const;

 private:
  LidarModel model_;
  std::vector<Vector3> directions_;
  /// Where it takes them to point. Empty if it is right.
  std::vector<Vector3> reported_;
  std::vector<double> ring_gains_;
  std::vector<double> ring_offsets_;
};

}  // namespace rigfuse
