"""What must not change a calibration."""

import numpy as np
import pytest
from conftest import calibrate, load_rig, save_rig
from scipy.spatial.transform import Rotation

import rigfuse


def camera_pose(rig, frames):
    return rigfuse.calibrate(rig, frames).rig.reference_from("camera")


@pytest.fixture(scope="module")
def recording(room):
    rig = rigfuse.Rig.load(room / "rig.yaml")
    frames = {sensor: [frame.data for frame in rigfuse.read(rig, sensor)] for sensor in rig.sensors}
    return rig, frames, camera_pose(rig, frames)


def assert_same_pose(a, b):
    assert np.linalg.norm(a[:3, 3] - b[:3, 3]) < 5e-4
    assert np.degrees(Rotation.from_matrix(a[:3, :3] @ b[:3, :3].T).magnitude()) < 0.01


def test_the_order_of_shots(recording):
    rig, frames, pose = recording
    assert_same_pose(camera_pose(rig, {sensor: shots[::-1] for sensor, shots in frames.items()}), pose)


def test_the_order_of_points(recording):
    rig, frames, pose = recording
    orders = [np.random.default_rng(1).permutation(len(scan["x"])) for scan in frames["lidar"]]
    scans = [
        {name: values[order] for name, values in scan.items()}
        for scan, order in zip(frames["lidar"], orders, strict=True)
    ]
    assert_same_pose(camera_pose(rig, frames | {"lidar": scans}), pose)


def test_the_order_of_sensors(recording, room, tmp_path):
    rig = load_rig(room / "rig.yaml")
    rig |= {"reference": "lidar", "sensors": dict(reversed(rig["sensors"].items()))}
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    assert_same_pose(np.array(result["sensors"]["camera"]["reference_from_sensor"]), recording[2])


def test_turning_the_lidar_over_turns_the_answer_with_it(recording):
    rig, frames, pose = recording
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("xz", [180, 115], degrees=True).as_matrix()
    scans = [
        scan | dict(zip("xyz", turn[:3, :3] @ [scan[axis] for axis in "xyz"], strict=True)) for scan in frames["lidar"]
    ]
    assert_same_pose(camera_pose(rig, frames | {"lidar": scans}), turn @ pose)
