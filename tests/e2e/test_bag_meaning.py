"""Which topic of a bag is the trajectory, which lens goes with an image, and which images are depth."""

import numpy as np
import pytest
import yaml
from bags import START, Recorder
from clouds import read_cloud, xyz
from conftest import rigfuse, save_rig
from scipy.spatial.transform import Rotation

OPTICAL = [-0.5, 0.5, -0.5, 0.5]
POST = np.array([5.02, 2.02, 1.02])
LENS = {"size": [8, 6], "fx": 10.0, "fy": 10.0, "cx": 3.5, "cy": 2.5, "distortion": [-0.3, 0.08, 0, 0, 0]}
GREY = np.full((6, 8), 99, np.uint8)


def points(*rows):
    return np.rec.fromarrays(np.array(rows, "f4").T, names="x,y,z")


def drafted(recorder, folder):
    """The rig that init writes, and the warnings of the bag as a rig."""
    path = recorder.write(folder)
    rigfuse("init", path, "-o", folder / "rig.yaml")
    return yaml.safe_load((folder / "rig.yaml").read_text()), rigfuse("convert", path, "-o", folder / "out").stderr


def drive(folder, *sources):
    """A quarter circle past one post, with the LiDAR off centre and facing backwards."""
    recorder = Recorder("db3")
    mount = np.array([0.8, 0, 1.5])
    for i in range(11):
        stamp, yaw = START + i * 10**8, Rotation.from_euler("z", 9 * i, degrees=True)
        turn = Rotation.from_euler("z", 180 + 5 * i * ("joint" in sources), degrees=True)
        place = np.array([2 * np.sin(np.radians(9 * i)), 2 - 2 * np.cos(np.radians(9 * i)), 0])
        base = [*place, *yaw.as_quat()]
        recorder.cloud("/points", stamp, points(turn.inv().apply(yaw.inv().apply(POST - place) - mount)))
        recorder.tf(
            "/tf" if "joint" in sources else "/tf_static", stamp, "base_link", "lidar", [*mount, *turn.as_quat()]
        )
        if "tf" in sources:
            recorder.tf("/tf", stamp, "odom", "base_link", base)
        if "second parent" in sources and i % 3 == 1:
            recorder.tf("/tf", stamp + 1, "map", "base_link", [9, 9, 9, 0, 0, 0, 1])
        if "/odom" in sources:
            recorder.odometry("/odom", stamp, "odom", "base_link", base)
        for topic, frame, numbers in [
            ("/mavros/local_position/pose", "odom", base),
            ("/slam/pose", "odom", [*place + yaw.apply(mount), *(yaw * turn).as_quat()]),
            ("/goal_pose", "odom", [9, i, 0, 0, 0, 0, 1]),
            ("/person", "base_link", [9, i, 0, 0, 0, 0, 1]),
        ]:
            if topic in sources:
                recorder.add(topic, "geometry_msgs/PoseStamped", stamp, frame, recorder.pose(numbers))
    return recorder.write(folder)


def assert_one_post(rig, folder, warning=""):
    found = rigfuse("map", rig, "-o", folder / "map.ply").stderr
    np.testing.assert_allclose(xyz(read_cloud(folder / "map.ply")), [POST], atol=1e-3)
    others = [line for line in found.splitlines() if "no_point_times" not in line]
    assert [warning in line for line in others] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("sources", "warning"),
    [
        (["tf"], ""),
        (["tf", "/mavros/local_position/pose"], ""),
        (["tf", "/goal_pose"], ""),
        (["tf", "second parent"], "2 parents"),
        (["/odom", "/goal_pose", "/slam/pose"], ""),
        (["/odom", "joint"], ""),
        (["/slam/pose", "/goal_pose", "/person"], ""),
        (["/mavros/local_position/pose"], "taken to be 'base_link'"),
    ],
)
def test_the_trajectory_is_the_rigs_motion(tmp_path, sources, warning):
    path = drive(tmp_path, *sources)
    assert_one_post(path, tmp_path, warning)
    rig = {"sensors": {"top": {"type": "lidar", "data": str(path)}}, "trajectory": str(path)}
    assert_one_post(save_rig(rig, tmp_path), tmp_path, warning)


