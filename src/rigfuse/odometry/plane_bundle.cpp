#include "rigfuse/odometry/plane_bundle.h"

#include <Eigen/Cholesky>
#include <utility>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

Eigen::Vector4f plane_row(const PlaneBundle::Contact& contact) {
  return {1, contact.along.x(), contact.along.y(), 0};
}

}  // namespace

PlaneBundle::PlaneBundle(std::vector<Contact> contacts, size_t planes, std::vector<Link> links,
                         std::vector<Vector6> holds)
    : contacts_(std::move(contacts)),
      links_(std::move(links)),
      holds_(std::move(holds)),
      plane_inverses_(planes) {}

void PlaneBundle::shifts_by(const Changes& changes, std::vector<float>& distances) const {
  const Eigen::Matrix<float, 6, Eigen::Dynamic> floats = changes.cast<float>();
  for (size_t i = 0; i < contacts_.size(); ++i) {
    const Contact& contact = contacts_[i];
    distances[i] = contact.gradient.dot((1 - contact.share) * floats.col(contact.knot) +
                                        contact.share * floats.col(contact.knot + 1));
  }
}

void PlaneBundle::refit_planes(std::vector<float>& distances) const {
  std::vector<Eigen::Vector4f> planes(plane_inverses_.size(), Eigen::Vector4f::Zero());
  for (size_t i = 0; i < contacts_.size(); ++i)
    planes[contacts_[i].plane] += contacts_[i].weight * distances[i] * plane_row(contacts_[i]);
  for (size_t plane = 0; plane < planes.size(); ++plane)
    planes[plane] = plane_inverses_[plane] * planes[plane];
  for (size_t i = 0; i < contacts_.size(); ++i) {
    const Eigen::Vector4f& plane = planes[contacts_[i].plane];
    distances[i] -= plane[0] + plane[1] * contacts_[i].along.x() + plane[2] * contacts_[i].along.y();
  }
}

PlaneBundle::Changes PlaneBundle::forces_of(const std::vector<float>& distances) const {
  Changes forces = Changes::Zero(6, std::ssize(holds_));
  for (size_t i = 0; i < contacts_.size();) {
    const uint32_t knot = contacts_[i].knot;
    Eigen::Matrix<float, 6, 1> whole = Eigen::Matrix<float, 6, 1>::Zero();
    Eigen::Matrix<float, 6, 1> later = whole;
    for (; i < contacts_.size() && contacts_[i].knot == knot; ++i) {
      const Eigen::Matrix<float, 6, 1> force = contacts_[i].weight * distances[i] * contacts_[i].gradient;
      whole += force;
      later += contacts_[i].share * force;
    }
    forces.col(knot) += (whole - later).cast<double>();
    forces.col(knot + 1) += later.cast<double>();
  }
  return forces;
}

PlaneBundle::Changes PlaneBundle::link_forces(const Changes& changes, bool with_misses) const {
  Changes forces(6, changes.cols());
  for (Eigen::Index k = 0; k < changes.cols(); ++k) forces.col(k) = holds_[k].cwiseProduct(changes.col(k));
  for (Eigen::Index k = 0; const Link& link : links_) {
    const Vector6 force = link.weights.cwiseProduct((with_misses ? 1 : 0) * link.miss.miss +
                                                    link.miss.by_a * changes.col(k) + changes.col(k + 1));
    forces.col(k) += link.miss.by_a.transpose() * force;
    forces.col(++k) += force;
  }
  return forces;
}

void PlaneBundle::prepare_planes() {
  // Lets a plane with few points, or all in a line, keep the slope that the map gave it.
  constexpr float kRidge = 1e-4F;
  std::ranges::fill(plane_inverses_, Eigen::Matrix4f::Zero());
  for (const Contact& contact : contacts_)
    plane_inverses_[contact.plane].noalias() +=
        (contact.weight * plane_row(contact)) * plane_row(contact).transpose();
  for (Eigen::Matrix4f& plane : plane_inverses_) {
    Matrix3 normal = plane.topLeftCorner<3, 3>().cast<double>();
    normal.diagonal() +=
        Vector3(0, 1, 1) * (kRidge * (normal(1, 1) + normal(2, 2))) + Vector3::Constant(1e-6);
    plane.topLeftCorner<3, 3>() = normal.inverse().cast<float>();
  }
}

