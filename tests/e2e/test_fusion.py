import json
import re
import shutil

import cv2
import laspy
import numpy as np
import open3d
import pykitti
import pytest
from clouds import read_cloud, rgb, xyz
from conftest import load_rig, rigfuse, save_rig
from scipy.spatial import KDTree


def in_view(done):
    return {name: int(count) for name, count in re.findall(r"(\w+): (\d+) in view", done.stdout)}


@pytest.fixture
def kitti(data, tmp_path):
    rigfuse("init", data / "kitti", "-o", tmp_path / "kitti.yaml")
    return tmp_path / "kitti.yaml"


def test_every_point_keeps_its_place_and_fields(street, tmp_path):
    for threads in (1, 2):
        rigfuse("colorize", street / "rig.yaml", "-o", tmp_path / str(threads), "--threads", threads)
    for scan in (street / "lidar").iterdir():
        one, two = (tmp_path / f"{threads}/lidar/{scan.stem}.ply" for threads in (1, 2))
        assert one.read_bytes() == two.read_bytes()
        before, after = read_cloud(scan), read_cloud(one)
        assert after.dtype.names == (*before.dtype.names, "red", "green", "blue", "camera")
        assert all(np.array_equal(before[name], after[name]) for name in before.dtype.names)
        assert set(after["camera"]) == {0, 255}


@pytest.mark.parametrize("command", ["colorize", "map"])
def test_open3d_and_laspy_read_the_outputs(street, tmp_path, command):
    paths = {}
    for form in ("ply", "pcd", "las"):
        output = ["-o", tmp_path, "--format", form] if command == "colorize" else ["-o", tmp_path / f"map.{form}"]
        rigfuse(command, street / "rig.yaml", "--frames", ":1", *output)
        (paths[form],) = tmp_path.glob(f"**/*.{form}")
    ours = read_cloud(paths["ply"])
    for form in ("ply", "pcd"):
        cloud = open3d.io.read_point_cloud(str(paths[form]))
        np.testing.assert_array_equal(cloud.points, xyz(ours))
        np.testing.assert_allclose(np.array(cloud.colors) * 255, rgb(ours), atol=1e-6)
    las = laspy.read(paths["las"])
    np.testing.assert_allclose(las.xyz, xyz(ours), atol=1e-4, rtol=0)
    np.testing.assert_array_equal(las.green >> 8, ours["green"])
    extra = "camera" if command == "colorize" else "views"
    np.testing.assert_array_equal(las[extra], ours[extra])


def test_limits_masks_and_dropping(street, tmp_path):
    mask = np.zeros((720, 1280), np.uint8)
    mask[:, :640] = 255
    cv2.imwrite(str(tmp_path / "left.png"), mask)
    rig = load_rig(street / "rig.yaml")
    rig["sensors"]["camera"]["mask"] = "left.png"
    limits = ["--min-range", 6, "--max-range", 20, "--body", 8, -9, -9, 9, 9, 9, "--drop-unseen"]
    rigfuse("colorize", save_rig(rig, tmp_path), "-o", tmp_path, "--frames", ":1", *limits)
    cloud = read_cloud(next(tmp_path.glob("lidar/*.ply")))
    ranges = np.linalg.norm(xyz(cloud), axis=1)
    assert len(cloud) > 1000 and set(cloud["camera"]) == {0} and cloud["y"].min() > -1.5
    assert 6 <= ranges.min() < ranges.max() <= 20
    assert not np.any((abs(cloud["x"] - 8.5) < 0.5) & (abs(cloud["y"]) < 9))


def test_a_damaged_frame_is_named_and_the_rest_kept(street, tmp_path):
    shutil.copytree(street, tmp_path / "street")
    damaged = [sorted((tmp_path / "street" / name).iterdir())[i] for i, name in enumerate(["lidar", "camera"])]
    for path in damaged:
        path.write_bytes(path.read_bytes()[:5000])
    done = rigfuse("colorize", tmp_path / "street/rig.yaml", "-o", tmp_path / "out")
    assert all(path.name in done.stderr for path in damaged) and "2 damaged frames" in done.stdout
    assert len(list((tmp_path / "out/lidar").iterdir())) == 1
    assert "among the input" in rigfuse("colorize", street / "rig.yaml", "-o", street, code=2).stderr


def test_trajectory_formats_and_utm_give_the_same_map(street, tmp_path):
    def map_with(text):
        (tmp_path / "poses.txt").write_text(text)
        rig = load_rig(street / "rig.yaml") | {"trajectory": "poses.txt"}
        rigfuse("map", save_rig(rig, tmp_path), "-o", tmp_path / "map.ply")
        return xyz(read_cloud(tmp_path / "map.ply"))

    rows = [line.split() for line in (street / "poses.txt").read_text().splitlines()[1:]]
    local = map_with("\n".join(" ".join(row) for row in rows))
    euroc = "".join(",".join([t.replace(".", ""), x, y, z, w, *rest]) + "\n" for t, x, y, z, *rest, w in rows)
    np.testing.assert_array_equal(map_with(euroc), local)
    utm = "".join(f"{t} {float(x) + 458000} {float(y) + 5429000} {' '.join(rest)}\n" for t, x, y, *rest in rows)
    assert np.quantile(KDTree(local).query(map_with(utm) - [458000, 5429000, 0])[0], 0.99) < 1e-4


