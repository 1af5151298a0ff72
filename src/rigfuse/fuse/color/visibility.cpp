#include "rigfuse/fuse/color/visibility.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/fuse/color/patch.h"
#include "rigfuse/fuse/color/scan_surface.h"

namespace rigfuse {
namespace {

// The share of the gap to the next return that a facet surely covers, and that its fringe does.
constexpr float kSureWithin = 0.6F;
constexpr float kSureAtEnd = 0.3F;
constexpr float kFringeWithin = 1.05F;
constexpr float kFringeAtEnd = 0.95F;

/// In radians: the most by which a surface is carried on past the scan's last line.
constexpr float kLongestOverhang = 0.3F;
/// As a share of the range: two sensors disagree by their calibration too, and must not hide one surface from
/// each other.
constexpr float kOtherScanTolerance = 0.03F;
/// In pixels. A shorter way into a facet has no direction.
constexpr float kLeastInward = 0.1F;
/// In pixels inside a rim: past the blur, and farther in to see that the colour has settled.
constexpr float kPastBlur = 2.5F;
constexpr float kWellInside = 4;
/// Facets reach into the image from returns about one line outside it.
constexpr double kViewMargin = radians(0.7);

/// The surface of those points of a scan that some photo shows.
struct SeenSurface : ScanSurface {
  /// By point of the scan.
  std::vector<uint32_t> facet_of;
};

SeenSurface seen_surface(const Scan& scan, size_t index, const std::vector<std::vector<ScanView>>& views) {
  std::vector<uint32_t> seen;
  for (const std::vector<ScanView>& of_photo : views) {
    std::vector<uint32_t> more;
    more.reserve(seen.size() + of_photo[index].points.indices.size());
    std::ranges::set_union(seen, of_photo[index].points.indices, std::back_inserter(more));
    seen = std::move(more);
  }
  SeenSurface surface{find_scan_surface(scan.measured.select(seen)),
                      std::vector<uint32_t>(scan.measured.size())};
  for (size_t i = 0; i < seen.size(); ++i) surface.facet_of[seen[i]] = i;
  return surface;
}

/// A scan's surface as one camera sees it.
class Cover {
 public:
  Cover(const Scan& scan, const SeenSurface& surface, const Photo& photo, ScanView& view)
      : surface_(surface), photo_(photo), view_(view) {
    const Pose camera_from_scan = photo.world_from_camera.inverse() * scan.world_from_scan;
    const Eigen::Vector3f eye = camera_from_scan.inverse().translation.cast<float>();
    baseline_ = eye.norm();
    const size_t count = view.points.indices.size();
    const PointArrays& points = scan.points();
    std::array tips = {PointArrays(count), PointArrays(count)};
    view.facing.resize(count);
    parallel_blocks(count, [&](size_t first, size_t end) {
      for (size_t i = first; i < end; ++i) {
        const Eigen::Vector3f point = points[view.points.indices[i]];
        const uint32_t facet = surface.facet_of[view.points.indices[i]];
        for (size_t axis = 0; axis < 2; ++axis) tips[axis].set(i, point + surface.tangents[axis][facet]);
        view.facing[i] = std::abs(surface.normals[facet].dot(point - eye)) * view.points.pixels.nearness[i];
      }
    });
    parallel_for(
        2, [&](size_t axis) { tips_[axis] = project_points(*photo.camera, camera_from_scan, tips[axis]); });
  }

  /// Marks what is outside the image or on a rim, and keeps the background out of the colours of rims.
  void start_sights(bool may_move_samples) const {
    const Pixels& pixels = view_.points.pixels;
    const float right = static_cast<float>(photo_.image.width) - 0.5F;
    const float bottom = static_cast<float>(photo_.image.height) - 0.5F;
    view_.sights.resize(pixels.size());
    parallel_blocks(pixels.size(), [&](size_t first, size_t end) {
      for (size_t i = first; i < end; ++i) {
        const float u = pixels.u[i];
        const float v = pixels.v[i];
        const bool is_inside = photo_.wraps_around() || (u >= -0.5F && u < right && v >= -0.5F && v < bottom);
        if (!is_inside ||
            (photo_.mask != nullptr && nearest_color(*photo_.mask, photo_.wraps_around(), u, v) == 0)) {
          view_.sights[i] = Sight::outside;
        } else if (facet(i).ends != 0) {
          view_.sights[i] = Sight::at_edge;
          if (may_move_samples) view_.colors[i] = rim_color(i);
        }
      }
    });
  }

