#include "rigfuse/fuse/visibility.h"

#include <atomic>

#include "rigfuse/base/parallel.h"
#include "rigfuse/fuse/plane_grid.h"
#include "rigfuse/fuse/scan_surface.h"

namespace rigfuse {
namespace {

// A facet surely covers this share of the gap to the next return. Between there and the next return lies its
// fringe, where the scan cannot tell and the image decides: what has the facet's colour is taken to be behind
// it.
constexpr float kSureWithin = 0.7F;
constexpr float kSureAtEnd = 0.4F;
constexpr float kFringeWithin = 1.0F;
constexpr float kFringeAtEnd = 0.93F;
constexpr int kSameColor = 32;
/// Tangents are projected over this share of a step, which is short enough for them to stay straight.
constexpr float kTangentShare = 0.2F;

bool is_panorama(const Photo& photo) {
  return photo.camera->intrinsics().model == CameraModel::equirectangular;
}

/// A scan's surface as the camera sees it.
struct Cover {
  ScanSurface surface;
  /// By axis: where the tip of each tangent is.
  std::array<Pixels, 2> tips;
  /// The distance between the scan's sensor and the camera.
  float baseline = 0;
};

Cover cover_of(const Scan& scan, const Photo& photo, ScanView& view) {
  const std::vector<uint32_t>& indices = view.points.indices;
  const PointArrays measured = scan.measured.select(indices);
  const Pose camera_from_scan = photo.world_from_camera.inverse() * scan.world_from_scan;
  const Eigen::Vector3f eye = camera_from_scan.inverse().translation.cast<float>();
  Cover cover{find_scan_surface(measured), {Pixels(), Pixels()}, eye.norm()};
  std::array tips = {PointArrays(indices.size()), PointArrays(indices.size())};
  view.facing.resize(indices.size());
  parallel_blocks(indices.size(), [&](size_t first, size_t end) {
    for (size_t i = first; i < end; ++i) {
      const Eigen::Vector3f point = scan.points()[indices[i]];
      const auto [along, across] =
          cover.surface.tangents(measured[i], cover.surface.facets[i], kTangentShare);
      tips[0].set(i, point + along);
      tips[1].set(i, point + across);
      const Eigen::Vector3f normal = along.cross(across);
      view.facing[i] = std::abs(normal.dot(point - eye)) * view.points.pixels.nearness[i] /
                       std::sqrt(normal.squaredNorm() + 1e-36F);
    }
  });
  for (size_t axis = 0; axis < 2; ++axis)
    cover.tips[axis] = project_points(*photo.camera, camera_from_scan, tips[axis]);
  return cover;
}

/// One facet in the image: a parallelogram over which the nearness is linear.
struct Patch {
  Eigen::Vector2f center;
  /// From steps along the facet's axes to pixels.
  Eigen::Matrix2f pixels_per_step;
  Eigen::Array2f nearness_per_step;
  /// What is nearer than this, at the centre, belongs to the facet or is in front.
  float nearness;
  /// By side, in steps.
  Eigen::Array4f sure;
  Eigen::Array4f fringe;
  PackedRgb color;
};

/// A fringe is as wide as its own scan's spacing, so another scan, which may be finer, meets only what is
/// sure.
Patch patch_of(const Cover& cover, const ScanView& view, size_t i, bool for_own_scan, float wrap_width) {
  const Pixels& pixels = view.points.pixels;
  const Facet& facet = cover.surface.facets[i];
  const float nearness = pixels.nearness[i];
  Patch patch{.center = {pixels.u[i], pixels.v[i]},
              .nearness = nearness * (1 - cover.surface.tolerance(nearness) - (for_own_scan ? 0 : 0.03F)),
              .color = view.colors[i]};
  for (int axis = 0; axis < 2; ++axis) {
    const Pixels& tip = cover.tips[axis];
    float across = tip.u[i] - pixels.u[i];
    if (wrap_width > 0 && std::abs(across) > wrap_width / 2) across -= std::copysign(wrap_width, across);
    patch.pixels_per_step.col(axis) = Eigen::Vector2f(across, tip.v[i] - pixels.v[i]) / kTangentShare;
    patch.nearness_per_step[axis] = (tip.nearness[i] - nearness) / kTangentShare;
  }
  for (int side = 0; side < 4; ++side) {
    const bool is_end = (facet.ends >> side & 1) != 0;
    patch.sure[side] = facet.gaps[side] * (is_end ? (for_own_scan ? kSureAtEnd : 0) : kSureWithin);
    patch.fringe[side] =
        for_own_scan ? facet.gaps[side] * (is_end ? kFringeAtEnd : kFringeWithin) : patch.sure[side];
  }
  // A pole or a wall goes on past the scan's last line, into the part of the view that parallax brings in
  // front.
  for (int side = 2; for_own_scan && facet.cuts != 0 && side < 4; ++side) {
    if ((facet.cuts >> side & 1) != 0)
      patch.fringe[side] += std::min(cover.baseline * nearness, 0.3F) / cover.surface.steps[1];
  }
  return patch;
}

/// The points of one view, sorted by where they are in the image.
class Targets {
 public:
  explicit Targets(ScanView& view)
      : view_(view), grid_(make_grid(view.points.pixels)), points_(view.points.pixels.size()) {
    const Pixels& pixels = view.points.pixels;
    for (size_t i = 0; i < points_.size(); ++i) {
      const uint32_t index = grid_.order()[i];
      points_[i] = {pixels.u[index], pixels.v[index], pixels.nearness[index]};
    }
  }

