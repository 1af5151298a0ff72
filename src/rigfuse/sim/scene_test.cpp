#include "rigfuse/sim/scene.h"

#include <gtest/gtest.h>

#include "rigfuse/sim/street.h"

namespace rigfuse {
namespace {

TEST(Scene, LeavingOutWhatIsOutOfReachChangesNoEcho) {
  StreetSimulation simulation = StreetSimulation::standard(1);
  simulation.frames = 300;
  simulation.is_textured = true;
  simulation.sensors.resize(1);
  const Scene street = simulate(simulation, SimulatedFrames::on_demand).scene;
  Random random(1);
  const SimulatedLidar lidar({.beams = 8, .columns = 64}, random);
  std::vector<Pose> poses(16);
  for (Pose& pose : poses) pose.translation = Vector3(150, 0, 2) + random.around({0.5, 0.5, 0.5});
  for (size_t first = 0; first < lidar.directions().size(); first += poses.size()) {
    const Scene near = lidar.within_reach(street, poses, first);
    EXPECT_LT(near.size(), street.size() / 2);
    for (size_t i = 0; i < poses.size(); ++i) {
      const Echo found = lidar.echo(near, poses[i], first + i).value_or(Echo());
      const Echo expected = lidar.echo(street, poses[i], first + i).value_or(Echo());
      EXPECT_EQ(found.range, expected.range);
      EXPECT_EQ(found.brightness, expected.brightness);
    }
  }
}

}  // namespace
}  // namespace rigfuse