  /// A fringe is as wide as its own scan's spacing, so another scan, which may be finer, meets only what is
  /// sure.
  [[nodiscard]] Patch patch(size_t i, bool for_own_scan) const {
    const Pixels& pixels = view_.points.pixels;
    const Facet& own = facet(i);
    const float nearness = pixels.nearness[i];
    const lanes::Ints ends = lanes::mask_of(own.ends);
    const lanes::Floats sure =
        own.gaps * (ends ? lanes::all(for_own_scan ? kSureAtEnd : 0) : lanes::all(kSureWithin));
    lanes::Floats fringe = own.gaps * (ends ? lanes::all(kFringeAtEnd) : lanes::all(kFringeWithin));
    // A pole or a wall goes on past the scan's last line, into the part of the view that parallax brings in
    // front.
    if (own.cuts != 0)
      fringe += lanes::mask_of(own.cuts)
                    ? lanes::all(std::min(baseline_ * nearness, kLongestOverhang) / surface_.steps[1])
                    : lanes::all(0);
    const auto rate = [&](size_t axis) {
      return (tips_[axis].nearness[i] - nearness) * (1 / ScanSurface::kTangentSteps);
    };
    const float tolerance = surface_.tolerance(nearness) + (for_own_scan ? 0 : kOtherScanTolerance);
    return {sure,        for_own_scan ? fringe : sure, axes(i),        {rate(0), rate(1)}, pixels.u[i],
            pixels.v[i], nearness * (1 - tolerance),   view_.colors[i]};
  }

 private:
  [[nodiscard]] const Facet& facet(size_t i) const {
    return surface_.facets[surface_.facet_of[view_.points.indices[i]]];
  }

  [[nodiscard]] lanes::Floats axes(size_t i) const {
    const float u = view_.points.pixels.u[i];
    const float v = view_.points.pixels.v[i];
    lanes::Floats result =
        lanes::Floats{tips_[0].u[i], tips_[0].v[i], tips_[1].u[i], tips_[1].v[i]} - lanes::Floats{u, v, u, v};
    if (photo_.wraps_around()) {
      const auto width = static_cast<float>(photo_.image.width);
      const lanes::Floats turn = {width, 0, width, 0};
      result = result > width / 2 ? result - turn : (result < -width / 2 ? result + turn : result);
    }
    return result * (1 / ScanSurface::kTangentSteps);
  }

  /// A beam's width and the lens's blur put a return on a rim partly on the background. Where the image
  /// changes abruptly just inside the rim and is then even, the colour is taken from there.
  [[nodiscard]] PackedRgb rim_color(size_t i) const {
    const lanes::Floats away =
        lanes::mask_of(facet(i).ends) ? lanes::swap_pairs(facet(i).gaps) : lanes::all(0);
    const lanes::Floats step = axes(i);
    const Eigen::Vector2f inward = (away[0] - away[1]) * Eigen::Vector2f(step[0], step[1]) +
                                   (away[2] - away[3]) * Eigen::Vector2f(step[2], step[3]);
    const float length = inward.norm();
    if (!(length > kLeastInward)) return view_.colors[i];
    const auto color_within = [&](float pixels, float gaps) {
      const Eigen::Vector2f shift = inward * std::min(pixels / length, gaps);
      return color_at(photo_, view_.points.pixels.u[i] + shift.x(), view_.points.pixels.v[i] + shift.y());
    };
    const PackedRgb inner = color_within(kPastBlur, 1);
    const bool is_step = color_distance(inner, view_.colors[i]) > kSameColor / 2 &&
                         color_distance(inner, color_within(kWellInside, 2)) <= kSameColor / 2;
    return is_step ? inner : view_.colors[i];
  }

  const SeenSurface& surface_;
  const Photo& photo_;
  ScanView& view_;
  /// By axis: where the tip of each tangent is.
  std::array<Pixels, 2> tips_;
  /// The distance between the scan's sensor and the camera.
  float baseline_ = 0;
};

}  // namespace

std::vector<std::vector<ScanView>> view_scans(std::span<const Scan> scans, std::span<const Photo> photos,
                                              const Sampling& sampling) {
  std::vector<std::vector<ScanView>> views(photos.size(), std::vector<ScanView>(scans.size()));
  parallel_for(photos.size(), [&](size_t p) {
    const Photo& photo = photos[p];
    const auto margin = static_cast<float>(kViewMargin * photo.camera->pixels_per_radian());
    for (size_t s = 0; s < scans.size(); ++s) {
      views[p][s].points =
          project_into_view(*photo.camera, photo.world_from_camera.inverse() * scans[s].world_from_scan,
                            scans[s].points(), margin);
      views[p][s].colors =
          sample_colors(photo.image, photo.wraps_around(), views[p][s].points.pixels, sampling);
    }
  });
  std::vector<SeenSurface> surfaces;
  for (size_t s = 0; s < scans.size(); ++s) surfaces.push_back(seen_surface(scans[s], s, views));

  parallel_for(photos.size(), [&](size_t p) {
    std::vector<Cover> covers;
    for (size_t s = 0; s < scans.size(); ++s)
      covers.emplace_back(scans[s], surfaces[s], photos[p], views[p][s])
          .start_sights(sampling.kernel != Sampling::Kernel::nearest);
    for (size_t target = 0; target < scans.size(); ++target) {
      const PatchTargets targets(photos[p], views[p][target]);
      for (size_t s = 0; s < scans.size(); ++s) {
        parallel_blocks(views[p][s].colors.size(), [&](size_t first, size_t end) {
          std::vector<Patch> patches;
          patches.reserve(end - first);
          for (size_t i = first; i < end; ++i) patches.push_back(covers[s].patch(i, s == target));
          targets.hide_behind(patches);
        });
      }
    }
  });
  return views;
}

}  // namespace rigfuse
