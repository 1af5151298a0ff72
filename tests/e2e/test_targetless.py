"""`calibrate` on a rig with no target and no poses."""

import json

import cv2
import numpy as np
import pytest
from clouds import read_cloud, with_xyz, write_pcd, xyz
from conftest import calibrate, load_rig, rigfuse, save_rig, warnings
from numpy.lib.recfunctions import repack_fields
from scipy.spatial.transform import Rotation

ASKEW = Rotation.from_rotvec([1.2, -0.7, 2.0])


def miss(result, sensor, translation, rotation):
    """In metres and degrees."""
    found = np.array(result["sensors"][sensor]["reference_from_sensor"])
    turn = Rotation.from_matrix(found[:3, :3]) * rotation.inv()
    return np.linalg.norm(found[:3, 3] - translation), np.degrees(turn.magnitude())


def published(drive, sensor):
    pose = load_rig(drive / "published.yaml")["sensors"][sensor]["reference_from_sensor"]
    return np.array(pose["translation"]), Rotation.from_quat(pose["quaternion_xyzw"])


def changed_images(drive, folder, change, files, names):
    folder.mkdir()
    images = sorted((drive / "camera").iterdir())
    for file, name in zip(images[files], images[names], strict=True):
        cv2.imwrite(str(folder / name.name), change(cv2.imread(str(file))))
    return load_rig(drive / "rig.yaml")["sensors"]["camera"] | {"data": str(folder)}


def test_kitti_with_a_turned_frame_no_intensity_a_wrong_hint_and_a_late_clock(data, tmp_path):
    drive = data / "drive-kitti"
    (tmp_path / "lidar").mkdir()
    for file in (drive / "lidar").iterdir():
        cloud = read_cloud(file)
        times = -0.1033 * np.arctan2(cloud["y"], cloud["x"]) / (2 * np.pi)
        points = np.rec.fromarrays([*ASKEW.apply(xyz(cloud)).T, times], dtype=[(name, "f4") for name in "xyzt"])
        write_pcd(points, tmp_path / "lidar" / file.name)
    rig = load_rig(drive / "rig.yaml")
    rig["sensors"]["lidar"] = {"type": "lidar", "data": "lidar"}
    hint = {"translation": [0, 0, 0], "rpy_deg": [0, 0, 0]}
    rig["sensors"]["camera"] |= {"time_offset": 0.07, "reference_from_sensor": hint}
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    translation, rotation = published(drive, "camera")
    metres, degrees = miss(result, "camera", ASKEW.apply(translation), ASKEW * rotation)
    assert metres < 0.08 and degrees < 0.15
    assert result["sensors"]["camera"]["time_offset"] == pytest.approx(0, abs=0.01)


def test_hopeless_cameras_are_refused_and_cost_a_sound_one_nothing(data, tmp_path):
    drive = data / "drive-kitti"
    rig = load_rig(drive / "rig.yaml")
    part = slice(0, 50)
    rig["sensors"] |= {
        "mirrored": changed_images(drive, tmp_path / "mirrored", np.fliplr, part, part),
        "blank": changed_images(drive, tmp_path / "blank", lambda image: image * 0 + 128, part, part),
        "elsewhere": changed_images(drive, tmp_path / "elsewhere", lambda image: image, slice(50, 100), part),
    }
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out", code=3)
    assert [name for name, sensor in result["sensors"].items() if sensor["status"] == "ok"] == ["lidar", "camera"]
    assert "'mirrored'" in warnings(result)["mirrored"]
    metres, degrees = miss(result, "camera", *published(drive, "camera"))
    assert metres < 0.06 and degrees < 0.15
    partial = load_rig(tmp_path / "out/rig.partial.yaml")["sensors"]
    assert [name for name, sensor in partial.items() if "reference_from_sensor" in sensor] == ["camera"]


def test_nuscenes_side_camera_as_the_reference(data, tmp_path):
    drive = data / "drive-nuscenes"
    rig = load_rig(drive / "rig.yaml") | {"reference": "front_left"}
    rig["sensors"] = {name: rig["sensors"][name] for name in ("lidar", "front_left")}
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    translation, rotation = published(drive, "front_left")
    metres, degrees = miss(result, "lidar", -rotation.inv().apply(translation), rotation.inv())
    assert metres < 0.12 and degrees < 0.8
    assert result["sensors"]["front_left"]["time_offset"] == 0


def test_two_lidars_that_share_no_view(tmp_path):
    rigfuse("simulate", "-o", tmp_path / "town", "--rig", "town", "--beams", 32, "--shots", 70, "--no-camera")
    shift = np.array([-0.8, 0.4, -0.3])
    for name in ("front", "rear"):
        (tmp_path / name).mkdir()
    for file in (tmp_path / "town/lidar").iterdir():
        cloud = repack_fields(read_cloud(file)[["x", "y", "z", "time"]])
        write_pcd(cloud[cloud["x"] > 0.5], tmp_path / "front" / file.name)
        rear = cloud[cloud["x"] < -0.5]
        late = f"{int(file.stem) + 40_000_000}.pcd"
        write_pcd(with_xyz(rear, ASKEW.inv().apply(xyz(rear) - shift)), tmp_path / "rear" / late)
    rig = {"sensors": {name: {"type": "lidar", "data": name} for name in ("front", "rear")}}
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    metres, degrees = miss(result, "rear", shift, ASKEW)
    assert metres < 0.02 and degrees < 0.05
    assert result["sensors"]["rear"]["time_offset"] == pytest.approx(-0.04, abs=0.002)


def test_a_rig_at_rest_is_told_what_to_record(room, tmp_path):
    rig = load_rig(room / "rig.yaml")
    del rig["target"]
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out", code=3)
    assert "'target'" in warnings(result)["weak_scene"]
    assert not (tmp_path / "out/rig.partial.yaml").exists()


def test_refine_calls_no_camera_ok_that_is_degrees_off(data, tmp_path):
    folder = data / "kitti/2011_09_26/2011_09_26_drive_0005_sync"
    rigfuse("init", folder, "-o", tmp_path / "kitti.yaml")
    rig = load_rig(tmp_path / "kitti.yaml")
    rig["sensors"].pop("image_03")
    pose = rig["sensors"]["image_02"]["reference_from_sensor"]
    right = Rotation.from_quat(pose["quaternion_xyzw"])
    pose["quaternion_xyzw"] = (Rotation.from_rotvec([0.1, -4.9, -0.7], degrees=True) * right).as_quat().tolist()
    rigfuse("refine", save_rig(rig, tmp_path), "-o", tmp_path / "out", code=None)
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert result["status"] == "undetermined" or miss(result, "image_02", 0, right)[1] < 0.2
