#include <gtest/gtest.h>

#include "rigfuse/geometry/rigid_fit.h"
#include "rigfuse/odometry/adjustment.h"
#include "rigfuse/odometry/loops.h"
#include "rigfuse/odometry/scan_feed.h"
#include "rigfuse/sim/street.h"

namespace rigfuse {
namespace {

/// Once round the block, quickly and with few rays.
StreetRecording quick_lap(Place place) {
  StreetSimulation simulation = StreetSimulation::through(place, 3);
  simulation.sensors.resize(1);
  simulation.set_beams(16);
  simulation.sensors[0].lidar.columns = 600;
  simulation.is_textured = false;
  simulation.speed = 18;
  simulation.frames = 240;
  return simulate(simulation, SimulatedFrames::on_demand);
}

Track track_of(const Recording& recording) {
  ScanFeed feed(recording.rig, recording.sources, {0});
  feed.learn_bodies();
  return follow_scans(feed, {}, {});
}

double aligned_error(const Track& track, const Trajectory& truth) {
  std::vector<PointPair> pairs;
  for (const TimedPose& knot : track.knots)
    pairs.push_back({truth.at(knot.stamp).translation, knot.pose.translation});
  const Pose truth_from_track = fit_rigid(pairs);
  double sum = 0;
  for (const PointPair& pair : pairs) sum += (truth_from_track * pair.in_b - pair.in_a).squaredNorm();
  return std::sqrt(sum / static_cast<double>(pairs.size()));
}

/// Adds `error` to each step from knot to knot.
void spoil(Track& track, const Vector6& error) {
  const std::vector<TimedPose> before = track.knots;
  for (size_t k = 1; k < before.size(); ++k)
    track.knots[k].pose =
        track.knots[k - 1].pose * moved(before[k - 1].pose.inverse() * before[k].pose, error);
}

double loop_error(const Loop& loop, const Track& track, const Trajectory& truth) {
  const Pose right =
      truth.at(track.outcomes[loop.earlier].stamp).inverse() * truth.at(track.outcomes[loop.later].stamp);
  return (right.translation - loop.earlier_from_later.translation).norm();
}

TEST(Stretch, PlacesPointsAsTheTrajectoryDoes) {
  Random random(1);
  std::vector<TimedPose> knots = {{Stamp(0), {exp_rotation({1, 2, 0.5}), {4e5, 5e6, 30}}}};
  for (int k = 1; k < 6; ++k)
    knots.push_back({from_seconds(0.04 * k),
                     knots.back().pose * Pose{exp_rotation(random.normal3(0.15)), random.normal3(1)}});
  const ThinScan scan{from_seconds(0.1), -0.05F, 0.05F};
  const Stretch stretch(knots, scan);
  for (int i = 0; i < 100; ++i) {
    const ThinPoint point{random.normal3(20).cast<float>(), static_cast<float>(random.around(0.05)),
                          Eigen::Vector3f::UnitX()};
    const Vector3 right =
        Trajectory(knots).at(scan.stamp + from_seconds(point.time)) * Vector3(point.position.cast<double>());
    EXPECT_LT((stretch.place(point).position - right).norm(), 5e-4);
  }
}

TEST(OwnBody, IsWhatStaysInPlaceButNotTheRoad) {
  const StreetRecording lap = quick_lap(Place::town);
  OwnBody moving;
  OwnBody parked;
  for (size_t frame = 0; frame < 240; frame += 40) {
    moving.learn(PointArrays(lap.sources[0]->cloud(frame)));
    parked.learn(PointArrays(lap.sources[0]->cloud(0)));
  }
  const PointArrays scan(lap.sources[0]->cloud(7));
  size_t on_roof = 0;
  for (size_t i = 0; i < scan.size(); ++i) {
    const bool is_roof = scan[i].norm() < 1.5;
    on_roof += is_roof ? 1 : 0;
    if (is_roof || scan[i].z() < -1.7) {
      EXPECT_EQ(moving.holds(scan[i], scan[i].squaredNorm()), is_roof) << scan[i].transpose();
    }
    EXPECT_FALSE(parked.holds(scan[i], scan[i].squaredNorm()));
  }
  EXPECT_GT(on_roof, 100);
}

TEST(Loops, TakeOutMetresOfDriftAndTheAdjustmentTheRest) {
  const StreetRecording lap = quick_lap(Place::town);
  Track track = track_of(lap);
  spoil(track, Vector6(5e-4, 0, 1e-3, 0, 1e-5, 4e-5));
  EXPECT_GT(aligned_error(track, *lap.trajectory), 0.5);
  const std::vector<Loop> loops = find_and_close_loops(track, {});
  ASSERT_GE(loops.size(), 2);
  EXPECT_GT(loops.front().drift, 1);
  for (const Loop& loop : loops) EXPECT_LT(loop_error(loop, track, *lap.trajectory), 0.1);
  const double closed = aligned_error(track, *lap.trajectory);
  EXPECT_LT(closed, 0.25);
  // In two parts, as a long recording would be.
  adjust_track(track, {}, {}, 120);
  EXPECT_LT(aligned_error(track, *lap.trajectory), 0.6 * closed);
}

TEST(Loops, AreNotClosedOnTheNextHouseOfARow) {
  const StreetRecording lap = quick_lap(Place::suburb);
  Track track = track_of(lap);
  EXPECT_LT(aligned_error(track, *lap.trajectory), 0.05);
  // As after a tunnel: the path is most of a lot too far on, and knows that it may be.
  for (size_t scan = 100; scan < 140; ++scan) track.outcomes[scan].freedom.shifts = {Vector3::UnitX()};
  for (TimedPose& knot : std::span(track.knots).subspan(track.knots.size() / 2))
    knot.pose.translation.x() += 11;
  for (const Loop& loop : find_and_close_loops(track, {}))
    EXPECT_LT(loop_error(loop, track, *lap.trajectory), 0.1);
}

}  // namespace
}  // namespace rigfuse
