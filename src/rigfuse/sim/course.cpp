#include "rigfuse/sim/course.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// One of 27 colours that are far apart.
Eigen::Vector3f paint(Random& random) {
  return Eigen::Vector3f::NullaryExpr([&] { return std::array{0.03F, 0.3F, 0.85F}[random.bits() % 3]; });
}

Scene street_scene(double length, Random& random) {
  Scene scene = {Solid::box({length / 2, 0, -0.5}, {length + 300, 100, 1}, Eigen::Vector3f::Constant(0.13F))};
  for (const double side : {-1.0, 1.0}) {
    for (double x = -40; x < length + 60;) {
      // One draw per statement, as compilers differ in the order of a call's arguments.
      const double height = random.uniform(5, 14);
      const Vector3 size(random.uniform(8, 16), 10, height);
      const Eigen::Vector3f color = paint(random);
      scene.push_back(Solid::box({x + size.x() / 2, side * random.uniform(14, 17), height / 2}, size, color));
      x += size.x();
    }
    for (double x = random.uniform(-30, -20); x < length + 50;) {
      const Vector3 foot(x, side * random.uniform(5.6, 7), 0);
      const double height = random.uniform(3, 7);
      const double radius = random.uniform(0.06, 0.2);
      scene.push_back(Solid::rod(foot, foot + Vector3(0, 0, height), radius, paint(random)));
      x += random.uniform(5, 11);
    }
    for (double x = random.uniform(-30, -20); x < length + 50;) {
      const Vector3 middle(x, side * random.uniform(3.8, 4.4), 0.65);
      const double yaw = random.around(0.1);
      const Eigen::Vector3f color = paint(random);
      scene.push_back(Solid::box(middle, {4.3, 1.8, 0.8}, color, yaw));
      scene.push_back(Solid::box(middle + Vector3(-0.2, 0, 0.65), {2.3, 1.6, 0.5}, color, yaw));
      x += random.uniform(7, 16);
    }
  }
  scene.push_back(Solid::box({length + 65, 0, 8}, {10, 60, 16}, paint(random)));
  return scene;
}

Pose weaving(double x) {
  constexpr double kWeave = 0.8;
  constexpr double kWavenumber = 2 * kPi / 25;

  return {rotation_from_rpy({0.01 * std::sin(0.9 * x), 0.008 * std::sin(0.6 * x),
                             std::atan(kWeave * kWavenumber * std::sin(kWavenumber * x))}),
          {x, kWeave * (1 - std::cos(kWavenumber * x)) - kWeave, 0}};
}

/// A rectangle with round corners, about the origin. It runs anticlockwise from the middle of a long side.
struct Circuit {
  Vector2 half;
  double radius = 0;

  [[nodiscard]] double length() const { return 4 * half.sum() - (8 - 2 * kPi) * radius; }

  [[nodiscard]] Vector2 at(double way) const {
    double rest = way + half.x() - radius;
    rest -= length() * std::floor(rest / length());
    for (int side = 0;; ++side) {
      const Eigen::Rotation2Dd turn(side * kPi / 2);
      const Vector2 corner = (side % 2 == 0 ? half : half.reverse().eval()).array() - radius;
      if (rest < 2 * corner.x()) return turn * Vector2(rest - corner.x(), -corner.y() - radius);
      rest -= 2 * corner.x();
      if (rest < radius * kPi / 2 || side == 3)
        return turn * Vector2(corner.x() + radius * std::sin(rest / radius),
                              -corner.y() - radius * std::cos(rest / radius));
      rest -= radius * kPi / 2;
    }
  }

  /// `left` of the centre line. Nobody steers in a step, so the line is smoothed.
  [[nodiscard]] Pose pose(double way, double left = 0) const {
    const auto smooth = [&](double at_way) -> Vector2 {
      return (at(at_way - radius / 3) + at(at_way) + at(at_way + radius / 3)) / 3;
    };
    const Vector2 ahead = smooth(way + radius / 10) - smooth(way - radius / 10);
    const Vector2 place = smooth(way);
    return turned_about_z({Matrix3::Identity(), {place.x(), place.y(), 0}},
                          std::atan2(ahead.y(), ahead.x())) *
           Pose{Matrix3::Identity(), {0, left, 0}};
  }

