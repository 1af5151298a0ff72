#include "rigfuse/targets/flat/print_alignment.h"

#include <utility>
#include "rigfuse/base/statistics.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

/// Eight entries of the homography, and how much larger black looks.
using Vector9 = Eigen::Matrix<double, 9, 1>;

struct PrintEdge {
  Vector2 place;
  /// Towards the brighter side.
  Vector2 normal;
};

/// Places on the edges that have nothing else within `clearance`.
std::vector<PrintEdge> clear_edges(const Artwork& artwork, double spacing, double clearance) {
  // In clearances: along the edge, to keep off corners, and just off it, to read its two sides.
  constexpr double kAside = 0.7;
  constexpr double kHair = 0.01;
  std::vector<PrintEdge> edges;
  for (const Artwork::Patch& patch : artwork.patches) {
    for (size_t side = 0; side < patch.corners.size(); ++side) {
      const Vector2 run = patch.corners[(side + 1) % patch.corners.size()] - patch.corners[side];
      const Vector2 along = run.normalized();
      const Vector2 outward(along.y(), -along.x());
      const int count = static_cast<int>(std::ceil(run.norm() / spacing));
      for (int i = 0; i < count; ++i) {
        const Vector2 place = patch.corners[side] + (i + 0.5) / count * run;
        const auto at = [&](double out, double aside) {
          return artwork.brightness(place + clearance * (out * outward + aside * along));
        };
        const auto is_even = [&](double way) {
          return at(way, kAside) == at(kHair * way, 0) && at(way, -kAside) == at(kHair * way, 0);
        };
        if (at(kHair, 0) > at(-kHair, 0) && is_even(1) && is_even(-1)) edges.push_back({place, outward});
      }
    }
  }
  return edges;
}

/// How far from `pixel` the brightness rises along `normal`: the centroid of the rise.
std::optional<double> rise_offset(const cv::Mat& grey, const Vector2& pixel, const Vector2& normal,
                                  double reach) {
  // Of all the change. Less is noise or more than one edge.
  constexpr double kLeastNetRise = 0.5;
  if (!is_inside(grey, pixel, reach)) return {};
  const int steps = std::clamp(static_cast<int>(3 * reach), 6, 24);
  const double step = 2 * reach / steps;
  Vector3 sums = Vector3::Zero();
  double before = grey_at(grey, pixel - reach * normal);
  for (int i = 1; i <= steps; ++i) {
    const double level = grey_at(grey, pixel + (i * step - reach) * normal);
    sums += Vector3(level - before, (level - before) * ((i - 0.5) * step - reach), std::abs(level - before));
    before = level;
  }
  return sums[0] > kLeastNetRise * sums[2] ? std::optional(sums[1] / sums[0]) : std::nullopt;
}

}  // namespace

std::vector<PointPixel> PrintView::matches(const Camera& camera, const std::vector<Vector2>& places) const {
  std::vector<PointPixel> found;
  for (const Vector2& place : places) {
    const std::optional<Vector2> pixel = camera.project(ray_from_place * place.homogeneous());
    if (!pixel) return {};
    found.push_back({{place.x(), place.y(), 0}, *pixel});
  }
  return found;
}

Matrix3 rays_through(const std::array<Vector2, 4>& places, const std::array<Vector3, 4>& rays) {
  const auto from_basis = [](const Vector3& a, const Vector3& b, const Vector3& c,
                             const Vector3& d) -> Matrix3 {
    Matrix3 columns;
    columns << a, b, c;
    return columns * (columns.inverse() * d).asDiagonal();
  };
  return from_basis(rays[0], rays[1], rays[2], rays[3]) *
         from_basis(places[0].homogeneous(), places[1].homogeneous(), places[2].homogeneous(),
                    places[3].homogeneous())
             .inverse();
}

