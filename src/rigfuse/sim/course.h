#pragma once

#include <functional>

#include "rigfuse/sim/random.h"
#include "rigfuse/sim/scene.h"

namespace rigfuse {

/// Where a simulated rig moves.
enum class Place : uint8_t {
  /// A straight street of houses, parked cars and poles.
  street,
  /// Once round a block of 120 by 80 m and a little further, among traffic, on a car whose roof is in view.
  town,
  /// The same with one house, pole and parked car again and again.
  suburb,
  /// Carried by hand once round a hall, swaying with each step.
  walk,
  /// A street, 300 m of smooth tunnel, and a street again.
  tunnel
};

/// A world, and the way of a rig through it. Times are seconds from the first scan.
struct Course {
  Scene scene;
  /// The pose of the point on the ground under the rig, with x ahead.
  std::function<Pose(double time)> route;
  /// What moves. May be empty.
  std::function<Scene(double time)> traffic;
};

/// `speed` is the mean, in m/s.
Course course_of(Place place, double speed, double seconds, Random& random);

}  // namespace rigfuse
