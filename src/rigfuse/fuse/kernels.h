#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "rigfuse/sensor/lens/lens_kernel.h"

/// The loops that Highway compiles once per instruction set. Plain types only, to keep that quick.
namespace rigfuse::kernels {

struct ProjectionConstants {
  LensKernel kernel = LensKernel::pinhole;
  /// camera_from_points, row by row.
  std::array<float, 12> pose{};
  std::array<float, 14> distortion{};
  std::array<float, 9> tilt{};
  float fx = 0;
  float fy = 0;
  float cx = 0;
  float cy = 0;
  /// The largest angle off axis; for the perspective models, its squared tangent.
  float limit = 0;
};

struct Projector : ProjectionConstants {
  /// Takes the place of the kernel, for a lens model that has none.
  std::function<void(std::array<const float*, 3> in, std::array<float*, 3> out, size_t count)> one_by_one;
};

/// `in` is x, y and z, and `out` is u, v and the inverse distance, which may be null. u is NaN where
/// projection fails.
void project(const Projector& projector, std::array<const float*, 3> in, std::array<float*, 3> out,
             size_t count);

/// Poses, row by row, at even times from `first`. There is one more after the one that follows the last time.
struct Knots {
  const std::array<float, 12>* poses = nullptr;
  float first = 0;
  float per_second = 0;
};

/// Moves each point by the pose at its time. (0, 0, 0) stays.
void move_points(const Knots& knots, const float* times, std::array<float*, 3> in, std::array<float*, 3> out,
                 size_t count);

struct RgbPixels {
  const uint8_t* bytes = nullptr;
  int width = 0;
  int height = 0;
  bool wraps_around = false;
};

/// Colours as red + 256 green + 65536 blue. The image has two pixels or more, and the places are finite.
void sample_bilinear(const RgbPixels& image, const float* u, const float* v, uint32_t* colors, size_t count);

}  // namespace rigfuse::kernels
