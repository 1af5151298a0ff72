#include "rigfuse/sim/room.h"

#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

void add_tripod(const Vector3& head, Scene& scene) {
  const Eigen::Vector3f metal(0.15F, 0.15F, 0.17F);
  const Vector3 hub(head.x(), head.y(), 0.4 * head.z());
  scene.push_back(Solid::rod(hub, head, 0.018, metal));
  for (const double angle : {0.3, 2.4, 4.5}) {
    scene.push_back(Solid::rod(hub, {hub.x() + 0.35 * std::cos(angle), hub.y() + 0.35 * std::sin(angle), 0},
                               0.012, metal));
  }
}

void add_person(const Target& board, const Pose& world_from_board, Random& random, Scene& scene) {
  const Eigen::Vector3f skin(0.6F, 0.4F, 0.3F);
  const Eigen::Vector3f shirt = random.color();
  const Vector3 normal = world_from_board.rotation.col(2);
  const Vector3 back = Vector3(normal.x(), normal.y(), 0).normalized();
  const Vector3 side = back.cross(Vector3::UnitZ());
  // As close as the board's lean allows.
  Vector3 feet = world_from_board.translation +
                 (0.2 + 0.7 * least_size_of(board).x() * std::abs(normal.z())) * back +
                 random.around(0.2) * side;
  feet.z() = 0;
  const auto up = [](double height) { return Vector3(0, 0, height); };
  scene.push_back(Solid::rod(feet + up(0.85), feet + up(1.5), 0.17, shirt));
  scene.push_back(Solid::rod(feet + up(1.52), feet + up(1.76), 0.09, skin));
  for (const double way : {-1.0, 1.0}) {
    scene.push_back(Solid::rod(feet + way * 0.1 * side, feet + way * 0.09 * side + up(0.85), 0.075,
                               {0.1F, 0.12F, 0.25F}));
    const Vector3 grip(plate_of(board).offset.x() + way * (least_size_of(board).x() / 2 + 0.005),
                       random.around(0.2 * least_size_of(board).y()), 0.01);
    scene.push_back(Solid::rod(world_from_board * (grip - Vector3(0, 0.045, 0)),
                               world_from_board * (grip + Vector3(0, 0.045, 0)), 0.03, skin));
    scene.push_back(Solid::rod(world_from_board * (grip + Vector3(0, 0, 0.05)),
                               feet + up(1.4) - way * 0.15 * side, 0.04, shirt));
  }
}

}  // namespace

Scene furnished_room(const Checkerboard& board, double clear_radius, Random& random) {
  Scene scene;
  const double reach = clear_radius + random.uniform(1, 2.5);
  const double yaw = random.around(kPi);
  const Vector3 slab(3 * reach, 3 * reach, 0.2);
  scene.push_back(Solid::box({0, 0, -0.1}, slab, {0.3F, 0.27F, 0.22F}));
  scene.push_back(Solid::box({0, 0, 3.5}, slab, {0.7F, 0.7F, 0.7F}));
  const auto at = [](double angle, double distance, double height) {
    return Vector3(distance * std::cos(angle), distance * std::sin(angle), height);
  };
  for (int wall = 0; wall < 4; ++wall) {
    const double angle = yaw + wall * kPi / 2;
    scene.push_back(Solid::box(at(angle, reach, 1.7), {0.2, 2.2 * reach, 3.5}, random.color(), angle));
  }
  for (int piece = 0; piece < 10; ++piece) {
    const Vector3 size = Vector3(0.7, 0.9, 1.3) + random.around({0.3, 0.4, 0.8});
    const double angle = random.around(kPi);
    const Vector3 center = at(angle, random.uniform(clear_radius + 0.6, reach), size.z() / 2);
    const Eigen::Vector3f color = random.color();
    scene.push_back(Solid::box(center, size, color, random.around(kPi)));
  }
  for (const double bearing : {-0.5, 0.4, 2.9}) {
    const double angle = bearing + random.around(0.2);
    const Vector3 center = at(angle, clear_radius, random.uniform(1.1, 1.6));
    Solid panel = Solid::board(
        board,
        {frame_from_z(at(angle, 1, 0) + random.around({0.3, 0.3, 0.2}), at(angle - kPi / 2, 1, 0)), center});
    panel.pattern.reset();
    scene.push_back(panel);
    add_tripod(center + at(angle, 0.15, 0), scene);
  }
  return scene;
}

Scene clutter_around(const Checkerboard& board, double clear_radius, int count, Random random) {
  Scene scene;
  for (int piece = 0; piece < count; ++piece) {
    const double angle = random.around(kPi);
    const Vector3 outward(std::cos(angle), std::sin(angle), 0);
    Vector3 center = (clear_radius + random.uniform(0, 0.7)) * outward;
    center.z() = random.uniform(0.6, 2.4);
    const Vector2 size = random.bits() % 2 == 0 ? board.pattern_size() : board.least_size();
    const Vector3 sides =
        Vector3(size.x(), size.y(), 0.01).cwiseProduct(Vector3::Ones() + random.around({0.15, 0.15, 0}));
    Solid& panel = scene.emplace_back(Solid::box(center, sides, random.color()));
    panel.world_from_solid.rotation =
        frame_from_z(outward, outward.cross(Vector3::UnitZ())) * exp_rotation(random.around({0.5, 0.5, 0.5}));
    panel.texture = piece % 2 == 0 ? 0 : board.square;
    panel.texture_seed = piece;
  }
  return scene;
}

Scene ball_on_stand(const Vector3& center, double radius, Random& random) {
  Scene scene = {Solid::ball(center, radius, {0.55F, 0.06F, 0.05F})};
  if (center.z() > radius + 0.05) add_tripod(center - Vector3(0, 0, radius), scene);
  const Vector3 feet = exp_rotation({0, 0, random.around(0.3)}) * Vector3(center.x(), center.y(), 0) *
                       (1 + (radius + 0.4) / center.head<2>().norm());
  scene.push_back(Solid::rod(feet, feet + Vector3(0, 0, 1.5), 0.17, random.color()));
  scene.push_back(Solid::ball(feet + Vector3(0, 0, 1.62), 0.11, {0.6F, 0.4F, 0.3F}));
  return scene;
}

Scene held_board(const Target& board, const Pose& world_from_board, Random& random) {
  Scene scene = {Solid::board(board, world_from_board)};
  const Vector3 normal = world_from_board.rotation.col(2);
  if (random.bits() % 4 == 0 || kind_of(board)->facts().stands_still) {
    add_tripod(world_from_board.translation + (0.03 + 0.7 * least_size_of(board).x() * std::abs(normal.z())) *
                                                  Vector3(normal.x(), normal.y(), 0).normalized(),
               scene);
  } else {
    add_person(board, world_from_board, random, scene);
  }
  return scene;
}

}  // namespace rigfuse
