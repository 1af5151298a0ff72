import json

import numpy as np
import pytest
from conftest import calibrate, load_rig, rigfuse, save_rig
from scipy.spatial.transform import Rotation

# In metres from KITTI's own pose. It must stay well under the knock, or an unrefined position would pass.
LARGEST_DISTANCE = 0.05


@pytest.fixture
def kitti_rig(data, tmp_path):
    rigfuse("init", data / "kitti", "-o", tmp_path / "kitti.yaml")
    rig = load_rig(tmp_path / "kitti.yaml")
    del rig["sensors"]["image_03"]
    return rig


def pose_in(rig, sensor="image_02"):
    entry = rig["sensors"][sensor]["reference_from_sensor"]
    return np.array(entry["translation"]), Rotation.from_quat(entry["quaternion_xyzw"])


def knock(rig, shift, turn_deg):
    position, rotation = pose_in(rig)
    rotation = Rotation.from_rotvec(turn_deg, degrees=True) * rotation
    rig["sensors"]["image_02"]["reference_from_sensor"] = {
        "translation": (position + shift).tolist(),
        "quaternion_xyzw": rotation.as_quat().tolist(),
    }


def gap(a, b):
    return np.linalg.norm(a[0] - b[0]), np.degrees((a[1] * b[1].inv()).magnitude())


@pytest.mark.parametrize(
    ("shift", "turn", "limit"), [([0, 0, 0], [0, 0, 0], 0.3), ([0.06, -0.06, 0.05], [1.2, 1.2, -1], 0.4)]
)
def test_refine_ends_near_kittis_pose(kitti_rig, tmp_path, shift, turn, limit):
    published = pose_in(kitti_rig)
    knock(kitti_rig, shift, turn)
    if any(shift):
        distance, angle = gap(pose_in(kitti_rig), published)
        assert distance > 1.5 * LARGEST_DISTANCE and angle > 1.5 * limit
    calibrate(save_rig(kitti_rig, tmp_path), tmp_path / "out", command="refine")
    distance, angle = gap(pose_in(load_rig(tmp_path / "out/rig.yaml")), published)
    print(f"{1e2 * distance:.1f} cm, {angle:.2f} deg")
    assert distance < LARGEST_DISTANCE and angle < limit
    assert (tmp_path / "out/report.html").read_text().count("<img") == 4


def test_refine_starts_from_point_pairs(kitti_rig, tmp_path):
    position, rotation = pose_in(kitti_rig)
    del kitti_rig["sensors"]["image_02"]["reference_from_sensor"]
    rig = save_rig(kitti_rig, tmp_path)
    assert "--pairs" in rigfuse("refine", rig, "-o", tmp_path / "out", code=2).stderr
    points = np.array([[8, 3, -1], [10, -4, 0], [20, 1, 0.5], [6, -1, -1.2], [14, 7, -0.5]])
    seen = rotation.inv().apply(points - position)
    clicks = 721.5 * seen[:, :2] / seen[:, 2:] + [609.6, 172.9] + np.random.default_rng(1).normal(0, 4, (5, 2))
    np.savetxt(tmp_path / "pairs.csv", np.c_[points, clicks], delimiter=",", header="x,y,z,u,v", comments="")
    calibrate(rig, tmp_path / "out", "--pairs", tmp_path / "pairs.csv", command="refine")
    distance, angle = gap(pose_in(load_rig(tmp_path / "out/rig.yaml")), (position, rotation))
    print(f"{1e2 * distance:.1f} cm, {angle:.2f} deg")
    assert distance < LARGEST_DISTANCE and angle < 0.4


@pytest.mark.parametrize("axis", [None, 0, 1, 2])
def test_check_sees_one_degree(kitti_rig, tmp_path, axis):
    if axis is not None:
        knock(kitti_rig, 0, np.eye(3)[axis])
    result = json.loads(rigfuse("check", save_rig(kitti_rig, tmp_path), "--json", code=0 if axis is None else 4).stdout)
    assert axis is None or ["roll", "pitch", "yaw"][axis] in result["sensors"]["image_02"]["message"]


@pytest.mark.parametrize(("name", "code"), [("road-scene", 0), ("nuscenes", 3)])
def test_check_never_condemns_a_published_pose(data, name, code):
    assert "no longer" not in rigfuse("check", data / name / "rig.yaml", code=code).stdout


def test_side_lidars_are_found_45_degrees_off(data, tmp_path):
    calibrate(data / "three-lidars/rig.yaml", tmp_path, command="refine")
    for side, position, angles in (
        ("left", [-0.005, 0.584, -0.397], [-4.2, 45.2, 92.0]),
        ("right", [-0.038, -0.564, -0.427], [-0.6, 45.8, -86.3]),
    ):
        distance, angle = gap(
            pose_in(load_rig(tmp_path / "rig.yaml"), side), (position, Rotation.from_euler("xyz", angles, degrees=True))
        )
        print(f"{side}: {1e3 * distance:.0f} mm, {angle:.2f} deg")
        assert distance < 0.04 and angle < 0.4
