#include "rigfuse/targets/sphere/image_ball.h"

#include <charconv>
#include <map>
#include <opencv2/imgproc.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/sensor/lens/lens_table.h"
#include "rigfuse/sensor/opencv_image.h"
#include "rigfuse/targets/sphere/circle_votes.h"
#include "rigfuse/targets/sphere/outline_fit.h"

namespace rigfuse {
namespace {

std::optional<Vector3> parse_ball_color(const std::string& name) {
  static const std::map<std::string, unsigned> kColors = {
      {"red", 0xff0000},  {"orange", 0xff8000}, {"yellow", 0xffff00}, {"green", 0x00c020},
      {"cyan", 0x00ffff}, {"blue", 0x0040ff},   {"purple", 0x8000c0}, {"magenta", 0xff00ff},
      {"pink", 0xff60a0}, {"white", 0xffffff},  {"silver", 0xc0c0c0}, {"grey", 0x808080},
      {"gray", 0x808080}, {"black", 0x000000}};
  if (name.empty()) return {};
  unsigned rgb = 0;
  if (const auto known = kColors.find(lower_case(name)); known != kColors.end()) {
    rgb = known->second;
  } else if (name.size() != 7 || name[0] != '#' ||
             std::from_chars(&name[1], &name[7], rgb, 16).ptr != &name[7]) {
    throw Error("the ball's 'color' is " + excerpt(name),
                "Give a plain name such as red, or \"#rrggbb\" in quotes");
  }
  return Vector3(rgb >> 16, rgb >> 8 & 255, rgb & 255);
}

/// From 0 to 1, by hue alone, as shade changes the rest.
double color_likeness(const Vector3& wanted, const Vector3& seen) {
  // Keeps the noise of dark colours from passing for a tint.
  constexpr double kDarkOffset = 20;
  // From this tint on, a hue is trusted in full; below the other, a colour is grey.
  constexpr double kFullTint = 0.25;
  constexpr double kGreyTint = 0.1;
  // Hues within about 25 degrees count in full, and those beyond 66 not at all.
  constexpr double kHueOffset = 0.8;

  const auto tint = [](const Vector3& color) -> Vector3 {
    return (color.array() - color.mean()) / (color.mean() + kDarkOffset);
  };
  const double strength = std::min(tint(seen).norm() / kFullTint, 1.0);
  if (tint(wanted).norm() < kGreyTint) return 1 - strength / 2;
  return strength *
         std::clamp(2 * tint(wanted).normalized().dot(tint(seen).normalized()) - kHueOffset, 0.0, 1.0);
}

}  // namespace

/// Part of the view in stereographic projection, in which every ball is a circle.
struct BallFinder::Face {
  Matrix3 camera_from_face;
  Vector2 low;
  double step = 0;
  /// Into this level of the image's pyramid.
  size_t level = 0;
  cv::Mat2f sources;

  Face(const Camera& camera, Matrix3 turn) : camera_from_face(std::move(turn)) {
    // Past a hemisphere, so that a ball on the seam of two faces is whole in one.
    constexpr double kWidestAngle = radians(112);
    // A face's size bounds the cost of voting. A view of more than about 150 degrees needs more pixels.
    constexpr double kWideExtent = 3;
    constexpr int kWideFacePx = 1000;
    constexpr int kFacePx = 640;
    // Source pixels per pixel of the face. More would alias.
    constexpr double kMostSkip = 1.4;

    const Intrinsics& lens = camera.intrinsics();
    Eigen::AlignedBox2d bounds(Vector2::Constant(-1e-3), Vector2::Constant(1e-3));
    for (int i = 0; i < 33 * 33; ++i) {
      const int row = i / 33;
      const Vector3 ray = camera_from_face.transpose() *
                          camera.unproject({i % 33 * lens.width / 32.0 - 0.5, row * lens.height / 32.0 - 0.5})
                              .value_or(camera_from_face.col(2));
      if (ray.z() > std::cos(kWidestAngle)) bounds.extend(Vector2(2 * ray.head<2>() / (1 + ray.z())));
    }
    low = bounds.min();
    step = std::max(
        bounds.sizes().maxCoeff() / (bounds.sizes().maxCoeff() > kWideExtent ? kWideFacePx : kFacePx),
        1 / camera.pixels_per_radian());
    while (step * camera.pixels_per_radian() > kMostSkip * (1 << level)) ++level;
    sources.create(static_cast<int>(bounds.sizes().y() / step) + 1,
                   static_cast<int>(bounds.sizes().x() / step) + 1);
    for (int row = 0; row < sources.rows; ++row) {
      for (int column = 0; column < sources.cols; ++column) {
        const Eigen::Vector2f source =
            (camera.project(ray(Vector2(column, row))).value_or(Vector2::Zero()) / (1 << level))
                .cast<float>();
        sources(row, column) = {source.x(), source.y()};
      }
    }
  }

