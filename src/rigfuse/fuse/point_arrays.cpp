#include "rigfuse/fuse/point_arrays.h"

namespace rigfuse {
namespace {

std::vector<float> floats_from(const Field& field, double origin) {
  if (origin == 0) return field.as<float>();
  std::vector<float> values(field.size());
  std::ranges::transform(field.as<double>(), values.begin(),
                         [&](double value) { return static_cast<float>(value - origin); });
  return values;
}

}  // namespace

PointArrays::PointArrays(const PointCloud& cloud, const Vector3& origin)
    : x(floats_from(cloud.field("x"), origin.x())),
      y(floats_from(cloud.field("y"), origin.y())),
      z(floats_from(cloud.field("z"), origin.z())) {}

PointArrays PointArrays::select(std::span<const uint32_t> indices) const {
  PointArrays selected(indices.size());
  for (size_t i = 0; i < indices.size(); ++i) selected.set(i, (*this)[indices[i]]);
  return selected;
}

}  // namespace rigfuse
