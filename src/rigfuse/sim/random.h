#pragma once

#include <cmath>
#include <cstdint>
#include <random>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// The standard's distributions differ between libraries; these give the same numbers everywhere.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  uint64_t bits() { return engine_(); }
  double uniform(double low, double high) {
    return low + (high - low) * std::ldexp(static_cast<double>(engine_() >> 11), -53);
  }
  double around(double reach) { return uniform(-reach, reach); }
  double normal(double sigma) {
    const double radius = std::sqrt(-2 * std::log(1 - uniform(0, 1)));
    return sigma * radius * std::cos(around(kPi));
  }
  Vector3 around(const Vector3& reach) {
    return Vector3{around(reach.x()), around(reach.y()), around(reach.z())};
  }
  Vector3 normal3(double sigma) { return Vector3{normal(sigma), normal(sigma), normal(sigma)}; }
  Eigen::Vector3f color() { return (around(Vector3::Constant(0.3)).array() + 0.4).cast<float>(); }

 private:
  std::mt19937_64 engine_;
};

}  // namespace rigfuse
