#pragma once

#include <vector>

#include "rigfuse/odometry/track.h"

namespace rigfuse {

/// The least-squares problem of many knots and the planes that their scans share. For any knots the best
/// planes are known in closed form, so only the knots are unknowns. Their system is dense, and is solved by
/// conjugate gradients without being formed.
class PlaneBundle {
 public:
  /// A point that lies on a plane.
  struct Contact {
    /// How its distance changes with the pose; zero for a point that stays where it is.
    Eigen::Matrix<float, 6, 1> gradient;
    /// Where it lies along the plane, from the plane's centre.
    Eigen::Vector2f along;
    float distance = 0;
    float variance = 0;
    float weight = 0;
    float share = 0;
    uint32_t knot = 0;
    uint32_t plane = 0;
  };

  /// Holds knot k + 1 to knot k.
  struct Link {
    LinkMiss miss;
    Vector6 weights;
  };

  /// There is one link fewer than knots. `holds` are the weights with which each knot keeps its place.
  PlaneBundle(std::vector<Contact> contacts, size_t planes, std::vector<Link> links,
              std::vector<Vector6> holds);

  /// The changes of the knots. Points far from their planes lose weight as the solution nears.
  [[nodiscard]] std::vector<Vector6> solve();
  /// The sigma of the points' distances after that.
  [[nodiscard]] double thickness() const { return thickness_; }

 private:
  using Changes = Eigen::Matrix<double, 6, Eigen::Dynamic>;

  /// How far the changes move each point off its plane.
  void shifts_by(const Changes& changes, std::vector<float>& distances) const;
  /// Takes out what the planes can absorb by moving.
  void refit_planes(std::vector<float>& distances) const;
  [[nodiscard]] Changes forces_of(const std::vector<float>& distances) const;
  /// Of the links and the holds, at `changes`.
  [[nodiscard]] Changes link_forces(const Changes& changes, bool with_misses) const;
  void prepare_planes();
  /// Factors the system as it would be with fixed planes, which ties each knot only to its neighbours.
  void prepare_chain();
  [[nodiscard]] Changes solve_chain(Changes forces) const;

  std::vector<Contact> contacts_;
  std::vector<Link> links_;
  std::vector<Vector6> holds_;
  /// By plane: the inverse of its normal equations, in offset and two slopes.
  std::vector<Eigen::Matrix4f> plane_inverses_;
  /// By knot: the inverse of its pivot, and its block towards the next times that.
  std::vector<Matrix6> pivots_;
  std::vector<Matrix6> carries_;
  double thickness_ = 0;
};

}  // namespace rigfuse
