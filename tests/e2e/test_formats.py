"""Public files of every format, against the values that independent readers gave for them."""

import json

import cv2
import numpy as np
import pytest
from bags import converted_clouds
from clouds import read_cloud, xyz
from conftest import info, rigfuse, save_rig


def entries(data, *folders):
    found = [
        entry
        for entry in json.loads((data / "formats/expected.json").read_text())
        if entry["file"].split("/")[0] in folders
    ]
    assert found
    return [(data / "formats" / entry["file"], entry) for entry in found]


def assert_extent(points, expected, tolerance):
    assert len(points) == expected["finite_points"]
    for key, value in {
        "min_xyz": points.min(axis=0),
        "max_xyz": points.max(axis=0),
        "mean_xyz": points.mean(axis=0),
    }.items():
        np.testing.assert_allclose(value, expected[key], atol=tolerance, rtol=0)


def test_clouds(data):
    for path, expected in entries(data, "pcd", "ply", "las", "xyz_csv", "kitti_bin", "nuscenes_bin"):
        found = info(path)
        for key in ("points", "finite_points", "min_xyz", "max_xyz", "mean_xyz"):
            np.testing.assert_allclose(found[key], expected[key], atol=1e-5, rtol=0, err_msg=f"{path} {key}")


def test_bags(data, tmp_path):
    for number, (path, expected) in enumerate(entries(data, "ros1_bag", "ros2_bag", "mcap")):
        done = rigfuse("info", path, "--json")
        topics = json.loads(done.stdout)["topics"]
        if "lacks files" in done.stderr:
            continue  # Its metadata counts the messages of split files that are not there.
        assert {name: (topic["type"], topic["count"]) for name, topic in topics.items()} == {
            name: (topic["type"], topic["count"]) for name, topic in expected["topics"].items()
        }
        for index, (name, topic) in enumerate(expected["topics"].items()):
            if "sensor" in topics[name] and "first_message" in topic:
                check_first_message(path, name, topic, tmp_path / f"{number}-{index}")


def check_first_message(path, name, topic, folder):
    rigfuse("convert", path, "-o", folder, "--topic", name)
    first, expected = min(folder.glob("*/*"), key=lambda frame: int(frame.stem)), topic["first_message"]
    assert int(first.stem) / 1e9 == pytest.approx(float(topic["first_stamp"]), abs=1e-6, rel=0)
    if first.suffix == ".png":
        image = cv2.imread(str(first), cv2.IMREAD_UNCHANGED)
        assert image.shape[:2] == (expected["height"], expected["width"])
        assert image.mean() == pytest.approx(expected["mean"], abs=0.01)
        return
    points = xyz(read_cloud(first))
    points = points[np.isfinite(points).all(axis=1)]
    if "in_range" in expected:
        assert len(points) == expected["in_range"]
        np.testing.assert_allclose(points.mean(axis=0)[:2], expected["mean_xy_in_range"], atol=1e-4)
    elif "nonzero_returns_numpy" in expected:
        assert len(points) == expected["nonzero_returns_numpy"]
    else:
        assert_extent(points, expected, 1e-4)


def test_velodyne_captures(data):
    for path, expected in entries(data, "velodyne_pcap"):
        found = info(path)
        assert (found["model"], found["points"]) == (expected["model"], expected["nonzero_returns_numpy"])
        assert (found["scans"], found["position_packets"]) == (
            expected["azimuth_wraps"] + 1,
            expected["position_packets"],
        )
        np.testing.assert_allclose(found["mean_xyz"], expected["mean_xyz"], atol=0.02)
        assert (found["clock"] == "gps") == (expected["position_packets_with_nmea"] > 0)
        if found["clock"] == "gps":
            assert float(found["first_time"]) % 3600 == pytest.approx(expected["first_sensor_us"] / 1e6, abs=1e-5)
            assert abs(float(found["first_time"]) - float(expected["first_capture_time"])) < 2


def test_ouster_captures(data, tmp_path):
    for path, expected in entries(data, "ouster_pcap"):
        if "model" not in expected:
            continue
        found = info(path)
        assert all(found[key] == expected[key] for key in ("model", "data_packets", "profile", "rows") if key in found)
        if "first_frame" in expected:
            cloud = next(iter(converted_clouds(path, tmp_path / path.stem).values()))
            firsts = np.sum(cloud["echo"] == 0) if "echo" in cloud.dtype.names else len(cloud)
            assert firsts == expected["first_frame"]["points_first_return"]


def test_velodyne_calibrations(data):
    for path, expected in entries(data, "velodyne_calib"):
        np.testing.assert_allclose(
            info(path)["elevations_deg"], expected["vert_correction_deg"], atol=1e-5, err_msg=path.name
        )


def test_intrinsics(data):
    for path, expected in entries(data, "intrinsics"):
        found = info(path)
        for name, camera in expected.get("cameras", {"": expected}).items():
            lens = found["cameras"][name] if name else found
            assert (lens["size"], lens["model"] == "fisheye") == (camera["size"], "equidistant" in str(camera["model"]))
            np.testing.assert_allclose(
                [lens[key] for key in ("fx", "cx", "fy", "cy")], np.take(camera["K"], [0, 2, 4, 5])
            )
            np.testing.assert_allclose(lens["distortion"], camera["D"])
    for path, expected in entries(data, "kitti_calib"):
        assert info(path)["cameras"]["P1"]["cx"] == expected["values"]["P1"][2]


def test_one_camera_is_chosen_from_several(data, tmp_path):
    def exported(name, file, code=0):
        camera = {
            "type": "camera",
            "data": str(next(data.glob("kitti/*/*/image_03/data"))),
            "intrinsics": str(data / "formats" / file),
        }
        done = rigfuse("export", save_rig({"sensors": {name: camera}}, tmp_path), "--to", "camera-info", code=code)
        return done.stdout + done.stderr

    assert "457.587" in exported("cam1", "intrinsics/kalibr_euroc_mav.yaml")
    assert "458.654" in exported("left", "intrinsics/kalibr_euroc_mav.yaml#cam0")
    assert "cam0 and cam1" in exported("left", "intrinsics/kalibr_euroc_mav.yaml", code=2)
    assert "image_width: 1242" in exported("right", "kitti_calib/object_000000.txt")


def test_trajectories(data):
    for path, expected in entries(data, "trajectory"):
        found = info(path)
        assert found["count"] == expected["count"]
        last = expected.get("last", [])
        if "qw" in expected["layout"]:
            row, pose, time = (
                (last, "last_pose", "last_time") if last else (expected["first"], "first_pose", "first_time")
            )
            quaternion = np.roll(row[4:8], -1 if "qw qx" in expected["layout"] else 0)
            np.testing.assert_allclose(
                found[pose], [*row[1:4], *quaternion * np.sign(quaternion[3])], atol=2e-4, rtol=0
            )
            assert float(found[time]) == pytest.approx(
                row[0] / (1e9 if "t_ns" in expected["layout"] else 1), abs=1e-6, rel=0
            )
        elif len(last) == 12:
            assert found["last_pose"][:3] == last[3::4]


def test_nmea(data):
    for path, expected in entries(data, "nmea"):
        with_time = [entry for entry in expected["sentences"] if "note" not in entry["parsed"]]
        assert info(path)["count"] == len(with_time), path.name
