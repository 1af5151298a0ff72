#pragma once

#include <Eigen/Cholesky>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/registration/surface_cloud.h"

namespace rigfuse {

/// The reach of a search for contacts, in sigmas of their distances: further ones would weigh under 1%.
constexpr double kReachSigmas = 3;

/// A point of a scan that is being registered, in that scan's frame.
struct IcpPoint {
  Vector3 point;
  Vector3 normal;
  /// Which of the IcpPairs it belongs to.
  size_t pair = 0;
  /// The caller's own label.
  size_t part = 0;
  double weight = 1;
};

struct SurfaceContact {
  /// Behind the other scan's surface.
  double distance;
  /// Of that surface, in the point's frame.
  Vector3 normal;
};

/// Empty unless `surface` comes within about `reach` metres of the point, and faces about the same way.
std::optional<SurfaceContact> contact_of(const IcpPoint& point, const SurfaceCloud& surface,
                                         const Pose& surface_from_scan, double reach);

/// How a scan moves along its own axes, as (dt, dr), with each unknown.
template <int Unknowns>
using ScanRates = Eigen::Matrix<double, 6, Unknowns>;

/// How far a point moves along `normal` with each unknown.
template <int Unknowns>
Eigen::Vector<double, Unknowns> rates_along(const ScanRates<Unknowns>& rates, const Vector3& point,
                                            const Vector3& normal) {
  return rates.transpose() * (Vector6() << normal, point.cross(normal)).finished();
}

/// A scan against the surface that it should lie on, at the present value of the unknowns.
template <int Unknowns>
struct IcpPair {
  const SurfaceCloud* surface = nullptr;
  Pose surface_from_scan;
  ScanRates<Unknowns> rates;
};

template <int Unknowns>
struct IcpState {
  Eigen::Vector<double, Unknowns> value;
  /// What the surfaces leave open stays this near to zero.
  Eigen::Vector<double, Unknowns> prior_sigma;
  std::array<bool, Unknowns> free;
};

/// One robust step of point-to-plane ICP, to be added to the state's value.
template <int Unknowns>
Eigen::Vector<double, Unknowns> icp_step(const std::vector<IcpPair<Unknowns>>& pairs,
                                         const std::vector<IcpPoint>& points, const IcpState<Unknowns>& state,
                                         double reach, bool in_parallel) {
  using Vector = Eigen::Vector<double, Unknowns>;
  std::vector<std::optional<SurfaceContact>> contacts(points.size());
  const auto find = [&](size_t first, size_t end) {
    for (size_t i = first; i < end; ++i) {
      const IcpPair<Unknowns>& pair = pairs[points[i].pair];
      contacts[i] = contact_of(points[i], *pair.surface, pair.surface_from_scan, reach);
    }
  };
  in_parallel ? parallel_blocks(points.size(), find) : find(0, points.size());
  Eigen::Matrix<double, Unknowns, Unknowns> normal =
      state.prior_sigma.cwiseAbs2().cwiseInverse().asDiagonal();
  Vector gradient = normal * state.value;
  const double sigma = reach / kReachSigmas;
  for (size_t i = 0; i < points.size(); ++i) {
    if (!contacts[i]) continue;
    const Vector row = rates_along(pairs[points[i].pair].rates, points[i].point, contacts[i]->normal);
    const double weight = points[i].weight / squared(sigma * (1 + squared(contacts[i]->distance / sigma)));
    normal.noalias() += weight * row * row.transpose();
    gradient += weight * contacts[i]->distance * row;
  }
  for (int axis = 0; axis < Unknowns; ++axis) {
    if (state.free[axis]) continue;
    normal.row(axis) = normal.col(axis) = Vector::Unit(axis);
    gradient[axis] = 0;
  }
  return -normal.ldlt().solve(gradient);
}

}  // namespace rigfuse