void PlaneBundle::prepare_chain() {
  // A preconditioner need not be exact.
  constexpr size_t kStride = 3;
  pivots_.clear();
  for (const Vector6& hold : holds_) pivots_.emplace_back(hold.asDiagonal());
  carries_.assign(links_.size(), Matrix6::Zero());
  for (size_t i = 0; i < contacts_.size(); i += kStride) {
    const Contact& contact = contacts_[i];
    const Vector6 row = contact.gradient.cast<double>();
    const Matrix6 square = (kStride * contact.weight * row) * row.transpose();
    pivots_[contact.knot] += squared(1 - contact.share) * square;
    pivots_[contact.knot + 1] += squared(contact.share) * square;
    carries_[contact.knot] += contact.share * (1.0 - contact.share) * square;
  }
  for (size_t k = 0; k < pivots_.size(); ++k) {
    if (k == links_.size()) {
      pivots_[k] = pivots_[k].ldlt().solve(Matrix6::Identity().eval());
      break;
    }
    const Matrix6 weighted = links_[k].weights.asDiagonal() * links_[k].miss.by_a;
    const Matrix6 below = carries_[k] + weighted;
    pivots_[k] = Matrix6(pivots_[k] + links_[k].miss.by_a.transpose() * weighted)
                     .ldlt()
                     .solve(Matrix6::Identity().eval());
    carries_[k] = below * pivots_[k];
    pivots_[k + 1] += Matrix6(links_[k].weights.asDiagonal()) - carries_[k] * below.transpose();
  }
}

PlaneBundle::Changes PlaneBundle::solve_chain(Changes forces) const {
  const Eigen::Index last = forces.cols() - 1;
  for (Eigen::Index k = 0; k < last; ++k) forces.col(k + 1) -= carries_[k] * Vector6(forces.col(k));
  forces.col(last) = pivots_[last] * Vector6(forces.col(last));
  for (Eigen::Index k = last - 1; k >= 0; --k)
    forces.col(k) =
        pivots_[k] * Vector6(forces.col(k)) - carries_[k].transpose() * Vector6(forces.col(k + 1));
  return forces;
}

std::vector<Vector6> PlaneBundle::solve() {
  // Neighbouring points share their errors.
  constexpr double kWorth = 0.25;
  // A step carries a correction about one mean range along the path. More gain under a millimetre.
  constexpr int kWeighings = 2;
  constexpr int kSteps = 15;
  Changes changes = Changes::Zero(6, std::ssize(holds_));
  std::vector<float> distances(contacts_.size());
  const auto measure = [&] {
    shifts_by(changes, distances);
    for (size_t i = 0; i < contacts_.size(); ++i) distances[i] += contacts_[i].distance;
  };
  measure();
  for (int weighing = 0; weighing < kWeighings; ++weighing) {
    std::vector<double> sample;
    for (const size_t i : spread_indices(distances.size(), 2000)) sample.push_back(distances[i]);
    const double noise = std::max(kSharedSpread * robust_sigma(std::move(sample)), 1e-3);
    for (size_t i = 0; i < contacts_.size(); ++i)
      contacts_[i].weight =
          static_cast<float>(kWorth * robust_weight(distances[i], contacts_[i].variance + noise * noise));
    prepare_planes();
    if (weighing == 0) prepare_chain();
    refit_planes(distances);
    Changes residual = -forces_of(distances) - link_forces(changes, true);
    Changes direction = solve_chain(residual);
    double size = residual.cwiseProduct(direction).sum();
    for (int step = 0; step < kSteps && size > 0; ++step) {
      shifts_by(direction, distances);
      refit_planes(distances);
      const Changes response = forces_of(distances) + link_forces(direction, false);
      const double curvature = direction.cwiseProduct(response).sum();
      if (!(curvature > 0)) break;
      changes += size / curvature * direction;
      residual -= size / curvature * response;
      const Changes next = solve_chain(residual);
      const double before = std::exchange(size, residual.cwiseProduct(next).sum());
      direction = next + size / before * direction;
    }
    measure();
    refit_planes(distances);
  }
  std::vector<double> sample;
  for (const size_t i : spread_indices(distances.size(), 20000)) sample.push_back(distances[i]);
  thickness_ = robust_sigma(std::move(sample));
  return {changes.colwise().begin(), changes.colwise().end()};
}

}  // namespace rigfuse