  [[nodiscard]] double distance_to(const Vector3& point) const {
    const Vector2 beyond = point.head<2>().cwiseAbs().array() - half.array() + radius;
    return std::abs(beyond.cwiseMax(0).norm() + std::min(beyond.maxCoeff(), 0.0) - radius);
  }
};

/// A box that stands `lift` above `foot`.
Solid block_on(const Pose& foot, const Vector3& size, const Eigen::Vector3f& color, double lift = 0) {
  Solid solid = Solid::box({0, 0, lift + size.z() / 2}, size, color);
  solid.world_from_solid = foot * solid.world_from_solid;
  return solid;
}

void add_car(const Pose& foot, const Eigen::Vector3f& color, Scene& scene) {
  scene.push_back(block_on(foot, {4.3, 1.8, 0.8}, color, 0.25));
  scene.push_back(block_on(foot, {2.3, 1.6, 0.5}, color, 1.05));
}

Solid ground_of(double length, double width) {
  return Solid::box({0, 0, -0.5}, {length, width, 1}, Eigen::Vector3f::Constant(0.13F));
}

/// The metres after `time` at a speed that swings by a share of its mean.
double way_at(double time, double speed, double swing, double period) {
  return speed * (time + swing * period / (2 * kPi) * std::sin(2 * kPi * time / period));
}

Pose on_springs(const Pose& pose, double time) {
  return pose * Pose{rotation_from_rpy({0.012 * std::sin(4.1 * time) + 0.002 * std::sin(11 * time),
                                        0.008 * std::sin(5.7 * time + 1) + 0.002 * std::sin(13 * time), 0}),
                     {0, 0, 0.015 * std::sin(7.3 * time)}};
}

/// Houses, trees, poles and parked cars along both sides. Where it repeats, each 14 m draw the same numbers.
Scene town_scene(const Circuit& road, bool repeats, Random& random) {
  constexpr double kLot = 14;
  Scene scene = {ground_of(600, 600)};
  const uint64_t same = random.bits();
  for (int number = 0; (number + 1) * kLot < road.length(); ++number) {
    for (const double side : {-1.0, 1.0}) {
      Random lot(repeats ? same : random.bits());
      const auto spot = [&](double least, double most) {
        const double way = number * kLot + lot.uniform(0, repeats ? 1 : 5);
        return road.pose(way, side * lot.uniform(least, most));
      };
      const Pose house = spot(15, 19);
      const Vector3 size = Vector3(10, 9, 9) + lot.around({3, 1, 4});
      const double yaw = lot.around(repeats ? 0 : 0.15);
      if (road.distance_to(house.translation) > 13)
        scene.push_back(block_on(turned_about_z(house, yaw), size, paint(lot)));
      const Vector3 foot = spot(7.5, 9).translation;
      const Vector3 top = foot + Vector3(0, 0, lot.uniform(4, 6));
      const double radius = lot.uniform(0.08, 0.25);
      scene.push_back(Solid::rod(foot, top, radius, paint(lot)));
      if (radius > 0.16) scene.push_back(Solid::ball(top, 8 * radius, {0.03F, 0.3F, 0.03F}));
      const Pose parked = spot(5.3, 5.8);
      if (repeats || lot.bits() % 3 != 0) add_car(parked, paint(lot), scene);
    }
  }
  return scene;
}

Course town_course(double speed, bool repeats, Random& random) {
  const Circuit road{{60, 40}, 15};
  const auto way = [=](double time) { return way_at(time, speed, 0.25, 11); };
  const auto route = [=](double time) {
    return on_springs(road.pose(way(time), -1.8 + 0.3 * std::sin(0.8 * time)), time);
  };
  const auto traffic = [=](double time) {
    Scene moving;
    add_car(route(time), {0.3F, 0.3F, 0.85F}, moving);
    moving.push_back(block_on(road.pose(way(time) + 13 + 2 * std::sin(0.4 * time), -1.8), {5.5, 2.1, 2.4},
                              Eigen::Vector3f::Constant(0.85F), 0.3));
    add_car(road.pose(speed * time - 14, -1.8), {0.85F, 0.85F, 0.03F}, moving);
    for (int i = 0; i < 6; ++i) {
      add_car(road.pose(40 + 61 * i - 8 * time, 1.8), {0.85F, 0.03F, 0.03F}, moving);
      const Vector3 walker = road.pose(20 + 57 * i + 1.4 * time, i % 2 == 0 ? 7 : -7).translation;
      moving.push_back(Solid::rod(walker, walker + Vector3(0, 0, 1.75), 0.25, {0.85F, 0.3F, 0.85F}));
    }
    return moving;
  };
  return {town_scene(road, repeats, random), route, traffic};
}

