#pragma once

#include "rigfuse/sim/board_simulation.h"

namespace rigfuse {

/// A pose of the target that `viewer` and the reference both see.
Pose place_target(const BoardSimulation& simulation, const SimulatedSensor& viewer, Random& random);

/// The target, first, and what holds it. A triangle comes with three more around the rig.
Scene target_scene(const BoardSimulation& simulation, const Pose& world_from_target, Random& random);

}  // namespace rigfuse
