#include "rigfuse/odometry/pose_graph.h"

#include <Eigen/SparseCholesky>
#include <set>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

struct GraphEdge {
  size_t a = 0;
  size_t b = 0;
  Pose a_from_b;
  /// Along the axes of a.
  Matrix6 covariance;
};

/// Where a node is thought to be.
struct GraphAnchor {
  size_t node = 0;
  Pose pose;
  Vector6 weights = Vector6::Zero();
};

Vector6 variances_of(double shift, double turn) {
  Vector6 variances;
  variances << Vector3::Constant(shift), Vector3::Constant(turn);
  return variances;
}

/// Of the step to `scan` from the one before. Drift is a random walk of about 0.2% and 0.03 degrees per mean
/// range travelled.
Matrix6 step_covariance(const Track& track, size_t scan) {
  const ScanOutcome& outcome = track.outcomes[scan];
  const Vector6 step = pose_change(track.pose_of(scan - 1), track.pose_of(scan));
  const double metres = step.head<3>().norm();
  if (outcome.is_lost) return variances_of(squared(outcome.scale + metres), 1).asDiagonal();
  // A rig at rest hardly drifts.
  constexpr double kAtRest = 1e-3;
  const double novelty = metres / outcome.scale + step.tail<3>().norm() / kPi + kAtRest;
  const Matrix6 free = Matrix6::Identity() - outcome.freedom.held();
  return Matrix6(
             variances_of(squared(0.002 * outcome.scale) * novelty, squared(0.0005) * novelty).asDiagonal()) +
         free * variances_of(squared(0.3 * metres + 0.05), squared(0.02)).asDiagonal();
}

/// The poses of every few scans, tied by the odometry between them and by loops.
class PoseGraph {
 public:
  PoseGraph(const Track& track, std::span<const Loop> loops) {
    constexpr size_t kScansPerNode = 5;
    std::set<size_t> chosen = {track.outcomes.size() - 1};
    for (size_t scan = 0; scan < track.outcomes.size(); ++scan) {
      if (scan % kScansPerNode == 0 || track.outcomes[scan].is_lost) chosen.insert(scan);
      if (scan > 0 && track.outcomes[scan].is_lost) chosen.insert(scan - 1);
    }
    for (const Loop& loop : loops) chosen.insert({loop.earlier, loop.later});
    scans.assign(chosen.begin(), chosen.end());
    for (const size_t scan : scans) nodes.push_back({track.outcomes[scan].stamp, track.pose_of(scan)});
    for (size_t node = 1; node < nodes.size(); ++node) {
      Matrix6 covariance = Matrix6::Zero();
      for (size_t scan = scans[node - 1] + 1; scan <= scans[node]; ++scan)
        covariance += step_covariance(track, scan);
      edges_.push_back({node - 1, node, nodes[node - 1].pose.inverse() * nodes[node].pose, covariance});
    }
    for (const Loop& loop : loops) {
      const auto node_of = [&](size_t scan) -> size_t {
        return std::ranges::lower_bound(scans, scan) - scans.begin();
      };
      // Two small maps fix each other better than a stretch of odometry does.
      edges_.push_back(
          {node_of(loop.earlier), node_of(loop.later), loop.earlier_from_later,
           variances_of(squared(0.0005 * track.outcomes[loop.later].scale), squared(0.0003)).asDiagonal()});
    }
  }

  void solve(std::span<const GraphAnchor> anchors) {
    constexpr int kMostRounds = 10;
    constexpr double kSettled = 1e-5;
    for (int round = 0; round < kMostRounds && step(anchors) > kSettled; ++round) {
    }
  }

  /// Knots between two nodes blend what each of them would make of them.
  void move_knots(Track& track) const {
    std::vector<Pose> corrections;
    for (size_t node = 0; node < nodes.size(); ++node)
      corrections.push_back(nodes[node].pose * track.pose_of(scans[node]).inverse());
    for (size_t node = 0; TimedPose & knot : track.knots) {
      while (node + 2 < nodes.size() && knot.stamp > nodes[node + 1].stamp) ++node;
      const size_t next = std::min(node + 1, nodes.size() - 1);
      const double share = next == node ? 0
                                        : std::clamp(to_seconds(knot.stamp - nodes[node].stamp) /
                                                         to_seconds(nodes[next].stamp - nodes[node].stamp),
                                                     0.0, 1.0);
      const Pose early = corrections[node] * knot.pose;
      knot.pose = moved(early, share * pose_change(early, corrections[next] * knot.pose));
    }
  }

  std::vector<size_t> scans;
  std::vector<TimedPose> nodes;

