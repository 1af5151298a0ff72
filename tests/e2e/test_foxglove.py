"""Recordings that Foxglove's own SDK writes, and MCAP's checksums."""

import struct

import cv2
import foxglove
import mcap.writer
import numpy as np
import pytest
import yaml
from bags import START, Recorder, converted_clouds
from clouds import read_cloud, rgb, xyz
from conftest import info, rigfuse
from foxglove import messages as fox
from foxglove.mcap import MCAPWriteOptions
from scipy.spatial.transform import Rotation
from videos import coded_frames, index_of

POINTS = np.array([(4, 0.5, 0.2, 200, -7), (5, -1, 0.3, 9, 300)], "f4,f4,f4,u1,<i2")
POINTS.dtype.names = "x", "y", "z", "intensity", "level"
K = [20, 0, 32, 0, 21, 24, 0, 0, 1]


def at(step, frame):
    return {"timestamp": fox.Timestamp(*divmod(START + step * 100_000_001, 10**9)), "frame_id": frame}


def pose(position, rotation, names=("position", "orientation")):
    (x, y, z), (qx, qy, qz, qw) = position, rotation
    return {names[0]: fox.Vector3(x=x, y=y, z=z), names[1]: fox.Quaternion(x=qx, y=qy, z=qz, w=qw)}


def link(step, parent, child, *numbers):
    place = pose(*numbers, names=("translation", "rotation"))
    return fox.FrameTransform(
        timestamp=at(step, "")["timestamp"], parent_frame_id=parent, child_frame_id=child, **place
    )


def cloud(step, points=POINTS, **more):
    kinds = {"f4": "Float32", "u1": "Uint8", "i2": "Int16"}
    fields = [
        fox.PackedElementField(
            name=name, offset=offset, type=getattr(fox.PackedElementFieldNumericType, kinds[kind.str[1:]])
        )
        for name, (kind, offset) in points.dtype.fields.items()
    ]
    return fox.PointCloud(
        **at(step, "lidar"), point_stride=points.itemsize, fields=fields, data=points.tobytes(), **more
    )


def record(path, messages, **options):
    context = foxglove.Context()
    channels = {}
    with foxglove.open_mcap(path, context=context, writer_options=MCAPWriteOptions(**options)):
        for logged, (topic, message) in enumerate(messages):
            if topic not in channels:
                kind = getattr(foxglove.channels, type(message).__name__ + "Channel")
                channels[topic] = kind(topic, context=context)
            channels[topic].log(message, log_time=START + 10**9 + logged)
    return path


def test_scans_and_images(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 255, (6, 8, 3), np.uint8)
    raw = fox.RawImage(**at(1, "a"), width=8, height=6, encoding="bgr8", step=24, data=pixels.tobytes())
    png = fox.CompressedImage(**at(1, "b"), format="png", data=cv2.imencode(".png", pixels)[1].tobytes())
    laser = fox.LaserScan(**at(1, "laser"), start_angle=0, end_angle=1, ranges=[1, np.inf, 2], intensities=[5, 6, 7])
    video = [
        ("/video", fox.CompressedVideo(**at(i, "c"), format="h264", data=data)) for i, data in coded_frames("h264")
    ]
    path = record(tmp_path / "a.mcap", [("/points", cloud(1)), ("/raw", raw), ("/png", png), ("/laser", laser), *video])
    topics = info(path)["topics"]
    assert (topics["/points"]["type"], topics["/laser"]["sensor"]) == ("foxglove.PointCloud", "laser2d")
    assert not rigfuse("convert", path, "-o", tmp_path / "out").stderr
    stamp = START + 100_000_001
    found = read_cloud(tmp_path / f"out/points/{stamp}.pcd")
    assert all(np.array_equal(found[name], POINTS[name]) for name in POINTS.dtype.names)
    scan = read_cloud(tmp_path / f"out/laser/{stamp}.pcd")
    np.testing.assert_allclose(xyz(scan), [[1, 0, 0], [np.nan] * 3, [2 * np.cos(1), 2 * np.sin(1), 0]], atol=1e-6)
    assert list(scan["intensity"]) == [5, 6, 7]
    for name in ("raw", "png"):
        assert np.array_equal(cv2.imread(str(tmp_path / f"out/{name}/{stamp}.png")), pixels)
    assert index_of(cv2.imread(str(tmp_path / f"out/video/{stamp}.png"))) == 1


def test_a_scan_is_placed_by_its_pose(tmp_path):
    turn = Rotation.from_euler("xyz", [0.1, 0.2, 2])
    flat = POINTS[["x", "y"]].astype([("x", "f4"), ("y", "f4")])
    messages = [cloud(0, pose=fox.Pose(**pose([1, 2, 3], turn.as_quat()))), cloud(1, flat), cloud(2, pose=fox.Pose())]
    path = record(tmp_path / "a.mcap", [("/points", message) for message in messages])
    placed, level, unset = converted_clouds(path, tmp_path / "out").values()
    np.testing.assert_allclose(xyz(placed), turn.apply(xyz(POINTS).astype(float)) + [1, 2, 3], atol=1e-5)
    assert list(placed["level"]) == [-7, 300]
    assert np.array_equal(xyz(level), xyz(POINTS) * [1, 1, 0]) and np.array_equal(xyz(unset), xyz(POINTS))


