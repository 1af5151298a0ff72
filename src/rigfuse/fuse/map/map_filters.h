#pragma once

#include <functional>

#include "rigfuse/fuse/color/sampling.h"
#include "rigfuse/fuse/options.h"

namespace rigfuse {

struct MapPoint {
  Vector3 position;
  PackedRgb color = 0;
  /// 0: never seen, so it has no colour.
  uint32_t views = 0;
};

/// Filters a map that comes in order of x, a slab at a time, so that it never has to be in memory whole.
class MapFilters {
 public:
  using Sink = std::function<void(std::vector<MapPoint>)>;
  /// x may fall back by up to `voxel` among the points that are added.
  MapFilters(const MapFilterOptions& options, double voxel, Sink sink, size_t slab_points = 200'000);

  void add(const MapPoint& point);
  /// Passes on the rest; `sink` is called at least once.
  void finish();

 private:
  struct Stage {
    /// How far along x a point's result depends on others.
    double reach = 0;
    /// Returns the results for the points from `first` to `end`. It may mark points.
    std::function<std::vector<MapPoint>(std::vector<MapPoint>& points, size_t first, size_t end)> filter;
    /// Those before `done` are passed on already, and serve as neighbours.
    std::vector<MapPoint> points;
    size_t done = 0;
    size_t next_run = 0;
  };
  void run(size_t stage, bool is_last_slab);

  std::vector<Stage> stages_;
  Sink sink_;
  size_t slab_points_;
};

}  // namespace rigfuse
