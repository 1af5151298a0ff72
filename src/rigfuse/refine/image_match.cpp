#include "rigfuse/refine/image_match.h"

#include <numeric>
#include <random>

#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/color/visibility.h"
#include "rigfuse/refine/scan_edges.h"

namespace rigfuse {
namespace {

constexpr int kClasses = 6;
constexpr size_t kMostTilePoints = 800;
constexpr size_t kLeastTilePoints = 60;
/// The classes span these quantiles, so that a few glints or shadows do not stretch them.
constexpr double kLowestClassAt = 0.02;
constexpr double kHighestClassAt = 0.98;
/// In grey levels. In a flatter tile, the classes would sort noise.
constexpr float kLeastTileContrast = 20;
/// In each cell of the joint histogram, so that an empty one has a logarithm.
constexpr float kPriorCount = 0.5F;
/// Makes a tile's information and its edges vary about alike by chance.
constexpr double kInformationWeight = 0.7;

size_t sample_size(size_t all, size_t level) {
  return std::min(all, std::max(all >> level, 2 * kLeastTilePoints));
}

/// Each level's sample comes first, in the order of the scan, which keeps the image in the cache.
template <typename Item, typename Key>
void shuffle_and_cap(std::vector<Item>& items, const Key& key) {
  // std::shuffle differs between libraries.
  std::minstd_rand random(1);
  for (size_t i = 1; i < items.size(); ++i) std::swap(items[i], items[random() % (i + 1)]);
  if (items.size() > kMostTilePoints) items.resize(kMostTilePoints);
  for (size_t level = EdgeImage::kLevels, first = 0; level-- > 0; first = sample_size(items.size(), level)) {
    std::ranges::stable_sort(std::span(items).subspan(first, sample_size(items.size(), level) - first), {},
                             key);
  }
}

}  // namespace

ImageMatch::ImageMatch(const CameraScene& scene)
    : scene_(scene), image_(scene.photo->image, *scene.photo->camera) {}

void ImageMatch::look(const Change& change) {
  center_ = change;
  const Scan& scan = *scene_.scan;
  const Camera& camera = *scene_.photo->camera;
  const Pose camera_from_scan = scene_.link.scan_from_sensor(change).inverse();
  Photo photo = *scene_.photo;
  photo.world_from_camera = scan.world_from_scan * camera_from_scan.inverse();
  const ScanView view = std::move(view_scans({&scan, 1}, {&photo, 1}, {Sampling::Kernel::nearest})[0][0]);
  const std::vector<uint32_t>& indices = view.points.indices;
  const Pixels& pixels = view.points.pixels;
  // The tiles divide the rows that the scan covers.
  std::vector<double> rows;
  for (const size_t i : spread_indices(indices.size(), 300)) rows.push_back(pixels.v[i]);
  const std::array row_limits = {quantile(rows, 1 / 3.0), quantile(rows, 2 / 3.0)};
  const auto tile_of = [&](size_t i) {
    return std::clamp(static_cast<int>(8 * pixels.u[i]) / photo.image.width, 0, 7) +
           (pixels.v[i] < row_limits[0] ? 0 : (pixels.v[i] < row_limits[1] ? 8 : 16));
  };
  std::vector<float> intensities;
  std::array<std::vector<uint32_t>, kTiles> points;
  for (size_t i = 0; !scene_.intensities->empty() && i < indices.size(); ++i) {
    intensities.push_back((*scene_.intensities)[indices[i]]);
    if (view.is_seen(i)) points[tile_of(i)].push_back(indices[i]);
  }
  std::array<std::vector<ScanEdge>, kTiles> edges;
  for (const ScanEdge& edge : find_scan_edges(scan.measured.select(indices), intensities)) {
    if (view.is_seen(edge.point))
      edges[tile_of(edge.point)].push_back({indices[edge.point], edge.offset, edge.weight});
  }
  for (size_t t = 0; t < kTiles; ++t) {
    shuffle_and_cap(points[t], std::identity());
    shuffle_and_cap(edges[t], &ScanEdge::point);
    Tile& tile = tiles_[t] = {.edges = PointArrays(edges[t].size())};
    // Many edges in one tile are foliage or noise, and are worth no more than their root.
    const auto worth = static_cast<float>(1 / std::sqrt(static_cast<double>(edges[t].size()) + 30));
    for (size_t i = 0; i < edges[t].size(); ++i) {
      const Eigen::Vector3f point = scan.points()[edges[t][i].point];
      tile.edges.set(i, point + edges[t][i].offset);
      const std::optional<Projection> seen =
          camera.project_with_jacobians(camera_from_scan * Vector3(point.cast<double>()));
      const Eigen::Array2f across =
          seen ? (seen->by_point * camera_from_scan.rotation * edges[t][i].offset.cast<double>())
                     .normalized()
                     .cwiseAbs2()
                     .cast<float>()
                     .eval()
               : Eigen::Vector2f::Zero();
      tile.edge_weights.emplace_back(worth * edges[t][i].weight * Eigen::Array4f(0, across[0], across[1], 0));
    }
    if (points[t].size() < kLeastTilePoints) continue;
    tile.points = scan.points().select(points[t]);
    std::vector<float> own;
    for (const uint32_t point : points[t]) own.push_back((*scene_.intensities)[point]);
    classify(tile, own, camera_from_scan);
  }
}

void ImageMatch::classify(Tile& tile, const std::vector<float>& intensities,
                          const Pose& camera_from_scan) const {
  const Pixels pixels = project_points(*scene_.photo->camera, camera_from_scan, tile.points);
  std::vector<double> levels;
  for (size_t i = 0; i < pixels.size(); ++i) levels.push_back(image_.at(0, pixels.u[i], pixels.v[i])[0]);
  tile.darkest = static_cast<float>(quantile(levels, kLowestClassAt));
  tile.classes_per_level =
      (kClasses - 1) /
      std::max(static_cast<float>(quantile(levels, kHighestClassAt)) - tile.darkest, kLeastTileContrast);
  const std::vector<double> values(intensities.begin(), intensities.end());
  const double low = quantile(values, kLowestClassAt);
  const double span = std::max(quantile(values, kHighestClassAt) - low, 1e-9);
  for (const double value : values)
    tile.classes.push_back(
        static_cast<uint8_t>(value > low ? std::min(kClasses * (value - low) / span, kClasses - 1.0) : 0));
}

double ImageMatch::information(const Tile& tile, size_t level, const float* u, const float* v,
                               size_t count) const {
  using Table = Eigen::Array<float, kClasses, kClasses>;
  Table counts = Table::Constant(kPriorCount);
  for (size_t i = 0; i < count; ++i) {
    const float place = std::clamp((image_.at(level, u[i], v[i])[0] - tile.darkest) * tile.classes_per_level,
                                   0.F, kClasses - 1.001F);
    const int below = static_cast<int>(place);
    counts(below + 1, tile.classes[i]) += place - static_cast<float>(below);
    counts(below, tile.classes[i]) += static_cast<float>(below + 1) - place;
  }
  const float total = counts.sum();
  const Table independent =
      (counts.rowwise().sum().matrix() * counts.colwise().sum().matrix()).array() / total;
  return (counts * (counts / independent).log()).sum() / total * kInformationWeight *
         std::sqrt(static_cast<double>(tile.points.size()));
}

void ImageMatch::score(const Change& change, size_t level, Evidence::Selection::const_iterator first_selected,
                       double* scores) const {
  if (std::none_of(first_selected, first_selected + kTiles, std::identity())) return;
  const kernels::Projector projector =
      make_projector(*scene_.photo->camera, scene_.link.scan_from_sensor(change).inverse());
  std::array<float, kMostTilePoints> u;
  std::array<float, kMostTilePoints> v;
  for (int t = 0; t < static_cast<int>(kTiles); ++t) {
    if (!first_selected[t]) continue;
    const Tile& tile = tiles_[t];
    const size_t edges = sample_size(tile.edges.size(), level);
    kernels::project(projector, tile.edges.columns(), {u.data(), v.data(), nullptr}, edges);
    Eigen::Array4f sum = Eigen::Array4f::Zero();
    for (size_t i = 0; i < edges; ++i) sum += tile.edge_weights[i] * image_.at(level, u[i], v[i]);
    scores[t] =
        edges == 0 ? 0 : sum.sum() * static_cast<double>(tile.edges.size()) / static_cast<double>(edges);
    const size_t points = sample_size(tile.points.size(), level);
    kernels::project(projector, tile.points.columns(), {u.data(), v.data(), nullptr}, points);
    if (points > 0) scores[t] += information(tile, level, u.data(), v.data(), points);
  }
}

std::pair<ChangeMatrix, size_t> ImageMatch::motion() const {
  constexpr double kNudge = 1e-3;
  std::array<Pose, 8> poses;
  for (int axis = 0; axis < 8; ++axis)
    poses[axis] =
        scene_.link.scan_from_sensor(axis < 7 ? Change(center_ + kNudge * Change::Unit(axis)) : center_)
            .inverse();
  std::pair<ChangeMatrix, size_t> sum(ChangeMatrix::Zero(), 0);
  for (const Tile& tile : tiles_) {
    for (size_t i = 0; i < std::min<size_t>(tile.edges.size() / 20, 20); ++i, ++sum.second) {
      const Vector3 point = tile.edges[i].cast<double>();
      Eigen::Matrix<double, 3, 7> rates;
      for (int axis = 0; axis < 7; ++axis)
        rates.col(axis) = ((poses[axis] * point).normalized() - (poses[7] * point).normalized()) /
                          (kNudge * image_.resolution());
      sum.first += rates.transpose() * rates;
    }
  }
  return sum;
}

}  // namespace rigfuse
