"""Each export is read by the software it is for, which must then move and project points as the rig file says."""

import os
import re
import shlex
import subprocess
from xml.etree import ElementTree

import cv2
import numpy as np
import pykitti
import pytest
import yaml
from conftest import BUILD, info, rigfuse, save_rig
from scipy.spatial.transform import Rotation

K = np.array([[900.5, 0, 644.25], [0, 902, 476.75], [0, 0, 1]])
DISTORTION = [-0.12, 0.05, 0.001, -0.002]
POINT = np.array([5, 0.7, -0.4, 1])


def pose(translation, rotation):
    return np.block([[rotation.as_matrix(), np.reshape(translation, (3, 1))], [np.array([0, 0, 0, 1])]])


def pose_of_numbers(words):
    numbers = [float(word) for word in words]
    return pose(numbers[:3], Rotation.from_quat(numbers[3:]))


TOP_FROM_FRONT = pose([0.3, -0.1, -0.2], Rotation.from_euler("xyz", [-93, 2, -85], degrees=True))
TOP_FROM_SIDE = pose([0, 0.5, 0.1], Rotation.from_euler("xyz", [10, 90, 0], degrees=True))


@pytest.fixture
def export(tmp_path):
    def run(form, *arguments, code=0, **lens):
        lens = {"model": "opencv", "size": [1280, 960], "distortion": DISTORTION} | lens
        lens |= {"fx": 900.5, "fy": 902, "cx": 644.25, "cy": 476.75}
        sensors = {
            "top": {"type": "lidar"},
            "side": {"type": "lidar", "reference_from_sensor": {"matrix": TOP_FROM_SIDE.tolist()}},
            "front": {
                "type": "camera",
                "intrinsics": lens,
                "reference_from_sensor": {"matrix": TOP_FROM_FRONT.tolist()},
            },
        }
        done = rigfuse(
            "export", save_rig({"version": 1, "sensors": sensors}, tmp_path), "--to", form, *arguments, code=code
        )
        (tmp_path / "exported.yaml").write_text(done.stdout)
        return tmp_path / "exported.yaml" if code == 0 else done.stderr

    return run


def check_tree(joints, parent, parent_from_top):
    def parent_from(frame):
        return np.eye(4) if frame == parent else parent_from(joints[frame][0]) @ joints[frame][1]

    np.testing.assert_allclose(parent_from("front"), parent_from_top @ TOP_FROM_FRONT, atol=1e-7)
    np.testing.assert_allclose(parent_from("side"), parent_from_top @ TOP_FROM_SIDE, atol=1e-7)
    # The body frame's x is the optical z, and its z is the optical -y.
    np.testing.assert_allclose(
        parent_from("front_link")[:, [0, 2]], parent_from("front")[:, [2, 1]] * [1, -1], atol=1e-7
    )


@pytest.mark.parametrize(
    ("parent", "arguments", "parent_from_top"),
    [
        ("top", [], np.eye(4)),
        ("front", [], np.linalg.inv(TOP_FROM_FRONT)),
        ("a<&>b", ["--parent-from-reference", 1, 0, 2, 0, 0, 90], pose([1, 0, 2], Rotation.from_euler("z", np.pi / 2))),
    ],
)
def test_urdfdom(export, parent, arguments, parent_from_top):
    lines = subprocess.check_output(
        [BUILD / "tests/read_urdf", export("urdf", "--parent", parent, *arguments)], text=True
    )
    rows = [line.split("\t") for line in lines.splitlines()]
    check_tree(
        {child: (above, pose_of_numbers(numbers.split())) for above, child, numbers in rows}, parent, parent_from_top
    )


def test_launch_files_follow_static_transform_publishers_arguments(export):
    def arguments(form):
        return [shlex.split(node.get("args")) for node in ElementTree.parse(export(form)).findall("node")]

    check_tree({words[8]: (words[7], pose_of_numbers(words[:7])) for words in arguments("ros1-tf")}, "top", np.eye(4))
    joints = {}
    for words in arguments("ros2-tf"):
        flags = dict(zip(words[::2], words[1::2], strict=True))
        numbers = [flags[f"--{name}"] for name in "x y z qx qy qz qw".split()]
        joints[flags["--child-frame-id"]] = (flags["--frame-id"], pose_of_numbers(numbers))
    check_tree(joints, "top", np.eye(4))


@pytest.mark.parametrize(
    ("lens", "model"),
    [
        ({"distortion": [*DISTORTION, 0.01]}, "plumb_bob"),
        ({"distortion": DISTORTION * 2}, "rational_polynomial"),
        ({"model": "fisheye", "distortion": DISTORTION}, "equidistant"),
    ],
)
def test_ros_camera_calibration_parsers(export, tmp_path, lens, model):
    convert = "/usr/lib/camera_calibration_parsers/convert"
    subprocess.run(
        [convert, export("camera-info", **lens), tmp_path / "back.yml"],
        check=True,
        env=os.environ | {"ROS_HOME": str(tmp_path)},
    )
    back = yaml.safe_load((tmp_path / "back.yml").read_text())
    assert (back["image_width"], back["distortion_model"]) == (1280, model)
    np.testing.assert_allclose(back["camera_matrix"]["data"], K.ravel())
    np.testing.assert_allclose(back["distortion_coefficients"]["data"], lens["distortion"])
    np.testing.assert_allclose(info(tmp_path / "back.yml")["distortion"], lens["distortion"])