@pytest.mark.parametrize("motion", ["transform", "pose"])
def test_a_drive_is_mapped_and_coloured(tmp_path, motion):
    mounts = [
        link(0, "lidar", "optical", (0, 0, 0.1), (-0.5, 0.5, -0.5, 0.5)),
        link(0, "lidar", "x", (0, 0, 0), (0, 0, 0, 1)),
    ]
    lens = fox.CameraCalibration(
        **at(0, "optical"), width=64, height=48, distortion_model="plumb_bob", D=[0.01] * 5, K=K
    )
    messages = [("/mounts", fox.FrameTransforms(transforms=mounts)), ("/lenses/front", lens)]
    for step in range(5):
        place = (step / 2, 0, 0), Rotation.from_euler("z", step / 10).as_quat()
        seen = POINTS[:1].copy()
        seen[["x", "y", "z"]] = tuple(Rotation.from_quat(place[1]).inv().apply(np.array([6.02, 1.02, 0.52]) - place[0]))
        image = fox.RawImage(**at(step, "optical"), width=64, height=48, encoding="mono8", step=64, data=b"c" * 64 * 48)
        where = fox.PoseInFrame(**at(step, "map"), pose=fox.Pose(**pose(*place)))
        messages += [("/points", cloud(step, seen)), ("/front", image)]
        messages.append(("/motion", link(step, "map", "lidar", *place) if motion == "transform" else where))
    path = record(tmp_path / "a.mcap", messages)
    assert "trajectory" not in rigfuse("map", path, "-o", tmp_path / "map.ply").stderr
    found = read_cloud(tmp_path / "map.ply")
    np.testing.assert_allclose(xyz(found), [[6.02, 1.02, 0.52]], atol=1e-3)
    assert rgb(found).tolist() == [[99, 99, 99]]
    rigfuse("init", path, "-o", tmp_path / "rig.yaml")
    front = yaml.safe_load((tmp_path / "rig.yaml").read_text())["sensors"]["front"]
    assert (front["frame_id"], front["intrinsics"]["size"], front["intrinsics"]["fy"]) == ("optical", [64, 48], 21)


@pytest.mark.parametrize("form", ["bag", "db3"])
def test_the_twin_of_a_cloud_in_foxglove_msgs(tmp_path, form):
    recorder = Recorder(form)
    codes = {"f4": 7, "u1": 1, "i2": 4}
    fields = [
        recorder.new("foxglove_msgs/PackedElementField", name, offset, codes[kind.str[1:]])
        for name, (kind, offset) in POINTS.dtype.fields.items()
    ]
    layout = POINTS.itemsize, fields, np.frombuffer(POINTS.tobytes(), np.uint8)
    place = recorder.pose([1, 0, 0, 0, 0, 0, 1])
    recorder.add_bare("/points", "foxglove_msgs/PointCloud", START, recorder.time(START), "lidar", place, *layout)
    found = converted_clouds(recorder.write(tmp_path), tmp_path / "out")[START]
    assert np.array_equal(xyz(found), xyz(POINTS) + [1, 0, 0]) and list(found["intensity"]) == [200, 9]


def write_plainly(path, encoding, payloads):
    with path.open("wb") as stream:
        writer = mcap.writer.Writer(stream)
        writer.start()
        channel = writer.register_channel("/points", encoding, writer.register_schema("foxglove.PointCloud", "", b""))
        for logged, data in enumerate(payloads):
            writer.add_message(channel, START + logged, data, 0)
        writer.finish()
    return path


def test_fields_in_any_order_and_unknown_ones(tmp_path):
    data = cloud(3).encode()
    stamp, rest = data[: 2 + data[1]], data[2 + data[1] :]
    path = write_plainly(tmp_path / "a.mcap", "protobuf", [rest + b"\xa2\x06\x02id" + stamp, rest])
    found = converted_clouds(path, tmp_path / "out")
    assert list(found) == [START + 1, START + 300_000_003]
    assert all(np.array_equal(xyz(points), xyz(POINTS)) for points in found.values())


def test_other_encodings_are_named(tmp_path):
    path = write_plainly(tmp_path / "a.mcap", "flatbuffer", [b"1234"])
    assert "encoding that is not read" in rigfuse("convert", path, "-o", tmp_path / "out", code=2).stderr


def marked_clouds(path, **options):
    """Six clouds, and where the fourth has its first coordinate."""
    clouds = [np.tile(POINTS, 100) for _ in range(6)]
    clouds[3]["x"][0] = 12.345
    record(path, [("/points", cloud(i, points)) for i, points in enumerate(clouds)], chunk_size=1000, **options)
    assert not rigfuse("convert", path, "-o", path.parent / "sound").stderr
    return bytearray(path.read_bytes()), path.read_bytes().index(struct.pack("<f", 12.345))


@pytest.mark.parametrize("compression", [None, foxglove.mcap.MCAPCompression.Lz4])
def test_a_chunk_that_fails_its_checksum_is_left_out(tmp_path, compression):
    data, place = marked_clouds(tmp_path / "a.mcap", compression=compression)
    data[place + 1] ^= 1
    (tmp_path / "a.mcap").write_bytes(data)
    assert "fails its checksum" in rigfuse("convert", tmp_path / "a.mcap", "-o", tmp_path / "out").stderr
    assert sorted((int(path.stem) - START) // 10**8 for path in tmp_path.glob("out/*/*.pcd")) == [0, 1, 2, 4, 5]


def test_damage_outside_chunks_is_refused(tmp_path):
    data, place = marked_clouds(tmp_path / "a.mcap", use_chunks=False)
    data[place] ^= 1
    (tmp_path / "a.mcap").write_bytes(data)
    assert "fails its checksum" in rigfuse("info", tmp_path / "a.mcap", code=2).stderr


def test_a_damaged_summary_is_not_used(tmp_path):
    data, _ = marked_clouds(tmp_path / "a.mcap", compression=None)
    data[data.rindex(b"/points") + 1] = ord("j")
    (tmp_path / "a.mcap").write_bytes(data)
    done = rigfuse("info", tmp_path / "a.mcap")
    assert "/points" in done.stdout and "count 6" in done.stdout and "fails its checksum" in done.stderr
