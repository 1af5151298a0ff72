#include "rigfuse/io/ros/trajectory_topic.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/ros/rectification.h"

namespace rigfuse {
namespace {

bool is_named_as_other_pose(const Topic& topic) {
  static const std::set<std::string> kWords = {"apriltag",    "aruco",     "board",   "carrot",   "clicked",
                                               "cmd",         "command",   "desired", "detected", "detection",
                                               "dock",        "goal",      "goals",   "grasp",    "initial",
                                               "initialpose", "lookahead", "marker",  "object",   "obstacle",
                                               "planned",     "setpoint",  "tag",     "target",   "waypoint"};
  return std::ranges::any_of(words_of_name(topic.name),
                             [](const std::string& word) { return kWords.contains(word); });
}

/// Why a topic is not the rig's motion; empty if it may be.
std::string objection_to_poses(const Topic& topic, const PoseHeader& header, const TfTree& tf,
                               const std::string& frame) {
  // In seconds. Even key poses come more often, and a rig turns too far in between to interpolate.
  constexpr double kLongestSpacing = 5;
  const bool is_tied = !header.body.empty() && tf.fixed_pose(header.body, frame);
  if (topic.messages.size() < 2) return "it has one pose";
  if (is_named_as_other_pose(topic) && !(is_tied && topic.kind() == "nav_msgs/Odometry"))
    return "it is named as a goal or an object's pose";
  if (!is_tied && tf.fixed_pose(header.world, frame))
    return fmt::format("its poses are in '{}', which moves with the rig", header.world);
  const double span = to_seconds(topic.messages.back().logged - topic.messages.front().logged);
  return span > kLongestSpacing * static_cast<double>(topic.messages.size() - 1) ? "its poses are too rare"
                                                                                 : "";
}

struct ScanPair {
  std::vector<Vector3> first;
  std::vector<Vector3> second;
  /// Of the body.
  Pose first_from_second;
};

/// Near enough to see the same things, and turned as far as can be, which is what shows a wrong mount.
std::vector<ScanPair> turned_scan_pairs(const Trajectory& motion, const Sensor& sensor,
                                        const FrameSource& scans) {
  constexpr size_t kPairs = 6;
  // In metres and seconds: odometry drifts little within these.
  constexpr double kFarthest = 5;
  constexpr double kLongest = 5;
  const std::vector<FrameInfo>& frames = scans.frames();
  const auto time = [&](size_t i) {
    return frames[i].stamp.value_or(Stamp()) + from_seconds(sensor.time_offset);
  };
  std::vector<ScanPair> pairs;
  for (const size_t first : spread_indices(frames.size(), kPairs)) {
    if (motion.reach(time(first)) != Trajectory::Reach::inside) continue;
    const Pose first_from_world = motion.at(time(first)).inverse();
    size_t second = first;
    double largest = 0;
    for (size_t i = 0; i < frames.size(); ++i) {
      if (std::abs(to_seconds(time(i) - time(first))) > kLongest ||
          motion.reach(time(i)) != Trajectory::Reach::inside)
        continue;
      const Pose step = first_from_world * motion.at(time(i));
      const double distance = step.translation.norm();
      const double size = log_rotation(step.rotation).norm() + distance / (10 * kFarthest);
      if (distance < kFarthest && size > largest) std::tie(second, largest) = std::pair(i, size);
    }
    if (second == first) continue;
    try {
      pairs.push_back({scans.cloud(first).positions(), scans.cloud(second).positions(),
                       first_from_world * motion.at(time(second))});
    } catch (const Error&) {
      continue;  // A damaged scan is named by the command that reads it.
    }
  }
  return pairs;
}

/// Sorted, each once.
std::vector<uint64_t> cells_of_scan(const std::vector<Vector3>& points, const Pose& pose) {
  // In metres: more than odometry and the sweep's skew put a scan off.
  constexpr double kCell = 0.2;
  constexpr double kCellsEachWay = 1 << 20;
  std::vector<uint64_t> cells;
  for (const Vector3& point : points) {
    const Vector3 place = pose * point / kCell;
    if (!is_return(point) || !(place.norm() < kCellsEachWay)) continue;
    uint64_t& cell = cells.emplace_back();
    for (int axis = 0; axis < 3; ++axis)
      cell = cell << 21 | static_cast<uint64_t>(std::llround(place[axis] + kCellsEachWay));
  }
  std::ranges::sort(cells);
  cells.erase(std::ranges::unique(cells).begin(), cells.end());
  return cells;
}

double shared_cells(const std::vector<ScanPair>& pairs, const Pose& body_from_sensor) {
  double count = 0;
  for (const ScanPair& pair : pairs) {
    const std::vector<uint64_t> first = cells_of_scan(pair.first, {});
    const Pose step = body_from_sensor.inverse() * pair.first_from_second * body_from_sensor;
    for (const uint64_t cell : cells_of_scan(pair.second, step))
      count += std::ranges::binary_search(first, cell) ? 1 : 0;
  }
  return count;
}

}  // namespace

TrajectoryTopics trajectory_topics(const Bag& bag, const TfTree& tf, const std::string& frame) {
  TrajectoryTopics topics;
  std::vector<const Topic*> tied;
  std::vector<const Topic*> above_tf;
  const Topic* moving_tf = nullptr;
  const bool tf_moves = !tf.poses_in_root(frame).empty();
  for (const Topic& topic : bag.topics()) {
    if (holds_tf(topic) && !holds_static_tf(topic) &&
        topic.messages.size() > (moving_tf == nullptr ? 0 : moving_tf->messages.size()))
      moving_tf = &topic;
    if (!holds_poses(topic) || topic.messages.empty()) continue;
    PoseHeader header;
    try {
      header = pose_header(bag, topic);
    } catch (const Error&) {
      topics.left_out.push_back(fmt::format("{} is not used as the trajectory: it is damaged.", topic.name));
      continue;
    }
    if (const std::string objection = objection_to_poses(topic, header, tf, frame); !objection.empty()) {
      topics.left_out.push_back(fmt::format("{} is not used as the trajectory: {}.", topic.name, objection));
      continue;
    }
    topics.fitting.push_back(&topic);
    if (header.body.empty()) continue;
    if (tf.fixed_pose(header.body, frame)) tied.push_back(&topic);
    // tf has only the joints of a body whose motion is on this topic.
    if (tf_moves && tf.fixed_pose(header.body, tf.root_of(frame))) above_tf.push_back(&topic);
  }
  if (!above_tf.empty()) {
    topics.fitting = above_tf;
  } else if (tf_moves && moving_tf != nullptr) {
    topics.fitting = {moving_tf};
  } else if (!tied.empty()) {
    topics.fitting = tied;
  }
  return topics;
}

Pose body_that_fits(const TfTree& tf, const Topic& topic, const std::vector<TimedPose>& poses,
                    const SensorFrame& frame, const Sensor& sensor, const FrameSource& scans,
                    std::vector<Warning>& warnings) {
  // Mounts that are equally right share up to this many more cells by chance.
  constexpr double kClearlyMore = 1.2;
  // In metres and radians: frames nearer than this give the same map.
  constexpr double kSameMount = 1e-3;
  constexpr size_t kMostMounts = 32;
  // By REP 105, the frame that a robot's pose is usually of.
  constexpr std::string_view kUsualBody = "base_link";
  std::vector<std::string> frames = tf.frames();
  std::ranges::stable_partition(frames, [&](const std::string& name) { return name == kUsualBody; });
  std::vector<std::pair<std::string, Pose>> mounts = {{frame.name, {}}};
  for (const std::string& name : frames) {
    const std::optional<Pose> mount = tf.fixed_pose(name, frame.name);
    if (mount && mounts.size() < kMostMounts && std::ranges::none_of(mounts, [&](const auto& other) {
          return pose_change(other.second, *mount).norm() < kSameMount;
        }))
      mounts.emplace_back(name, *mount);
  }
  if (mounts.size() == 1 || poses.empty()) return {};
  const std::vector<ScanPair> pairs =
      sensor.is_camera() ? std::vector<ScanPair>() : turned_scan_pairs(Trajectory(poses), sensor, scans);
  std::vector<double> scores;
  size_t best = 0;
  for (const auto& [name, mount] : mounts) {
    scores.push_back(shared_cells(pairs, mount * frame.frame_from_sensor));
    if (scores.back() > (name == kUsualBody ? 1 : kClearlyMore) * scores[best]) best = scores.size() - 1;
  }
  if (best != 0 || (mounts[1].first == kUsualBody && scores[0] <= kClearlyMore * scores[1])) {
    warnings.push_back(make_warning(
        WarningCode::trajectory_frame,
        fmt::format(
            "{} does not say what it follows. It was taken to be '{}', {}. If not, give the trajectory "
            "a 'reference_from_body'.",
            topic.name, mounts[best].first,
            best != 0 ? "with which the scans line up best" : "though 'base_link' fits about as well")));
  }
  return mounts[best].second;
}

}  // namespace rigfuse