def test_opencv_file_storage(export):
    storage = cv2.FileStorage(str(export("opencv", distortion=DISTORTION * 3)), cv2.FILE_STORAGE_READ)
    keys = ("rvec", "tvec", "camera_matrix", "distortion_coefficients")
    pixel = cv2.projectPoints(POINT[None, :3], *(storage.getNode("front").getNode(key).mat() for key in keys))[0]
    in_camera = np.linalg.solve(TOP_FROM_FRONT, POINT)[None, :3]
    expected = cv2.projectPoints(in_camera, np.zeros(3), np.zeros(3), K, np.array(DISTORTION * 3))[0]
    np.testing.assert_allclose(pixel, expected, atol=1e-5)


def test_pykitti(export, tmp_path):
    sequence = tmp_path / "sequences/00"
    sequence.mkdir(parents=True)
    export("kitti", distortion=[]).rename(sequence / "calib.txt")
    (sequence / "times.txt").write_text("0.0\n")
    calibration = pykitti.odometry(str(tmp_path), "00").calib
    pixel = calibration.K_cam2 @ (calibration.T_cam2_velo @ POINT)[:3]
    np.testing.assert_allclose(pixel, K @ np.linalg.solve(TOP_FROM_FRONT, POINT)[:3], atol=1e-5)


def test_kitti_by_line_and_by_key(export):
    lines = export("kitti", distortion=[]).read_text().splitlines()
    rows = [np.array(line.split(" ")[1:], float) for line in lines]
    # mmdetection3d takes the first seven by their place.
    keys = "P0 P1 P2 P3 R0_rect Tr_velo_to_cam Tr_imu_to_velo Tr".split()
    assert [line.split(":")[0] for line in lines] == keys
    np.testing.assert_allclose(rows[5].reshape(3, 4) @ TOP_FROM_FRONT, np.eye(3, 4), atol=1e-8)
    # SemanticKITTI spreads every line over three rows of four, which NumPy allows with 9 numbers or 12.
    assert [len(row) for row in rows] == [12, 12, 12, 12, 9, 12, 12, 12]
    raw = pykitti.utils.read_calib_file(export("kitti-raw"))
    camera_from_top = pykitti.utils.transform_from_rot_trans(raw["R"], raw["T"])
    np.testing.assert_allclose(camera_from_top @ TOP_FROM_FRONT, np.eye(4), atol=1e-8)


def test_fast_livo2(export, tmp_path):
    export("matrix")
    rig = yaml.safe_load((tmp_path / "input.yaml").read_text())
    rig["sensors"]["front"]["time_offset"] = 0.03
    keys = yaml.safe_load(rigfuse("export", save_rig(rig, tmp_path), "--to", "fast-livo2").stdout)
    in_camera = np.reshape(keys["extrin_calib"]["Rcl"], (3, 3)) @ POINT[:3] + keys["extrin_calib"]["Pcl"]
    np.testing.assert_allclose(in_camera, np.linalg.solve(TOP_FROM_FRONT, POINT)[:3], atol=1e-8)
    assert (keys["cam_model"], keys["cam_d3"], keys["time_offset"]) == ("Pinhole", -0.002, {"img_time_offset": 0.03})


@pytest.mark.parametrize(
    ("form", "model", "distortion"),
    [
        *[(form, "fisheye", DISTORTION) for form in ("camera-info", "kalibr", "opencv", "fast-livo2")],
        *[(form, "opencv", DISTORTION) for form in ("kalibr", "fast-livo2")],
        ("camera-info", "opencv", DISTORTION * 2),
        ("opencv", "opencv", DISTORTION * 3),
        ("kitti-raw", "opencv", [*DISTORTION, 0.01]),
        ("kitti", "opencv", []),
    ],
)
def test_an_exported_lens_comes_back_unchanged(export, tmp_path, form, model, distortion):
    text = export(form, model=model, distortion=distortion).read_text()
    rig = yaml.safe_load((tmp_path / "input.yaml").read_text())
    cv2.imwrite(str(tmp_path / "0.png"), np.zeros((960, 1280), "u1"))
    rig["sensors"]["front"] |= {"intrinsics": "exported.yaml" + "#K_02" * (form == "kitti-raw"), "data": "0.png"}
    done = rigfuse("export", save_rig(rig, tmp_path), "--to", form)
    assert done.stdout == text and "The lens of" not in done.stderr