 private:
  /// Returns the largest change.
  double step(std::span<const GraphAnchor> anchors) {
    const Eigen::Index size = 6 * std::ssize(nodes);
    std::vector<Eigen::Triplet<double>> entries;
    Eigen::VectorXd pull = Eigen::VectorXd::Zero(size);
    const auto add = [&](size_t row, size_t column, const Matrix6& block) {
      for (int i = 0; i < 36; ++i) entries.emplace_back(6 * row + i % 6, 6 * column + i / 6, block(i));
    };
    for (const GraphEdge& edge : edges_) {
      const LinkMiss link(nodes[edge.a].pose, nodes[edge.b].pose, edge.a_from_b);
      Matrix6 axes = Matrix6::Zero();
      axes.topLeftCorner<3, 3>() = axes.bottomRightCorner<3, 3>() = nodes[edge.a].pose.rotation;
      const Matrix6 weight = axes * edge.covariance.ldlt().solve(Matrix6(axes.transpose()));
      add(edge.a, edge.a, link.by_a.transpose() * weight * link.by_a);
      add(edge.b, edge.a, weight * link.by_a);
      add(edge.b, edge.b, weight);
      pull.segment<6>(6 * edge.a) -= link.by_a.transpose() * (weight * link.miss);
      pull.segment<6>(6 * edge.b) -= weight * link.miss;
    }
    for (const GraphAnchor& anchor : anchors) {
      add(anchor.node, anchor.node, anchor.weights.asDiagonal());
      pull.segment<6>(6 * anchor.node) -=
          anchor.weights.cwiseProduct(pose_change(anchor.pose, nodes[anchor.node].pose));
    }
    Eigen::SparseMatrix<double> stiffness(size, size);
    stiffness.setFromTriplets(entries.begin(), entries.end());
    const Eigen::VectorXd changes = Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>>(stiffness).solve(pull);
    for (size_t node = 0; node < nodes.size(); ++node)
      nodes[node].pose = moved(nodes[node].pose, changes.segment<6>(6 * node));
    return changes.cwiseAbs().maxCoeff();
  }

  /// Each runs from an earlier node to a later one, so only the lower triangle is filled.
  std::vector<GraphEdge> edges_;
};

/// given_from_own by the positions. The orientations settle only what a straight path leaves open.
Pose rough_placement(const PoseGraph& graph, std::span<const GraphAnchor> anchors) {
  constexpr double kLever = 0.3;
  Vector3 own_mean = Vector3::Zero();
  Vector3 given_mean = Vector3::Zero();
  for (const GraphAnchor& anchor : anchors) {
    own_mean += graph.nodes[anchor.node].pose.translation / static_cast<double>(anchors.size());
    given_mean += anchor.pose.translation / static_cast<double>(anchors.size());
  }
  Matrix3 agreement = Matrix3::Zero();
  for (const GraphAnchor& anchor : anchors) {
    const Pose& own = graph.nodes[anchor.node].pose;
    agreement += (anchor.pose.translation - given_mean) * (own.translation - own_mean).transpose() +
                 squared(kLever) * anchor.pose.rotation * own.rotation.transpose();
  }
  const Matrix3 rotation = nearest_rotation(agreement);
  return {rotation, given_mean - rotation * own_mean};
}

}  // namespace

void close_loops(Track& track, std::span<const Loop> loops) {
  PoseGraph graph(track, loops);
  const GraphAnchor first{0, graph.nodes.front().pose, Vector6::Constant(1e6)};
  graph.solve({&first, 1});
  graph.move_knots(track);
}

std::optional<double> fit_to_given(Track& track, std::span<const Loop> loops, const Trajectory& given) {
  // The errors of GNSS and of wheels last. Poses within this many seconds count as one.
  constexpr double kErrorLasts = 10;
  // The best receivers' sigmas, in metres and radians.
  constexpr Slack kBestGiven{0.02, 0.002};
  constexpr int kRounds = 5;
  std::vector<Loop> ties(loops.begin(), loops.end());
  for (Loop& tie : ties)
    tie.earlier_from_later = track.pose_of(tie.earlier).inverse() * track.pose_of(tie.later);
  PoseGraph graph(track, ties);
  std::vector<GraphAnchor> anchors;
  for (size_t node = 0; node < graph.nodes.size(); ++node) {
    if (given.reach(graph.nodes[node].stamp) != Trajectory::Reach::beyond)
      anchors.push_back({node, given.at(graph.nodes[node].stamp)});
  }
  if (anchors.empty()) return {};
  const Pose placement = rough_placement(graph, anchors);
  for (TimedPose& node : graph.nodes) node.pose = placement * node.pose;
  const double seconds = to_seconds(graph.nodes.back().stamp - graph.nodes.front().stamp);
  const double worth = std::min(1.0, (1 + seconds / kErrorLasts) / static_cast<double>(graph.nodes.size()));
  std::vector<double> shifts(anchors.size());
  std::vector<double> turns(anchors.size());
  // The given poses' errors are taken from what remains. Good ones draw the path nearer with each round;
  // drifting ones cannot.
  for (int round = 0; round <= kRounds; ++round) {
    for (size_t i = 0; i < anchors.size(); ++i) {
      const Vector6 miss = pose_change(anchors[i].pose, graph.nodes[anchors[i].node].pose);
      shifts[i] = miss.head<3>().norm();
      turns[i] = miss.tail<3>().norm();
    }
    if (round == kRounds) break;
    const Slack sigma{std::max(median(shifts), kBestGiven.shift), std::max(median(turns), kBestGiven.turn)};
    for (size_t i = 0; i < anchors.size(); ++i)
      anchors[i].weights = worth * variances_of(squared(sigma.shift) + squared(shifts[i] / 3),
                                                squared(sigma.turn) + squared(turns[i] / 3))
                                       .cwiseInverse();
    graph.solve(anchors);
  }
  graph.move_knots(track);
  double sum = 0;
  for (const double shift : shifts) sum += squared(shift);
  return std::sqrt(sum / static_cast<double>(shifts.size()));
}

}  // namespace rigfuse
