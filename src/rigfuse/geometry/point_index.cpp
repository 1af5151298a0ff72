#include "rigfuse/geometry/point_index.h"

#include <nanoflann.hpp>

namespace rigfuse {
namespace {

struct PointAdapter {
  const std::vector<Eigen::Vector3f>* points;

  [[nodiscard]] size_t kdtree_get_point_count() const { return points->size(); }
  [[nodiscard]] float kdtree_get_pt(size_t index, size_t axis) const { return (*points)[index].data()[axis]; }
  template <typename Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

// NOLINTBEGIN(readability-identifier-naming): nanoflann names these.
struct RadiusCollector {
  using DistanceType = float;
  float squared_radius;
  std::vector<uint32_t> found;

  [[nodiscard]] static bool full() { return true; }
  [[nodiscard]] float worstDist() const { return squared_radius; }
  [[nodiscard]] size_t size() const { return found.size(); }
  void sort() {}
  bool addPoint(float /*squared_distance*/, uint32_t index) {
    found.push_back(index);
    return true;
  }
};
struct NearestCollector {
  using DistanceType = float;
  float squared_reach;
  std::optional<uint32_t> found;

  [[nodiscard]] static bool full() { return true; }
  [[nodiscard]] float worstDist() const { return squared_reach; }
  [[nodiscard]] size_t size() const { return found ? 1 : 0; }
  void sort() {}
  bool addPoint(float squared_distance, uint32_t index) {
    if (squared_distance < squared_reach) *this = {squared_distance, index};
    return true;
  }
};
// NOLINTEND(readability-identifier-naming)

}  // namespace

struct PointIndex::Tree {
  PointAdapter adapter;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<float, PointAdapter>, PointAdapter, 3,
                                      uint32_t>
      index;

  explicit Tree(const std::vector<Eigen::Vector3f>& points) : adapter{&points}, index(3, adapter, {24}) {}
};

PointIndex::PointIndex(const std::vector<Eigen::Vector3f>& points) : tree_(std::make_unique<Tree>(points)) {}

PointIndex::~PointIndex() = default;

std::vector<uint32_t> PointIndex::within(const Eigen::Vector3f& place, float radius) const {
  RadiusCollector collector{radius * radius, {}};
  collector.found.reserve(64);
  tree_->index.findNeighbors(collector, place.data(), {});
  return std::move(collector.found);
}

std::optional<uint32_t> PointIndex::nearest_within(const Eigen::Vector3f& place, float reach) const {
  NearestCollector collector{reach * reach, {}};
  tree_->index.findNeighbors(collector, place.data(), {});
  return collector.found;
}

std::vector<uint32_t> PointIndex::nearest(const Eigen::Vector3f& place, size_t count) const {
  std::vector<uint32_t> found(count);
  std::vector<float> distances(count);
  found.resize(tree_->index.knnSearch(place.data(), count, found.data(), distances.data()));
  return found;
}

}  // namespace rigfuse
