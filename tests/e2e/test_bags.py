import json
import struct

import cv2
import numpy as np
import pytest
import yaml
from bags import FORMS, START, Recorder, converted_clouds
from clouds import read_cloud, rgb, xyz
from conftest import calibrate, info, load_rig, rigfuse, save_rig

RANDOM = np.random.default_rng(1)
LAYOUT = np.dtype(
    {
        "names": ["ring", "x", "y", "z", "t"],
        "formats": "u1 f4 f4 f8 u4".split(),
        "offsets": [1, 4, 8, 16, 24],
        "itemsize": 32,
    }
)
LENS = {"size": [8, 6], "fx": 10.0, "fy": 10.0, "cx": 3.5, "cy": 2.5, "distortion": [0] * 5}


def random_cloud(layout=LAYOUT):
    points = np.zeros(300, layout)
    for name in layout.names:
        points[name] = RANDOM.uniform(1, 200, len(points))
    return points


def assert_same_cloud(found, expected):
    """But for a PCD's coordinates, which are floats."""
    for name in expected.dtype.names:
        np.testing.assert_array_equal(found[name], expected[name].astype("f4") if name in "xyz" else expected[name])


def cloud_bag(form, folder):
    recorder = Recorder(form)
    clouds = {START + i * 100_000_001: random_cloud() for i in range(30)}
    for stamp, cloud in clouds.items():
        recorder.cloud("/points", stamp, cloud)
        recorder.add_bare("/chatter", "std_msgs/String", stamp, "hello")
    return recorder.write(folder), clouds


@pytest.mark.parametrize("form", FORMS)
def test_every_container_is_read_exactly(tmp_path, form):
    path, clouds = cloud_bag(form, tmp_path)
    assert {name: topic["count"] for name, topic in info(path)["topics"].items()} == {"/chatter": 30, "/points": 30}
    assert not rigfuse("info", path).stderr
    found = converted_clouds(path, tmp_path / "out")
    assert list(found) == list(clouds)
    for stamp, cloud in clouds.items():
        assert_same_cloud(found[stamp], cloud)


@pytest.mark.parametrize("form", ["bag", "bag-bz2", "bag-lz4", "db3", "mcap-zstd", "mcap-plain", "mcap-ros1"])
@pytest.mark.parametrize("share", [0.41, 0.77, 0.999])
def test_a_cut_recording_gives_every_whole_message(tmp_path, form, share):
    path, clouds = cloud_bag(form, tmp_path)
    file = next(path.glob("*.db3")) if path.is_dir() else path
    kept = file.read_bytes()[: int(file.stat().st_size * share)]
    file.write_bytes(kept)
    assert "recording_cut" in rigfuse("info", path).stderr
    found = converted_clouds(path, tmp_path / "out")
    assert list(found) == list(clouds)[: len(found)]
    for stamp, cloud in found.items():
        assert_same_cloud(cloud, clouds[stamp])
    if form in ("bag", "mcap-plain", "mcap-ros1"):
        assert len(found) == sum(cloud.tobytes() + b"\1" in kept for cloud in clouds.values())
    else:
        assert len(found) >= 30 * share - 5


