#pragma once

#include <vector>

#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/image.h"
#include "rigfuse/sim/glass.h"
#include "rigfuse/sim/random.h"
#include "rigfuse/sim/scene.h"

namespace rigfuse {

struct RenderOptions {
  double blur_px = 0.7;
  /// In grey levels of 255.
  double noise = 2;
  /// The light falls by this factor from the left of the image to the right.
  double light_falloff = 1.6;
  /// Surfaces are darker the more they face away from the light.
  bool shading = true;
  std::optional<GlassPane> pane;
};

/// Linear light, per pixel.
using Radiance = std::vector<Eigen::Vector3f>;

/// The pixel that linear light gives, before noise.
inline Rgb shown_color(const Eigen::Vector3f& light) {
  const Eigen::Array3<uint8_t> levels = (255 * light.array().sqrt() + 0.5F).cast<uint8_t>();
  return {levels[0], levels[1], levels[2]};
}

class Renderer {
 public:
  explicit Renderer(const Intrinsics& lens, const RenderOptions& options = {});

  [[nodiscard]] Radiance trace(const Scene& scene, const Pose& world_from_camera) const;
  /// Traces again only where `changes`, which are part of `scene`, can show.
  void retrace(const Scene& scene, const Scene& changes, const Pose& world_from_camera,
               Radiance& radiance) const;
  /// Adds uneven light, blur, gamma and noise.
  [[nodiscard]] Image expose(const Radiance& radiance, Random& random) const;

 private:
  /// Zero where the lens has no ray.
  [[nodiscard]] Vector3 ray(double u, double v) const;
  [[nodiscard]] Eigen::Vector3f light_along(const Scene& scene, const Pose& world_from_camera, double u,
                                            double v) const;
  void trace_tile(const Scene& scene, const Pose& world_from_camera, int left, int top,
                  Radiance& radiance) const;

  Camera camera_;
  RenderOptions options_;
  /// Unprojected on a coarse grid, and interpolated.
  std::vector<Vector3> rays_;
  int ray_columns_;
};

}  // namespace rigfuse