@pytest.mark.parametrize("topic", ["/goal_pose", "/person"])
def test_other_poses_are_no_trajectory(tmp_path, topic):
    path = drive(tmp_path, topic)
    assert "no_trajectory" in rigfuse("map", path, "-o", tmp_path / "map.ply").stderr
    rig = save_rig({"sensors": {"top": {"type": "lidar", "data": str(path)}}, "trajectory": str(path)}, tmp_path)
    assert f"{topic} is not used" in rigfuse("map", rig, "-o", tmp_path / "map.ply", code=2).stderr


def lidar_and_frames(*frames):
    recorder = Recorder("db3")
    recorder.cloud("/points", START, points([4, 0, 0]))
    for frame, right in frames:
        recorder.tf("/tf_static", START, "lidar", frame, [0, -right, 0, *OPTICAL])
    return recorder


def projection(baseline=0):
    return np.array([8, 0, 3.4, -8 * baseline, 0, 8, 2.4, 0, 0, 0, 1, 0.0])


@pytest.mark.parametrize(
    ("name", "key", "is_rectified", "warns"),
    [
        ("image_rect_color", None, True, False),
        ("image_color_rect", None, True, False),
        ("rect/image", None, True, False),
        ("imageUndistorted", None, True, False),
        ("image_raw", None, False, False),
        ("image_unrectified", None, False, False),
        ("image_corrected", None, False, False),
        ("image_rect_raw", None, False, True),
        ("image_rect_raw", True, True, False),
        ("image_rect", False, False, False),
    ],
)
def test_raw_or_rectified(tmp_path, name, key, is_rectified, warns):
    recorder = Recorder("db3")
    recorder.image(f"/cam/{name}", START, GREY, "mono8")
    recorder.camera_info("/cam/camera_info", LENS, projection=projection())
    camera = {"type": "camera", "data": str(recorder.write(tmp_path))} | ({} if key is None else {"rectified": key})
    done = rigfuse("convert", save_rig({"sensors": {"cam": camera}}, tmp_path), "-o", tmp_path / "out")
    lens = yaml.safe_load((tmp_path / "out/rig.yaml").read_text())["sensors"]["cam"]["intrinsics"]
    assert (lens["fx"], any(lens.get("distortion", []))) == ((8, False) if is_rectified else (10, True))
    assert ("assumed_rectified" in done.stderr) == warns


@pytest.mark.parametrize(
    ("image_frame", "info_frame", "own_place"),
    [
        ("left", "left", None),
        ("right", "right", 0.12),
        ("right", "left", 0.12),
        ("right", "right", 0),
        ("right", "right", None),
    ],
)
def test_the_baseline_counts_once(tmp_path, image_frame, info_frame, own_place):
    recorder = lidar_and_frames(("left", 0), *[("right", own_place)] * (own_place is not None))
    for side, frames, baseline in (("left", ("left", "left"), 0), ("right", (image_frame, info_frame), 0.12)):
        recorder.image(f"/stereo/{side}/image_rect", START, GREY, "mono8", frames[0])
        recorder.camera_info(f"/stereo/{side}/camera_info", LENS, frames[1], projection(baseline))
    rig, warnings = drafted(recorder, tmp_path)
    places = [rig["sensors"][f"stereo_{side}"]["reference_from_sensor"]["translation"] for side in ("left", "right")]
    np.testing.assert_allclose(places, [[0, 0, 0], [0, -0.12, 0]], atol=1e-9)
    assert not warnings and (rig["sensors"]["points"]["frame_id"], rig["sensors"]["stereo_left"]["frame_id"]) == (
        "lidar",
        "left",
    )
    assert rig["sensors"]["stereo_right"].get("frame_id") != "left"


def test_raw_stereo_images_are_turned_back(tmp_path):
    recorder = Recorder("bag")
    turns = Rotation.from_rotvec([[0.01, 0.03, 0], [0, -0.02, 0.01]])
    for side, turn, baseline in zip(("left", "right"), turns, (0, 0.12), strict=True):
        recorder.image(f"/stereo/{side}_image", START, GREY, "mono8")
        recorder.camera_info(f"/stereo/{side}_lens", LENS, "camera", projection(baseline), turn.as_matrix())
    pose = drafted(recorder, tmp_path)[0]["sensors"]["stereo_right_image"]["reference_from_sensor"]
    np.testing.assert_allclose(pose["translation"], turns[0].inv().apply([0.12, 0, 0]), atol=1e-6)
    np.testing.assert_allclose(pose["quaternion_xyzw"], (turns[0].inv() * turns[1]).as_quat(), atol=1e-6)