  [[nodiscard]] Vector3 ray(const Vector2& pixel) const {
    const Vector2 place = low + step * pixel;
    return camera_from_face * Vector3(place.x(), place.y(), 1 - place.squaredNorm() / 4).normalized();
  }

  [[nodiscard]] BallOutline outline(const VotedCircle& circle) const {
    const Vector2 outward = circle.radius * (low + step * circle.center + Vector2(1e-9, 0)).normalized();
    const Vector3 near = ray(circle.center - outward);
    const Vector3 far = ray(circle.center + outward);
    return {(near + far).normalized(), angle_between(near, far) / 2};
  }
};

Vector3 BallOutline::ray(double bearing, double widening) const {
  const double angle = widening * half_angle;
  return frame_from_z(axis) *
         Vector3(std::sin(angle) * std::cos(bearing), std::sin(angle) * std::sin(bearing), std::cos(angle));
}

Sighting BallOutline::sighting(double radius) const {
  // In metres, and per metre. An outline gives the bearing well, but the distance only by its size.
  constexpr double kLeastSigma = 0.005;
  constexpr double kBearingSigma = 0.006;
  constexpr double kDistanceSigma = 0.03;

  const double distance = radius / std::sin(half_angle);
  Sighting found{Sighting::Kind::ball,
                 {frame_from_z(axis), distance * axis},
                 kLeastSigma + kBearingSigma * distance,
                 kDistanceSigma * distance};
  found.likelihood = likelihood;
  return found;
}

BallFinder::BallFinder(const Intrinsics& lens, const std::string& color)
    : camera_(lens), color_(parse_ball_color(color)) {
  faces_.push_back(std::make_shared<Face>(camera_, Matrix3::Identity()));
  if (lens_kind(lens).wraps_around)
    faces_.push_back(std::make_shared<Face>(camera_, exp_rotation({0, kPi, 0})));
}

std::vector<BallOutline> BallFinder::find(Image image) const {
  // Smaller images hold no ball that can be fitted.
  constexpr int kLeastImageSide = 32;
  // Smaller circles count for less.
  constexpr double kFullRadiusPx = 24;
  // Light can change a colour, so a wrong one does not rule a ball out.
  constexpr double kWrongColor = 0.2;
  constexpr double kColorWeight = 0.8;
  // Low, as the other sensors decide between the candidates.
  constexpr double kLeastLikelihood = 0.1;
  // In radii. Several levels and faces find one ball.
  constexpr double kSameBall = 0.3;
  // Each costs a fine fit.
  constexpr size_t kMostBalls = 8;
  // Several for each of a circle's three unknowns.
  constexpr size_t kLeastRimPixels = 12;

  if (std::min(image.width, image.height) < kLeastImageSide) return {};
  image = to_rgb8(std::move(image));
  const OutlineFitter fitter(as_mat(image), camera_);
  std::vector<BallOutline> candidates;
  for (const std::shared_ptr<const Face>& face : faces_) {
    cv::Mat view;
    cv::remap(fitter.level(face->level), view, face->sources, cv::noArray(), cv::INTER_LINEAR,
              cv::BORDER_REPLICATE);
    for (const VotedCircle& circle : vote_for_circles(view)) {
      BallOutline outline = fitter.roughly(face->outline(circle));
      // Small round things abound: knobs, lamps, and the highlight on the ball itself.
      outline.likelihood *= std::min(1.0, std::sqrt(circle.radius / kFullRadiusPx));
      if (color_)
        outline.likelihood *= kWrongColor + kColorWeight * color_likeness(*color_, fitter.color_of(outline));
      if (outline.likelihood > kLeastLikelihood) candidates.push_back(outline);
    }
  }
  std::ranges::stable_sort(candidates, std::greater(), &BallOutline::likelihood);
  std::vector<BallOutline> found;
  for (const BallOutline& candidate : candidates) {
    const auto is_same = [&](const BallOutline& other) {
      return angle_between(other.axis, candidate.axis) + std::abs(other.half_angle - candidate.half_angle) <
             kSameBall * other.half_angle;
    };
    if (found.size() == kMostBalls || std::ranges::any_of(found, is_same)) continue;
    if (BallOutline outline = fitter.finely(candidate); outline.pixels.size() >= kLeastRimPixels)
      found.push_back(std::move(outline));
  }
  return found;
}

}  // namespace rigfuse
