#pragma once

#include "rigfuse/sim/random.h"
#include "rigfuse/sim/scene.h"

namespace rigfuse {

/// Walls, furniture, and blank panels as large as `board`. The space within `clear_radius` of the origin is
/// free.
Scene furnished_room(const Checkerboard& board, double clear_radius, Random& random);

/// Panels of about the size of the board's print or of its plate, just outside `clear_radius`. Every other
/// one is mottled like a poster.
Scene clutter_around(const Checkerboard& board, double clear_radius, int count, Random random);

/// The board and what holds it: a person with a hand on each side, or a tripod.
Scene held_board(const Target& board, const Pose& world_from_board, Random& random);

/// A red ball on a stand, with someone nearby.
Scene ball_on_stand(const Vector3& center, double radius, Random& random);

}  // namespace rigfuse
