#include "rigfuse/io/calibration/rig_file.h"

#include "support/support.h"

namespace rigfuse {
namespace {

std::string rig_error(const std::string& camera_keys) {
  const Scratch scratch;
  return error_of([&] {
    return read_rig(scratch.write(
        "rig.yaml", "version: 1\nsensors:\n  top: {type: lidar, data: a}\n  front: {type: camera, " +
                        camera_keys + "}\n"));
  });
}

}  // namespace

TEST(RigFile, WrittenElsewhereItMeansTheSame) {
  const Scratch scratch;
  const Rig rig = read_rig(scratch.write("in/rig.yaml", R"(version: 1
reference: "no"
sensors:
  "a: #b":
    type: camera
    data: rear/*.jpg
    time_offset: -0.02
    intrinsics: {model: fisheye, size: [640, 480], fx: 300.25, fy: 301, cx: 320, cy: 240, distortion: [0.1, 1e-7, 0, 0]}
    reference_from_sensor: {translation: [-0.4, 0, -0.2], rpy_deg: [-90, 0, 90]}
    fixed: [z, roll]
    prior_sigma: {x: 0.01, yaw_deg: 2}
  "no": {type: lidar, data: scans}
target: {type: checkerboard, inner_corners: [8, 6], square: 0.09, size: [1, 0.8]}
)"));
  write_rig(rig, scratch / "out/deep/rig.yaml");
  const Rig back = read_rig(scratch / "out/deep/rig.yaml");
  const Sensor& camera = back.sensors[0];
  EXPECT_EQ(back.reference, 1U);
  EXPECT_EQ(camera.name, "a: #b");
  EXPECT_EQ(camera.data.lexically_normal(), scratch / "in/rear/*.jpg");
  EXPECT_EQ(camera.intrinsics, rig.sensors[0].intrinsics);
  EXPECT_EQ(camera.time_offset, -0.02);
  EXPECT_THAT(camera.fixed, ElementsAre(false, false, true, true, false, false));
  EXPECT_NEAR(camera.prior_sigma[5].value(), radians(2), 1e-9);
  EXPECT_LT(pose_change(back.reference_from(0), rig.reference_from(0)).norm(), 1e-8);
  EXPECT_EQ(std::get<Checkerboard>(back.target.value()).plate.size, Vector2(1, 0.8));
}

TEST(RigFile, UnknownKeySuggestsTheNearest) {
  EXPECT_THAT(rig_error("intrinsic: a.yaml"),
              AllOf(HasSubstr("rig.yaml"), HasSubstr("line 4"), HasSubstr("'intrinsics'")));
}

TEST(RigFile, RoundingIsMendedButNoMore) {
  const auto with_first_row = [](const std::string& row) {
    return rig_error("reference_from_sensor: {matrix: [" + row +
                     ", [0.707, 0.707, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]}");
  };
  EXPECT_EQ(with_first_row("[0.707, -0.707, 0, 0]"), "no error");
  EXPECT_THAT(with_first_row("[0.8, -0.707, 0, 0]"), HasSubstr("rotation"));
  EXPECT_THAT(with_first_row("[-0.707, 0.707, 0, 0]"), HasSubstr("line 4"));
  EXPECT_THAT(rig_error("reference_from_sensor: {translation: [0, 0, 0], quaternion_wxyz: [1, 0, 0, 0]}"),
              HasSubstr("quaternion_xyzw"));
}

TEST(RigFile, RefusesALaterVersion) {
  EXPECT_THAT(error_of([] {
                return read_rig(Scratch().write("rig.yaml", "version: 2\nsensors: {a: {type: lidar}}"));
              }),
              HasSubstr("version"));
}

}  // namespace rigfuse