def test_project_and_crop(street, tmp_path):
    rigfuse("project", street / "rig.yaml", "-o", tmp_path, "--depth", "--color", "intensity", "--frames", ":1")
    depth = cv2.imread(str(next(tmp_path.glob("lidar/camera/*.depth.png"))), cv2.IMREAD_UNCHANGED)
    rig = load_rig(street / "rig.yaml")
    height = 1.9 + rig["sensors"]["camera"]["reference_from_sensor"]["translation"][2]
    road = depth[500:520, 600:680]
    assert np.median(road[road > 0]) / 256 == pytest.approx(701 * height / (510 - 356.8), rel=0.05)

    # The object keeps pace with the rig, so it stays the same size; standing still, it grows.
    (tmp_path / "track.txt").write_text("1700000000 12 0 1 0 0 0 1\n1700000001 22 0 1 0 0 0 1\n")
    widths = []
    for shape in (["--box", 0, 0, 0, 2, 2, 2, "--track", tmp_path / "track.txt"], ["--box", 12, 0, 1, 2, 2, 2]):
        rigfuse("crop", street / "rig.yaml", "-o", tmp_path / "crops", "--world", *shape)
        crops = json.loads((tmp_path / "crops/crops.json").read_text())["crops"]
        assert cv2.imread(str(tmp_path / f"crops/camera/{crops[2]['frame']}.png")).shape[1] == crops[2]["width"]
        widths.append(crops[2]["width"] / crops[0]["width"])
    assert widths[0] == pytest.approx(1, abs=0.05) and widths[1] > 1.15


def test_nuscenes_and_road_scene(data, tmp_path):
    counts = in_view(rigfuse("colorize", data / "nuscenes/rig.yaml", "-o", tmp_path))
    assert (counts["front"], counts["back"]) == (3060, 4825)
    assert set(read_cloud(next(tmp_path.glob("lidar/*.ply")))["camera"]) == {0, 1, 2, 3, 4, 5, 255}
    counts = in_view(rigfuse("colorize", data / "road-scene/rig.yaml", "-o", tmp_path))
    assert 0.85 < np.sum(read_cloud(tmp_path / "lidar/scan.ply")["camera"] == 0) / counts["camera"] < 1


def test_kitti_in_view(kitti, tmp_path):
    rig = load_rig(kitti)
    del rig["trajectory"]
    assert in_view(rigfuse("colorize", save_rig(rig, tmp_path), "-o", tmp_path, "--frames", ":1"))["image_02"] == 20454


def test_kitti_map_follows_pykitti_and_is_sharper_with_the_sweep(data, kitti, tmp_path):
    done = rigfuse("map", kitti, "-o", tmp_path / "map.ply", "--voxel", 0.1)
    assert "8 scans" in done.stdout and "extrapolated" in done.stderr
    cloud = read_cloud(tmp_path / "map.ply")
    drive = pykitti.raw(str(data / "kitti"), "2011_09_26", "0005")
    world_from_lidar = drive.oxts[4].T_w_imu @ np.linalg.inv(drive.calib.T_velo_imu)
    points = drive.get_velo(4)[::20, :3] @ world_from_lidar[:3, :3].T + world_from_lidar[:3, 3]
    assert np.median(KDTree(xyz(cloud)).query(points)[0]) < 0.06
    rig = load_rig(kitti)
    rig["sensors"]["velodyne"]["sweep"] = {"direction": "counterclockwise", "stamp": "middle"}
    rigfuse("map", save_rig(rig, tmp_path), "-o", tmp_path / "backwards.ply", "--voxel", 0.1)
    assert len(cloud) < len(read_cloud(tmp_path / "backwards.ply"))


def test_init_for_a_kitti_odometry_sequence(tmp_path):
    sequence = tmp_path / "sequences/07"
    for folder in (sequence / "velodyne", sequence / "image_2", tmp_path / "poses"):
        folder.mkdir(parents=True)
    (sequence / "calib.txt").write_text("P2: 100 0 50 20 0 100 25 0 0 0 1 0\nTr: 0 -1 0 0 0 0 -1 0.1 1 0 0 -0.3\n")
    (sequence / "times.txt").write_text("0.000000e+00\n1.037359e-01\n")
    (tmp_path / "poses/07.txt").write_text("1 0 0 0 0 1 0 0 0 0 1 0\n1 0 0 0 0 1 0 0 0 0 1 1\n")
    for frame in range(2):
        image = np.zeros((50, 100, 3), np.uint8)
        image[20:30, 52:60] = 200
        cv2.imwrite(str(sequence / f"image_2/00000{frame}.png"), image)
        np.array([5.32 - frame, -0.01, 0.09, 0.5], np.float32).tofile(sequence / f"velodyne/00000{frame}.bin")
    rigfuse("init", sequence, "-o", tmp_path / "rig.yaml")
    rigfuse("map", tmp_path / "rig.yaml", "-o", tmp_path / "map.ply")
    cloud = read_cloud(tmp_path / "map.ply")
    np.testing.assert_allclose(xyz(cloud), [[0.01, 0.01, 5.02]], atol=1e-4)
    assert (cloud["red"][0], cloud["views"][0]) == (200, 2)
    assert "exists" in rigfuse("init", sequence, "-o", tmp_path / "rig.yaml", code=2).stderr