def test_a_bag_whose_recorder_was_killed(tmp_path):
    path, _ = cloud_bag("bag", tmp_path)
    data = bytearray(path.read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    header = data.rindex(b"op=\x05") - 8
    length = int.from_bytes(data[header : header + 4], "little")
    end = header + 8 + length + int.from_bytes(data[header + 4 + length :][:4], "little")
    for place in (data.index(b"size=", header) + 5, header + 4 + length):
        data[place : place + 4] = bytes(4)
    (tmp_path / "killed.bag.active").write_bytes(data[:end])
    assert len(converted_clouds(tmp_path / "killed.bag.active", tmp_path / "out")) == 30


def test_split_files_are_one_recording(tmp_path):
    (tmp_path / "parts").mkdir()
    for part in range(3):
        recorder = Recorder("mcap-zstd")
        recorder.cloud("/points", START + part, random_cloud())
        recorder.write(tmp_path).rename(tmp_path / f"parts/part_{part}.mcap")
    assert info(tmp_path / "parts")["topics"]["/points"]["count"] == 3
    assert info(tmp_path / "parts/part_[01].mcap")["topics"]["/points"]["count"] == 2


@pytest.mark.parametrize("form", ["bag", "db3"])
def test_scan_messages(tmp_path, form):
    recorder = Recorder(form)
    swapped = random_cloud(LAYOUT.newbyteorder(">")[["x", "y", "z", "t"]])
    recorder.cloud("/padded", START, swapped, rows=3, padding=7)
    ranges = np.array([1, np.inf, 0.01, 2], np.float32)
    recorder.add("/laser", "sensor_msgs/LaserScan", START, "laser", 0, 1.5, 0.5, 0.001, 0.1, 0.1, 30, ranges, ranges)
    driver = "livox_ros_driver" if form == "bag" else "livox_ros_driver2"
    points = [recorder.new(f"{driver}/CustomPoint", 1000 * i, i, 2, 3, 40 + i, 16, i) for i in range(3)]
    recorder.add("/livox", f"{driver}/CustomMsg", START, "livox", START, 3, 1, np.zeros(3, np.uint8), points)
    path = recorder.write(tmp_path)
    rigfuse("convert", path, "-o", tmp_path / "out")
    padded, laser, livox = (read_cloud(tmp_path / f"out/{name}/{START}.pcd") for name in ("padded", "laser", "livox"))
    assert_same_cloud(padded, swapped)
    np.testing.assert_allclose(
        xyz(laser), [[1, 0, 0], [np.nan] * 3, [np.nan] * 3, [2 * np.cos(1.5), 2 * np.sin(1.5), 0]], atol=1e-6
    )
    assert livox[["offset_time", "x", "reflectivity", "line"]].tolist() == [(1000 * i, i, 40 + i, i) for i in range(3)]
    rig = save_rig({"sensors": {"top": {"type": "lidar", "data": str(path)}}}, tmp_path)
    assert "/livox and /padded" in rigfuse("sync", rig, code=2).stderr


def encodings_of(colour):
    red, green, blue = colour
    flat = np.ones((6, 8, 1), np.uint8)
    y, u, v = cv2.cvtColor(np.full((2, 2, 3), colour, np.uint8), cv2.COLOR_RGB2YUV_I420).ravel()[[0, 4, 5]]
    yield from {
        "rgb8": flat * [red, green, blue],
        "bgr8": flat * [blue, green, red],
        "bgra8": flat * [blue, green, red, 9],
    }.items()
    yield "yuv422", np.tile([u, y, v, y], 24).reshape(6, 8, 2)
    yield "yuv422_yuy2", np.tile([y, u, y, v], 24).reshape(6, 8, 2)
    for pattern in ("rggb", "bggr", "gbrg", "grbg"):
        yield f"bayer_{pattern}8", np.tile(np.reshape([colour["rgb".index(c)] for c in pattern], (2, 2)), (3, 4))


@pytest.mark.parametrize("form", ["bag", "db3"])
def test_image_encodings(tmp_path, form):
    recorder = Recorder(form)
    colour = (200, 90, 30)
    images = dict(encodings_of(colour))
    for encoding, pixels in images.items():
        recorder.image(f"/{encoding}", START, pixels.astype(np.uint8), encoding)
    recorder.image("/wide", START, (images["rgb8"] * 257).astype(">u2"), "rgb16")
    png = {name: cv2.imencode(".png", images[name].astype(np.uint8))[1].tobytes() for name in ("bgr8", "bayer_gbrg8")}
    recorder.compressed("/packed", START, "rgb8; png compressed bgr8", png["bgr8"])
    recorder.compressed("/mosaic", START, "bayer_gbrg8; png compressed ", png["bayer_gbrg8"])
    rigfuse("convert", recorder.write(tmp_path), "-o", tmp_path / "out")
    for name in [*images, "wide", "packed", "mosaic"]:
        found = cv2.imread(str(tmp_path / f"out/{name}/{START}.png"))
        np.testing.assert_allclose(found[..., ::-1].astype(int), images["rgb8"], atol=2, err_msg=name)


def test_depth_images_become_clouds(tmp_path):
    recorder = Recorder("db3")
    depth = np.full((6, 8), 2.5, np.float32)
    depth[0, 1] = 0
    recorder.image("/metres/image", START, depth, "32FC1")
    recorder.image("/millimetres/image", START, (1000 * depth).astype(np.uint16), "16UC1")
    disparity = cv2.imencode(".png", np.where(depth > 0, 10100 / 2.5 - 1009, 0).astype(np.uint16))[1].tobytes()
    recorder.compressed(
        "/packed/image/compressedDepth",
        START,
        "32FC1; compressedDepth png",
        struct.pack("<iff", 0, 10100, -1009) + disparity,
    )
    for name in ("metres", "millimetres", "packed"):
        recorder.camera_info(f"/{name}/camera_info", LENS)
    rigfuse("convert", recorder.write(tmp_path), "-o", tmp_path / "out")
    for rig in (tmp_path / "recording", tmp_path / "out/rig.yaml"):
        assert "Wrote" in rigfuse("map", rig, "-o", tmp_path / "map.ply", "--voxel", 0.01).stdout
        points = xyz(read_cloud(tmp_path / "map.ply"))
        assert len(np.unique(points.round(3), axis=0)) == 47
        np.testing.assert_allclose(points.min(axis=0), [-0.875, -0.625, 2.5], atol=1e-4)


@pytest.mark.parametrize("poses", ["odometry", "tf", "pose"])
def test_a_drive_with_tf_colours_as_its_files_do(street, tmp_path, poses):
    rig = load_rig(street / "rig.yaml")
    camera = rig["sensors"]["camera"]
    recorder = Recorder("bag-lz4" if poses == "tf" else "mcap-zstd")
    for scan in (street / "lidar").iterdir():
        recorder.cloud("/lidar/points", int(scan.stem), read_cloud(scan), "/lidar")
    for image in (street / "camera").iterdir():
        recorder.compressed("/camera/image_raw/compressed", int(image.stem), "png", image.read_bytes())
    recorder.camera_info("/camera/camera_info", camera["intrinsics"])
    recorder.tf("/tf_static", START, "lidar", "camera", sum(camera["reference_from_sensor"].values(), []))
    recorder.tf("/tf_static", START, "base", "lidar", [0, 0, 0, 0, 0, 1, 0])
    for line in (street / "poses.txt").read_text().splitlines()[1:]:
        stamp, (*position, x, y, z, w) = int(line.split()[0].replace(".", "")), map(float, line.split()[1:])
        base = [*position, y, -x, w, -z]  # Turned half round, as the static link has it.
        if poses == "tf":
            recorder.tf("/tf", stamp, "odom", "base", base)
        elif poses == "pose":
            recorder.add("/pose", "geometry_msgs/PoseStamped", stamp, "odom", recorder.pose([*position, x, y, z, w]))
        else:
            recorder.odometry("/odom", stamp, "odom", "base", base)
    path = recorder.write(tmp_path)
    if poses == "pose":
        del camera["intrinsics"]
        for sensor in rig["sensors"].values():
            sensor |= {"data": str(path), "timestamps": None}
        path = save_rig(rig | {"trajectory": "/pose"}, tmp_path)
    assert not rigfuse("colorize", path, "-o", tmp_path / "bag").stderr
    rigfuse("colorize", street / "rig.yaml", "-o", tmp_path / "files")
    for expected in (tmp_path / "files/lidar").iterdir():
        found = read_cloud(tmp_path / "bag/lidar" / expected.name)
        assert np.mean(rgb(found) == rgb(read_cloud(expected))) > 0.999


def test_a_continuous_recording_goes_from_init_to_a_calibration(tmp_path, request):
    seconds = request.config.getoption("--recording-seconds")
    rigfuse(
        "simulate",
        "-o",
        tmp_path / "room",
        "--rig",
        "16-beams",
        "--duration",
        seconds,
        "--shots",
        min(seconds // 3, 20),
    )
    truth = load_rig(tmp_path / "room/truth.yaml")
    recorder = Recorder("mcap-lz4")
    for scan in (tmp_path / "room/lidar").iterdir():
        recorder.cloud("/lidar/points", int(scan.stem), read_cloud(scan))
    for image in (tmp_path / "room/camera").iterdir():
        recorder.compressed(
            "/camera/image_raw/compressed",
            int(image.stem),
            "jpeg",
            cv2.imencode(".jpg", cv2.imread(str(image)))[1].tobytes(),
        )
        image.unlink()
    recorder.camera_info("/camera/camera_info", truth["sensors"]["camera"]["intrinsics"])
    rigfuse("init", recorder.write(tmp_path), "-o", tmp_path / "rig.yaml")
    rig = load_rig(tmp_path / "rig.yaml")
    assert rig["target"] == {"type": "checkerboard", "inner_corners": [8, 6], "square": pytest.approx(0.09, rel=0.01)}
    rig["target"]["square"] = 0.09
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    words = rigfuse("compare", tmp_path / "out/rig.yaml", tmp_path / "room/truth.yaml").stdout.split()
    print(words, result["sensors"]["camera"]["shots_used"])
    assert float(words[1]) < 5 and float(words[4]) < 0.1 and not result["warnings"]


def test_sync_reports_rates_gaps_drift_and_other_clocks(tmp_path):
    recorder = Recorder("db3")
    for i in range(200):
        recorder.cloud("/lidar", START + i * 100_000_000, random_cloud())
        for half in range(2 * (not 50 <= i < 55)):
            recorder.image(
                "/front", START + 9_000_000 + (2 * i + half) * 50_010_000, np.zeros((2, 2), np.uint8), "mono8"
            )
        recorder.image("/rear", i * 100_000_000 + 1, np.zeros((2, 2), np.uint8), "mono8")
        recorder.messages[-1] = (recorder.messages[-1][0] + START, *recorder.messages[-1][1:])
    done = rigfuse("sync", recorder.write(tmp_path), "--json", "-o", tmp_path / "pairs.csv")
    front = json.loads(done.stdout)["sensors"]["front"]
    assert (round(front["rate"]), front["gaps"], front["pairs"]) == (20, 1, 195)
    assert front["drift"] == pytest.approx(200e-6, rel=0.01)
    assert "'rear' cannot be on the same clock" in done.stderr and "1700000000.000" in done.stderr
    assert (
        (tmp_path / "pairs.csv")
        .read_text()
        .splitlines()[1]
        .startswith(f"{START},1700000000.000000000,{START + 9_000_000},")
    )


def test_init_for_folders(data, tmp_path):
    rigfuse("init", data / "board-ouster64", "-o", tmp_path / "rig.yaml")
    sensors = yaml.safe_load((tmp_path / "rig.yaml").read_text())["sensors"]
    assert (sensors["pcd"]["type"], sensors["images"]["intrinsics"]["model"]) == ("lidar", "fisheye")