Course walk_course(double speed, Random& random) {
  const Circuit path{{8, 5}, 2.5};
  const Vector3 hall(26, 19, 4);
  Scene scene = {ground_of(30, 30),
                 Solid::box({0, 0, hall.z() + 0.5}, {30, 30, 1}, Eigen::Vector3f::Constant(0.85F)),
                 block_on({}, {10, 4.5, hall.z()}, paint(random))};
  for (const double side : {-1.0, 1.0}) {
    scene.push_back(Solid::box({side * (hall.x() + 1) / 2, 0, 2}, {1, 30, 6}, paint(random)));
    scene.push_back(Solid::box({0, side * (hall.y() + 1) / 2, 2}, {30, 1, 6}, paint(random)));
  }
  for (int number = 0; 2 * number < path.length(); ++number) {
    const double left = number % 3 == 0 ? random.uniform(1.6, 2) : -random.uniform(1.8, 4);
    const Pose foot = turned_about_z(path.pose(2 * number, left), random.around(kPi));
    const Vector3 size = Vector3(1, 0.7, 1.3) + random.around({0.5, 0.3, 0.7});
    scene.push_back(number % 4 == 1 ? Solid::rod(foot.translation, foot.translation + Vector3(0, 0, hall.z()),
                                                 0.25, paint(random))
                                    : block_on(foot, size, paint(random)));
  }
  const auto route = [=](double time) {
    const double step = 2 * kPi * 1.8 * time;
    const Vector3 sway(0.04 * std::sin(step / 2) + 0.1 * std::sin(0.7 * time),
                       0.025 * std::sin(step) + 0.15 * std::sin(1.1 * time),
                       0.04 * std::sin(step / 2 + 1) + 0.5 * std::sin(1.3 * time));
    // The hand turns the rig about its wrist, not about the ground.
    const Vector3 wrist(0, 0, 1.6);
    const Matrix3 turn = rotation_from_rpy(sway);
    return path.pose(way_at(time, speed, 0.2, 7), 0.03 * std::sin(step / 2)) *
           Pose{turn, wrist - turn * wrist + Vector3(0, 0, 0.025 * std::sin(step))};
  };
  const auto carrier = [=](double time) {
    const Vector3 foot = path.pose(way_at(time, speed, 0.2, 7)) * Vector3(-0.6, 0, 0);
    return Scene{Solid::rod(foot, foot + Vector3(0, 0, 1.7), 0.2, {0.03F, 0.03F, 0.3F})};
  };
  return {std::move(scene), route, carrier};
}

Course tunnel_course(double speed, double seconds, Random& random) {
  constexpr double kEntry = 80;
  constexpr double kExit = 380;
  Scene scene = street_scene(std::max(speed * seconds, kExit + 60), random);
  std::erase_if(scene, [&](const Solid& solid) {
    const Vector3& center = solid.world_from_solid.translation;
    return center.z() > 0 && center.x() > kEntry - 3 && center.x() < kExit + 3;
  });
  const Vector3 middle((kEntry + kExit) / 2, 0, 3);
  for (const double side : {-1.0, 1.0})
    scene.push_back(Solid::box(middle + Vector3(0, side * 15, 0), {kExit - kEntry, 20, 6},
                               Eigen::Vector3f::Constant(0.3F)));
  scene.push_back(
      Solid::box(middle + Vector3(0, 0, 4), {kExit - kEntry, 50, 2}, Eigen::Vector3f::Constant(0.3F)));
  const auto route = [=](double time) {
    return on_springs({rotation_from_rpy({0, 0, 0.3 * std::cos(time) / speed}),
                       {way_at(time, speed, 0.1, 17), 0.3 * std::sin(time), 0}},
                      time);
  };
  return {std::move(scene), route, {}};
}

}  // namespace

Course course_of(Place place, double speed, double seconds, Random& random) {
  if (place == Place::street)
    return {
        street_scene(speed * seconds, random), [speed](double time) { return weaving(speed * time); }, {}};
  if (place == Place::walk) return walk_course(speed, random);
  return place == Place::tunnel ? tunnel_course(speed, seconds, random)
                                : town_course(speed, place == Place::suburb, random);
}

}  // namespace rigfuse
