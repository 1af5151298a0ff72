#include "rigfuse/targets/checkerboard/image_corners.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/sim/renderer.h"
#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {
namespace {

/// The RMS distance of the corners found from the true ones, for a board `bearing` to the right of the axis.
double corner_error(const Intrinsics& lens, const Checkerboard& board, double bearing, double distance,
                    const RenderOptions& options = {}) {
  const Matrix3 outward = exp_rotation({0, bearing, 0});
  const Pose camera_from_board{outward * exp_rotation({0.3, -0.2, 0.25}), distance * outward.col(2)};
  Random random(1);
  const Renderer renderer(lens, options);
  const Image image = renderer.expose(renderer.trace({Solid::board(board, camera_from_board)}, {}), random);
  const std::optional<CornerGrid> grid =
      find_board_corners(image, board, {lens.model == CameraModel::equirectangular});
  if (!grid || std::ssize(grid->corners) != board.columns * board.rows) return 1e9;
  const Camera camera(lens);
  std::array<double, 2> sums{};
  for (int half_turns = 0; half_turns < 2; ++half_turns) {
    for (const auto& [point, pixel] : grid->turned(2 * half_turns).matches(board)) {
      sums[half_turns] +=
          camera.pixel_difference(camera.project(camera_from_board * point).value(), pixel).squaredNorm();
    }
  }
  return std::sqrt(std::ranges::min(sums) / static_cast<double>(grid->corners.size()));
}

const Checkerboard kBordered{8, 6, 0.09, {Vector2(0.93, 0.75)}};

}  // namespace

TEST(ImageCorners, WithoutABorder) { EXPECT_LT(corner_error(test_lenses()[1], {8, 6, 0.09}, 0.2, 2), 0.05); }
TEST(ImageCorners, SmallInTheFrame) { EXPECT_LT(corner_error(test_lenses()[1], kBordered, 0.1, 10), 0.1); }
TEST(ImageCorners, UnderUnevenLight) {
  EXPECT_LT(corner_error(test_lenses()[1], kBordered, 0, 1.2, {.light_falloff = 30}), 0.1);
}
TEST(ImageCorners, AtTheRimOfAFisheye) {
  EXPECT_LT(corner_error(test_lenses()[3], kBordered, radians(85), 1.8), 0.1);
}
TEST(ImageCorners, AcrossAPanoramasSeam) {
  EXPECT_LT(corner_error(test_lenses()[4], kBordered, kPi, 2), 0.1);
}

}  // namespace rigfuse