def test_cameras_with_names_outside_ascii(tmp_path):
    def camera(fx, yaw):
        lens = {"model": "opencv", "size": [640, 480], "fx": fx, "fy": fx, "cx": 320, "cy": 240}
        placed = {"translation": [0, 0, 0], "rpy_deg": [-90, 0, yaw]}
        return {"type": "camera", "intrinsics": lens, "reference_from_sensor": placed}

    cameras = {"前方": camera(500, -90), "左方": camera(510, -50), "后方": camera(520, 90)}
    rig = save_rig({"sensors": {"雷达": {"type": "lidar"}} | cameras}, tmp_path)
    for form in ("urdf", "ros1-tf", "ros2-tf", "matrix", "autoware"):
        assert all(name in rigfuse("export", rig, "--to", form).stdout for name in ("雷达", *cameras))
    for form in ("camera-info", "kitti", "kitti-raw", "fast-livo2"):
        assert re.search(r"510\.|5\.10", rigfuse("export", rig, "--to", form, "--sensor", "左方").stdout)
    for form in ("opencv", "kalibr"):
        rigfuse("export", rig, "--to", form, "-o", tmp_path / f"new/{form}.yaml")
        again = {"sensors": {"左方": {"type": "camera", "intrinsics": f"new/{form}.yaml"}}}
        assert "510.0" in rigfuse("export", save_rig(again, tmp_path, "again.yaml"), "--to", "camera-info").stdout
    chain = yaml.safe_load((tmp_path / "new/kalibr.yaml").read_text())
    assert [entry["cam_overlaps"] for entry in chain.values()] == [[1], [0], []]
    assert len(cv2.FileStorage(str(tmp_path / "new/opencv.yaml"), cv2.FILE_STORAGE_READ).root().keys()) == 8


def test_a_results_folder_and_an_output_file(export, tmp_path):
    text = export("urdf").read_text()
    (tmp_path / "result.json").write_text("{}")
    assert "no rig.yaml" in rigfuse("export", tmp_path, "--to", "urdf", code=2).stderr
    rig = (tmp_path / "input.yaml").rename(tmp_path / "rig.yaml")
    assert rigfuse("export", tmp_path, "--to", "urdf", "-o", tmp_path / "a.urdf").stdout == ""
    assert (tmp_path / "a.urdf").read_text() == text
    assert "overwrite" in rigfuse("export", tmp_path, "--to", "urdf", "-o", rig, code=2).stderr


def test_kalibr_and_matrix(export):
    camera = yaml.safe_load(export("kalibr").read_text())["cam0"]
    assert (camera["intrinsics"], camera["distortion_coeffs"]) == ([900.5, 902, 644.25, 476.75], DISTORTION)
    np.testing.assert_allclose(camera["T_cam_imu"] @ TOP_FROM_FRONT, np.eye(4), atol=1e-8)
    matrices = yaml.safe_load(export("matrix").read_text())
    np.testing.assert_allclose(matrices["top_from_front"], TOP_FROM_FRONT, atol=1e-8)
    np.testing.assert_allclose(matrices["front_from_top"] @ TOP_FROM_FRONT, np.eye(4), atol=1e-8)


@pytest.mark.parametrize(
    ("form", "lens"),
    [
        ("kalibr", {"distortion": [*DISTORTION, 0.01]}),
        ("kitti", {"model": "fisheye"}),
        ("camera-info", {"distortion": DISTORTION * 3}),
    ],
)
def test_a_lens_is_never_cut_short(export, form, lens):
    assert "cannot hold the lens" in export(form, code=2, **lens)


@pytest.mark.parametrize(
    ("keys", "arguments", "named"),
    [
        ({"top": {"range_offset": -0.08}}, ["urdf"], {"top"}),
        ({"top": {"range_scale": 1.002}}, ["kitti", "--sensor", "front"], {"top"}),
        ({"top": {"range_offset": 0.01}, "side": {"beams": [{"ring": 1}]}}, ["matrix"], {"top", "side"}),
        (
            {"top": {"range_offset": -0.08}},
            ["urdf", "--sensor", "front", "--parent", "base", "--parent-from-reference", *"000000"],
            {"top"},
        ),
        ({"side": {"range_offset": -0.08}}, ["urdf", "--sensor", "front"], set()),
        ({"top": {"range_offset": -0.08}}, ["camera-info"], set()),
        ({"top": {"cloud_unit": "mm"}}, ["urdf"], set()),
    ],
)
def test_a_pose_that_relies_on_corrections_says_so(export, tmp_path, keys, arguments, named):
    export("matrix")
    rig = yaml.safe_load((tmp_path / "input.yaml").read_text())
    for name, corrections in keys.items():
        rig["sensors"][name] |= corrections
    said = rigfuse("export", save_rig(rig, tmp_path), "--to", *arguments).stderr
    assert set(re.findall(r"scans of '(\w+)' that are corrected", said)) == named
