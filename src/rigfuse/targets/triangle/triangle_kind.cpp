#include "rigfuse/targets/triangle/triangle_kind.h"

#include <fmt/format.h>

#include "rigfuse/targets/triangle/triangle_motion.h"
#include "rigfuse/targets/triangle/triangles.h"

namespace rigfuse {
namespace {

class TriangleKind final : public FlatPattern {
 public:
  explicit TriangleKind(const CodedTriangle& triangle)
      : FlatPattern(triangle, {.feature = triangle.base / 7, .has_grey = true, .has_outline = false},
                    {.stands_still = true, .codes = kTriangleCodes}),
        triangle_(triangle) {}

  void check_sensor(const Sensor& sensor) const override {
    if (sensor.type == SensorType::laser2d)
      throw Error(fmt::format("one scan line of '{}' cannot place a triangle", sensor.name),
                  "Use a ball or a checkerboard for 2D lasers");
  }

  [[nodiscard]] FrameFindings find_in_image(const Image& image, const Camera& camera) const override {
    return {find_triangles(image, camera, triangle_)};
  }

  [[nodiscard]] std::vector<Finding> find_in_scan(const std::vector<Ray>& rays) const override {
    return find_triangles(rays, triangle_);
  }

  [[nodiscard]] std::vector<std::vector<Pose>> align_in_time(const Rig& rig, const ShotFrames& shots,
                                                             const TargetFrames& frames) const override {
    return align_triangles_in_time(rig, triangle_, shots, frames);
  }

  [[nodiscard]] std::shared_ptr<const FlatPattern> with_code(const std::string& code) const override {
    return triangle_kind({triangle_.base, triangle_.height, code});
  }

  [[nodiscard]] Artwork artwork() const override { return artwork_of(triangle_); }

  [[nodiscard]] bool is_sure(const Vector2& place) const override {
    // Of a stripe at the base: the white that shows the outer edges, and the ends, where the paper may be
    // cut.
    constexpr double kWhiteBeside = 0.25;
    constexpr double kEndMargin = 0.3;
    const double aside = std::abs(place.x()) - 3.5 * triangle_.stripe_width(place.y());
    return aside < kWhiteBeside * pattern().feature &&
           std::abs(place.y()) < triangle_.height / 2 - kEndMargin * pattern().feature;
  }

  [[nodiscard]] PlateSearch plate_search(double scale) const override {
    // Half of it, and the least of the paper around it.
    constexpr double kPaperHalf = 0.55;
    const CodedTriangle sized{scale * triangle_.base, scale * triangle_.height};
    return {
        kSureShare / 2 * extent_of(sized), kPaperHalf * extent_of(sized), {}, [sized](const Vector2& place) {
          return std::abs(sized.stripe_at(place) - 3.5) < 3.5;
        }};
  }

 private:
  [[nodiscard]] std::string missing_in_scan() const override {
    return "triangle in the scan: three scan lines must show its stripes in their intensity";
  }

  CodedTriangle triangle_;
};

}  // namespace

Artwork artwork_of(const CodedTriangle& triangle) {
  Artwork artwork;
  const std::string stripes = "KW" + (triangle.code.empty() ? "WWW" : triangle.code) + "WK";
  for (int k = 0; k < 7; ++k) {
    if (stripes[k] != 'W')
      artwork.add_patch({triangle.apex(), triangle.foot(k + 1), triangle.foot(k)}, stripes[k] == 'G');
  }
  return artwork;
}

std::shared_ptr<const FlatPattern> triangle_kind(const CodedTriangle& triangle) {
  return std::make_shared<TriangleKind>(triangle);
}

}  // namespace rigfuse
