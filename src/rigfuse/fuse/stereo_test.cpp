#include "rigfuse/fuse/stereo.h"

#include "rigfuse/sim/board_simulation.h"
#include "rigfuse/targets/checkerboard/image_corners.h"
#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {

TEST(Rectifier, PutsAPointOnOneRowAtTheDisparityOfItsDepth) {
  const Checkerboard board{7, 4, 0.1, {Vector2(0.9, 0.6)}};
  const Pose left_from_board{exp_rotation({0.2, -0.3, 0.1}), {0.15, 0.1, 1.6}};
  const std::array left_from = {Pose(), Pose{exp_rotation({0.02, -0.05, 0.03}), {0.2, 0.01, -0.01}}};
  for (const Intrinsics& lens : {test_lenses()[1], test_lenses()[3]}) {
    const Rectifier rectifier(lens, lens, left_from[1]);
    const Renderer renderer(lens);
    Random random(1);
    std::array<std::vector<Vector2>, 2> pixels;
    for (size_t side = 0; side < 2; ++side) {
      const Image image =
          renderer.expose(renderer.trace({Solid::board(board, left_from_board)}, left_from[side]), random);
      const CornerGrid grid = find_board_corners(rectifier.rectify(side, image), board).value();
      std::ranges::transform(grid.corners, std::back_inserter(pixels[side]), &GridCorner::pixel);
    }
    for (int i = 0; i < 28; ++i) {
      const Vector3 point =
          rectifier.left_from_rectified().inverse() * left_from_board * board.corner(i % 7, i / 7);
      const Vector2 left = Camera(rectifier.lens(0)).project(point).value();
      const double disparity =
          rectifier.far_disparity() + rectifier.lens(0).fx * rectifier.baseline() / point.z();
      const auto is_near = [](const Vector2& place) {
        return [place](const Vector2& pixel) { return (pixel - place).norm() < 0.3; };
      };
      EXPECT_TRUE(std::ranges::any_of(pixels[0], is_near(left)));
      EXPECT_TRUE(std::ranges::any_of(pixels[1], is_near(left - Vector2(disparity, 0))));
    }
  }
}

}  // namespace rigfuse