double grey_at(const cv::Mat& grey, const Vector2& pixel) {
  const double x = std::clamp(pixel.x(), 0.0, grey.cols - 1.001);
  const double y = std::clamp(pixel.y(), 0.0, grey.rows - 1.001);
  const int column = static_cast<int>(x);
  const auto in_row = [&](int row) {
    const auto at = [&](int u) -> double {
      return grey.depth() == CV_8U ? grey.at<uint8_t>(row, u) : grey.at<uint16_t>(row, u);
    };
    return at(column) + (x - column) * (at(column + 1) - at(column));
  };
  const int row = static_cast<int>(y);
  return in_row(row) + (y - row) * (in_row(row + 1) - in_row(row));
}

PrintView align_print(const cv::Mat& grey, const Camera& camera, const Artwork& artwork, double feature,
                      Matrix3 ray_from_place) {
  // Under half a feature, so that the next edge is out of reach.
  constexpr double kClearance = 0.45;
  // Wide for the rough start, then just enough for an edge's blur.
  constexpr std::array kReachesPx = {8.0, 5.0, 4.0, 4.0};
  // Twice the unknowns, and a little more.
  constexpr size_t kLeastEdges = 20;
  // On a clean image, good edges must not become outliers.
  constexpr double kLeastKneePx = 0.1;
  // A fan of stripes leaves one entry free.
  constexpr double kDamping = 0.1;
  // An edge this near its place supports the view.
  constexpr double kInPlacePx = 1;

  Eigen::AlignedBox2d bounds;
  for (const Artwork::Patch& patch : artwork.patches) bounds.extend(patch.bounds);
  const double size = bounds.sizes().maxCoeff();
  Matrix3 place_from_unit;
  place_from_unit << size, 0, bounds.center().x(), 0, size, bounds.center().y(), 0, 0, 1;
  const double clearance = kClearance * feature;
  const std::vector<PrintEdge> edges = clear_edges(artwork, feature / 5, clearance);
  double dilation = 0;
  double support = 0;
  for (const double reach_px : kReachesPx) {
    std::vector<Vector9> rows;
    std::vector<double> offsets;
    for (const PrintEdge& edge : edges) {
      const std::optional<Projection> seen =
          camera.project_with_jacobians(ray_from_place * edge.place.homogeneous());
      if (!seen) continue;
      const Eigen::Matrix2d by_place = seen->by_point * ray_from_place.leftCols<2>();
      const Vector2 across = by_place.inverse().transpose() * edge.normal;
      const Vector2 normal = across.normalized();
      const std::optional<double> offset = rise_offset(grey, seen->pixel + dilation * normal, normal,
                                                       std::min(reach_px, clearance / across.norm()));
      if (!offset) continue;
      const Matrix3 by_change = (seen->by_point * ray_from_place * place_from_unit).transpose() * normal *
                                ((edge.place - bounds.center()) / size).homogeneous().transpose();
      rows.emplace_back(by_change.data())[8] = 1;
      offsets.push_back(*offset);
    }
    if (offsets.size() < kLeastEdges) return {ray_from_place, 0};
    const double knee = std::max(3 * robust_sigma(offsets), kLeastKneePx);
    Eigen::Matrix<double, 9, 9> normal_matrix = Vector9::Constant(kDamping).asDiagonal();
    Vector9 right = Vector9::Zero();
    for (size_t i = 0; i < rows.size(); ++i) {
      const double weight = 1 / (1 + squared(offsets[i] / knee));
      normal_matrix += weight * rows[i] * rows[i].transpose();
      right += weight * offsets[i] * rows[i];
    }
    Vector9 step = normal_matrix.ldlt().solve(right);
    dilation += std::exchange(step[8], 0);
    ray_from_place = ray_from_place * place_from_unit * (Matrix3::Identity() + Matrix3(step.data())) *
                     place_from_unit.inverse();
    support = static_cast<double>(std::ranges::count_if(
                  offsets, [](double offset) { return std::abs(offset) < kInPlacePx; })) /
              static_cast<double>(edges.size());
  }
  return {ray_from_place, support};
}

}  // namespace rigfuse
