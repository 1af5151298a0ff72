#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "rigfuse/sensor/intrinsics.h"

namespace rigfuse {

/// A choice of lens terms to fit.
struct LensModel {
  std::string_view name;
  CameraModel camera = CameraModel::opencv;
  bool rational = false;
  bool thin_prism = false;
  bool tilted = false;

  /// As many as the rig file lists for it.
  [[nodiscard]] size_t coefficient_count() const;
  /// Whether `other` is this model with some terms held at 0, or with none.
  [[nodiscard]] bool contains(const LensModel& other) const {
    return camera == other.camera && (rational || !other.rational) && (thin_prism || !other.thin_prism) &&
           (tilted || !other.tilted);
  }
  /// By its place in OpenCV's order.
  [[nodiscard]] bool fits(size_t coefficient) const {
    return coefficient < 5 || (coefficient < 8 ? rational : (coefficient < 12 ? thin_prism : tilted));
  }
};

/// Simplest first, so each comes after those that it contains.
constexpr std::array<LensModel, 9> kLensModels = {
    {{"standard"},
     {"fisheye", CameraModel::fisheye},
     {.name = "tilted", .tilted = true},
     {.name = "rational", .rational = true},
     {.name = "thin-prism", .thin_prism = true},
     {.name = "rational-tilted", .rational = true, .tilted = true},
     {.name = "thin-prism-tilted", .thin_prism = true, .tilted = true},
     {.name = "rational-thin-prism", .rational = true, .thin_prism = true},
     {"complete", CameraModel::opencv, true, true, true}}};

struct LensOptions {
  /// One of kLensModels; empty to choose by the error on images left out of the fit.
  std::optional<LensModel> model;
  bool square_pixels = false;
  /// At the middle of the image.
  bool fixed_center = false;
};

}  // namespace rigfuse