@pytest.mark.parametrize("has_optical_frame", [True, False])
def test_images_in_a_frame_with_x_forward(tmp_path, has_optical_frame):
    recorder = lidar_and_frames()
    recorder.tf("/tf_static", START, "lidar", "camera_link", [0.1, 0, 0, 0, 0, 0, 1])
    if has_optical_frame:
        recorder.tf("/tf_static", START, "camera_link", "camera_optical", [0, 0, 0, *OPTICAL])
    recorder.image("/cam/image", START, GREY, "mono8", "camera_link")
    rig, warnings = drafted(recorder, tmp_path)
    turn = rig["sensors"]["cam"]["reference_from_sensor"]["quaternion_xyzw"]
    assert "frame_ids" in warnings and turn == pytest.approx(OPTICAL if has_optical_frame else [0, 0, 0, 1])


def test_infrared_is_not_depth(tmp_path):
    recorder = Recorder("db3")
    wall, glow = np.full((6, 8), 2000, "u2"), np.random.default_rng(0).integers(500, 20000, (6, 8)).astype("u2")
    depths = {"/a/image_depth": wall, "/b/aligned_depth_to_color/image_raw": wall, "/c/image": wall}
    others = {"/a/image_ir": wall, "/depth_camera/ir/image_raw": wall, "/d/depth/confidence": wall, "/e/image": glow}
    for topic, pixels in (depths | others).items():
        recorder.image(topic, START, pixels, "16UC1", "optical")
    recorder.image("/f/disparity", START, wall.astype("f4"), "32FC1", "optical")
    recorder.image("/a/image_color", START, GREY, "mono8", "optical")
    recorder.camera_info("/a/camera_info", LENS, "optical")
    rig, warnings = drafted(recorder, tmp_path)
    types = {sensor["topic"]: sensor["type"] for sensor in rig["sensors"].values()}
    assert types == dict.fromkeys(depths, "depth") | {"/a/image_color": "camera"}
    assert warnings.count("taken for depth") == 1 and "/c/image has" in warnings
    rigfuse("map", tmp_path / "recording", "-o", tmp_path / "map.ply")
    np.testing.assert_allclose(xyz(read_cloud(tmp_path / "map.ply"))[:, 2], 2, atol=1e-5)


def test_two_lidars_on_one_topic_are_kept_apart(tmp_path):
    recorder = Recorder("bag")
    for i in range(6):
        recorder.cloud("/points", START + i, points([1 + i % 2, 0, 0]), ("front", "rear")[i % 2])
    lidar = {"type": "lidar", "data": str(recorder.write(tmp_path))}
    done = rigfuse("convert", save_rig({"sensors": {"a": lidar}}, tmp_path), "-o", tmp_path / "out", code=2)
    assert "front and rear" in done.stderr and "frame_id" in done.stderr
    rigfuse("convert", save_rig({"sensors": {"a": lidar | {"frame_id": "rear"}}}, tmp_path), "-o", tmp_path / "out")
    assert [read_cloud(path)["x"][0] for path in tmp_path.glob("out/a/*.pcd")] == [2, 2, 2]


def test_two_lidars_in_one_frame_are_doubted(tmp_path):
    recorder = lidar_and_frames()
    recorder.cloud("/rear", START, points([4, 0, 0]))
    assert "the same frame" in drafted(recorder, tmp_path)[1]


def test_stamps_that_never_change_and_a_list_of_times(tmp_path):
    recorder = Recorder("db3")
    for i in range(3):
        recorder.cloud("/points", 5, points([4, 0, 0]))
        recorder.messages[-1] = (START + i, *recorder.messages[-1][1:])
    assert "assumed_time" in drafted(recorder, tmp_path)[1]
    assert sorted(int(path.stem) - START for path in tmp_path.glob("out/*/*.pcd")) == [0, 1, 2]
    (tmp_path / "times.txt").write_text("1.5\n2.5\n3.5\n")
    rig = save_rig({"sensors": {"a": {"type": "lidar", "data": "recording", "timestamps": "times.txt"}}}, tmp_path)
    assert not rigfuse("convert", rig, "-o", tmp_path / "listed").stderr
    assert (tmp_path / "listed/a/2500000000.pcd").exists()