  /// Marks what lies behind the patch. The result does not depend on the order of the calls, from any
  /// threads.
  void hide_behind(const Patch& patch, float wrap_width) const {
    const Eigen::Array2f low = -Eigen::Array2f(patch.fringe[0], patch.fringe[2]);
    const Eigen::Array2f high(patch.fringe[1], patch.fringe[3]);
    const Eigen::Vector2f middle = patch.center + patch.pixels_per_step * ((low + high) / 2).matrix();
    const Eigen::Vector2f half = patch.pixels_per_step.cwiseAbs() * ((high - low) / 2).matrix();
    const float area = std::abs(patch.pixels_per_step.determinant());
    if (!(area > 1e-6F && area < 1e12F)) return;
    scan_box(patch, middle - half, middle + half, 0);
    if (wrap_width > 0 && middle.x() - half.x() < 0)
      scan_box(patch, middle - half, middle + half, wrap_width);
    if (wrap_width > 0 && middle.x() + half.x() > wrap_width - 1)
      scan_box(patch, middle - half, middle + half, -wrap_width);
  }

 private:
  static PlaneGrid make_grid(const Pixels& pixels) {
    const float spacing = PlaneGrid::mean_spacing(pixels.u, pixels.v);
    return {pixels.u, pixels.v, 0.5F * spacing, 1.5F * spacing};
  }

  void scan_box(const Patch& patch, const Eigen::Vector2f& low, const Eigen::Vector2f& high,
                float shift) const {
    const int left = grid_.column(low.x() + shift);
    const int right = grid_.column(high.x() + shift) + 1;
    for (int row = grid_.row(low.y()), last = grid_.row(high.y()); row <= last; ++row) {
      for (uint32_t j = grid_.start(row, left), end = grid_.start(row, right); j < end; ++j) {
        if (points_[j].z() < patch.nearness) test(patch, j, shift);
      }
    }
  }

  void test(const Patch& patch, uint32_t j, float shift) const {
    const Eigen::Array2f steps =
        patch.pixels_per_step.inverse() * (points_[j].head<2>() - patch.center - Eigen::Vector2f(shift, 0));
    const Eigen::Array4f out(-steps[0], steps[0], -steps[1], steps[1]);
    // Only half of the slope is trusted, and none of it brings the patch nearer than its own return.
    const Eigen::Array2f rise = steps * patch.nearness_per_step;
    if ((out - patch.fringe).maxCoeff() > 0 || points_[j].z() >= patch.nearness + 1.5F * rise.min(0).sum())
      return;
    const uint32_t index = grid_.order()[j];
    const bool is_hidden =
        (out - patch.sure).maxCoeff() <= 0 || color_distance(view_.colors[index], patch.color) <= kSameColor;
    const Sight found = is_hidden ? Sight::hidden : Sight::at_edge;
    const std::atomic_ref sight(view_.sights[index]);
    for (Sight old = sight.load(std::memory_order_relaxed);
         old < found && !sight.compare_exchange_weak(old, found);) {
    }
  }

  ScanView& view_;
  PlaneGrid grid_;
  /// u, v and nearness.
  std::vector<Eigen::Vector3f> points_;
};

void mark_rims_and_outside(const Photo& photo, const ScanSurface& surface, ScanView& view) {
  const Pixels& pixels = view.points.pixels;
  const float right = static_cast<float>(photo.image.width) - 0.5F;
  const float bottom = static_cast<float>(photo.image.height) - 0.5F;
  view.sights.resize(pixels.size());
  for (size_t i = 0; i < pixels.size(); ++i) {
    const float u = pixels.u[i];
    const float v = pixels.v[i];
    const bool is_inside = (is_panorama(photo) || (u >= -0.5F && u < right && v >= -0.5F && v < bottom)) &&
                           (photo.mask == nullptr || unpacked(sample_color(*photo.mask, is_panorama(photo), u,
                                                                           v, {Sampling::Kernel::nearest}))
                                                             .maxCoeff() > 0);
    view.sights[i] =
        !is_inside ? Sight::outside : (surface.facets[i].ends != 0 ? Sight::at_edge : Sight::clear);
  }
}

}  // namespace

std::vector<ScanView> view_scans(std::span<const Scan> scans, const Photo& photo, const Sampling& sampling) {
  // Facets reach into the image from returns about one line outside it.
  const auto margin = static_cast<float>(radians(1.5) * photo.camera->pixels_per_radian());
  const float wrap_width = is_panorama(photo) ? static_cast<float>(photo.image.width) : 0;
  std::vector<ScanView> views(scans.size());
  std::vector<Cover> covers;
  for (size_t s = 0; s < scans.size(); ++s) {
    views[s].points =
        project_into_view(*photo.camera, photo.world_from_camera.inverse() * scans[s].world_from_scan,
                          scans[s].points(), margin);
    views[s].colors = sample_colors(photo.image, is_panorama(photo), views[s].points.pixels, sampling);
    covers.push_back(cover_of(scans[s], photo, views[s]));
    mark_rims_and_outside(photo, covers[s].surface, views[s]);
  }
  for (size_t target = 0; target < scans.size(); ++target) {
    const Targets targets(views[target]);
    for (size_t s = 0; s < scans.size(); ++s) {
      parallel_blocks(views[s].colors.size(), [&](size_t first, size_t end) {
        for (size_t i = first; i < end; ++i)
          targets.hide_behind(patch_of(covers[s], views[s], i, s == target, wrap_width), wrap_width);
      });
    }
  }
  return views;
}

}  // namespace rigfuse
