#include "rigfuse/refine/motion/surroundings.h"

#include <numeric>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"

namespace rigfuse {

Surroundings::Surroundings(ScanFeed& feed, const Trajectory& path, Stamp first, Stamp last) : path_(path) {
  constexpr size_t kMostScans = 150;
  // A camera sees what the LiDAR passes a little later, or has just passed.
  constexpr Stamp kMargin = std::chrono::seconds(2);
  std::vector<size_t> moments;
  for (size_t moment = 0; moment < feed.size(); ++moment) {
    if (feed.stamp_of(moment) > first - kMargin && feed.stamp_of(moment) < last + kMargin)
      moments.push_back(moment);
  }
  const std::vector<size_t> chosen = spread_indices(moments.size(), kMostScans);
  scans_.resize(chosen.size());
  parallel_in_order(chosen.size(), [&](size_t i) { scans_[i] = feed.read(moments[chosen[i]]); });
  std::erase_if(scans_, [](const ThinScan& scan) { return scan.points.empty(); });
  std::vector<double> scales;
  for (const ThinScan& scan : scans_) scales.push_back(scan.scale);
  if (!scales.empty()) scale_ = median(std::move(scales));
  map_.emplace(scale_);
  for (const ThinScan& scan : scans_) map_->add(scan.points, Stretch(path.samples(), scan));
}

std::vector<Vector3> Surroundings::points_near(Stamp stamp) const {
  const auto nearest = std::ranges::lower_bound(scans_, stamp, {}, &ThinScan::stamp) - scans_.begin();
  std::vector<Vector3> points;
  // Scans from other places fill the gaps between the rings.
  for (const int step : {-6, -2, 0, 1, 5}) {
    if (nearest + step < 0 || nearest + step >= std::ssize(scans_)) continue;
    const ThinScan& scan = scans_[nearest + step];
    const Stretch stretch(path_.samples(), scan);
    for (const ThinPoint& point : scan.points) points.push_back(stretch.place(point).position);
  }
  return points;
}

std::vector<size_t> key_frames(std::span<const Stamp> stamps, const Trajectory& path, double scale,
                               size_t most) {
  // In radians, for a thing at the mean range.
  constexpr double kLeastMotion = 0.05;
  std::vector<size_t> order(stamps.size());
  std::iota(order.begin(), order.end(), size_t{0});
  std::ranges::stable_sort(order, {}, [&](size_t frame) { return stamps[frame]; });
  std::vector<size_t> keys;
  // Of each step: its speed and rate of turn, in the rig's frame.
  std::vector<Vector6> speeds;
  for (const size_t frame : order) {
    if (path.reach(stamps[frame]) != Trajectory::Reach::inside) continue;
    if (!keys.empty()) {
      Vector6 motion = pose_change({}, path.at(stamps[keys.back()]).inverse() * path.at(stamps[frame]));
      motion.head<3>() /= scale;
      if (motion.head<3>().norm() + motion.tail<3>().norm() / 2 < kLeastMotion) continue;
      speeds.emplace_back(motion / to_seconds(stamps[frame] - stamps[keys.back()]));
    }
    keys.push_back(frame);
  }
  if (keys.size() <= most) return keys;
  std::pair<double, size_t> best{-1, 0};
  for (size_t first = 0; first + most <= keys.size(); first += most / 8) {
    Vector6 sum = Vector6::Zero();
    Vector6 squares = Vector6::Zero();
    for (const Vector6& speed : std::span(speeds).subspan(first, most - 1)) {
      sum += speed;
      squares += speed.cwiseAbs2();
    }
    const double liveliness =
        (squares - sum.cwiseAbs2() / static_cast<double>(most - 1)).cwiseMax(0).cwiseSqrt().sum();
    if (liveliness > best.first) best = {liveliness, first};
  }
  return {keys.begin() + best.second, keys.begin() + best.second + most};
}

}  // namespace rigfuse
