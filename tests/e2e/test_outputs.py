"""What other programs make of the files that rigfuse writes, and what writing them must not harm."""

import csv
import os
import signal
import struct
import subprocess
import time

import cv2
import laspy
import numpy as np
import open3d
import pytest
from clouds import read_cloud, write_pcd
from conftest import BUILD, info, load_rig, rigfuse, save_rig
from packets import velodyne_capture, velodyne_packets, write_hdl64_calibration

RANDOM = np.random.default_rng(1)
POINTS = np.array([(5, y / 20, z / 20) for y in range(-20, 21) for z in range(-8, 9)])
UTM = np.array([500000.123, 5600000.456, 100])
WKT = b'PROJCS["WGS 84 / UTM zone 32N",UNIT["metre",1]]\0'
GEO_KEYS = struct.pack("<12H", 1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32632)


def rig_for(scan, position=(0, 0, 0), yaw=-90, **keys):
    """With a camera that sees all of POINTS, in one colour."""
    cv2.imwrite(str(scan.parent / "image.png"), np.full((48, 64, 3), (40, 40, 200), "u1"))
    lens = {"model": "opencv", "size": [64, 48], "fx": 60, "fy": 60, "cx": 31.5, "cy": 23.5}
    pose = {"translation": [float(value) for value in position], "rpy_deg": [-90, 0, yaw]}
    camera = {"type": "camera", "data": "image.png", "intrinsics": lens, "reference_from_sensor": pose}
    return save_rig({"sensors": {"lidar": {"type": "lidar", "data": scan.name, **keys}, "camera": camera}}, scan.parent)


def coloured(rig, form, **options):
    done = rigfuse("colorize", rig, "-o", rig.parent, "--format", form, **options)
    return rig.parent / f"lidar/scan.{form}", done.stderr


@pytest.fixture(scope="module")
def laszip(tmp_path_factory):
    path = tmp_path_factory.mktemp("laz") / "a.laz"
    survey(3).write(path)
    if (
        "needs the library LASzip"
        in subprocess.run([BUILD / "rigfuse", "info", path], capture_output=True).stderr.decode()
    ):
        pytest.skip("LASzip is not installed; see scripts/install-laszip")


def test_a_pcd_has_the_names_and_types_that_pcl_and_open3d_load(tmp_path):
    levels = np.arange(len(POINTS), dtype="u2")
    write_pcd(np.rec.fromarrays([*POINTS.T, levels], names="X,Y,Z,Intensity"), tmp_path / "scan.pcd")
    path, messages = coloured(rig_for(tmp_path / "scan.pcd"), "pcd")
    assert read_cloud(path).dtype.descr[:4] == [(name, "<f4") for name in ("x", "y", "z", "intensity")]
    np.testing.assert_array_equal(read_cloud(path)["intensity"], levels)
    np.testing.assert_allclose(open3d.io.read_point_cloud(str(path)).points, POINTS, atol=1e-6)
    assert not messages


@pytest.mark.parametrize("command", ["colorize", "convert", "map"])
def test_a_pcd_keeps_utm_coordinates_and_says_who_rounds_them(tmp_path, command):
    np.savetxt(tmp_path / "scan.xyz", POINTS + UTM)
    options = {"colorize": ["out", "--format", "pcd"], "convert": ["out"], "map": ["out/a.pcd", "--voxel", 0.01]}
    done = rigfuse(command, rig_for(tmp_path / "scan.xyz", UTM), "-o", *options[command], cwd=tmp_path)
    assert done.stderr.count("warning") == done.stderr.count("[lossy_output]") == 1
    (path,) = tmp_path.glob("out/**/*.pcd")
    cloud = open3d.io.read_point_cloud(str(path))
    np.testing.assert_allclose(np.sort(cloud.points, axis=0), np.sort(POINTS + UTM, axis=0), atol=1e-3, rtol=0)
    np.testing.assert_allclose(info(path)["mean_xyz"], (POINTS + UTM).mean(axis=0), atol=1e-3, rtol=0)
    assert b"\nSIZE 4 4 4" in path.read_bytes()
    if command != "convert":
        np.testing.assert_allclose(np.array(cloud.colors) * 255, [[200, 40, 40]] * len(POINTS))


def survey(point_format, copies=1):
    """With every field in use."""
    header = laspy.LasHeader(point_format=point_format, version="1.2" if point_format < 4 else "1.4")
    header.add_extra_dim(laspy.ExtraBytesParams("echo_width", "f4"))
    header.scales, header.offsets, header.file_source_id = np.full(3, 0.001), UTM.round(), 77
    header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    las = laspy.LasData(header)
    las.x, las.y, las.z = (np.tile(POINTS, (copies, 1)) + UTM).T
    for field in list(las.point_format.dimensions)[3:]:
        las[field.name] = RANDOM.integers(max(field.min, -90), min(field.max, 60000) + 1, len(las.points))
    if point_format < 6:
        las.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", GEO_KEYS))
    else:
        las.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("LASF_Projection", 2112, "", WKT)])
    return las


def projections(las):
    return [record.record_data_bytes() for record in las.vlrs if record.user_id == "LASF_Projection"]


@pytest.mark.parametrize("point_format", [0, 1, 3, 6, 8])
@pytest.mark.parametrize(("given", "wanted"), [("las", "las"), ("laz", "las"), ("las", "laz")])
def test_las_keeps_all_but_the_colours(request, tmp_path, point_format, given, wanted):
    if "laz" in (given, wanted):
        request.getfixturevalue("laszip")
    # The larger has two compressed chunks.
    before = survey(point_format, 80 if point_format == 6 else 1)
    before.write(tmp_path / f"scan.{given}")
    path, messages = coloured(rig_for(tmp_path / f"scan.{given}", UTM), wanted)
    after = laspy.read(path)
    for name in set(before.point_format.dimension_names) - {"red", "green", "blue"}:
        np.testing.assert_array_equal(after[name], before[name], name)
    np.testing.assert_array_equal(after.xyz, before.xyz)
    assert set(after.red >> 8) == {200} and set(after.point_format.extra_dimension_names) == {"echo_width", "camera"}
    assert projections(after) == [GEO_KEYS if point_format < 6 else WKT] and not messages
    assert (after.header.file_source_id, after.header.global_encoding.value) == (77, 1 if point_format < 6 else 17)
    assert after.header.number_of_points_by_return[1] == np.sum(before.return_number == 2)
    assert after.header.are_points_compressed == (wanted == "laz")
    assert info(path)["mean_xyz"] == info(tmp_path / f"scan.{given}")["mean_xyz"]


def test_moved_points_lose_their_coordinate_system_with_a_warning(tmp_path):
    las = survey(1)
    las.vlrs[-1] = laspy.VLR("LASF_Projection", 34735, "", GEO_KEYS[:-8] + struct.pack("<4H", 3076, 0, 1, 9002))
    las.write(tmp_path / "scan.las")
    assert "in feet" in rigfuse("info", tmp_path / "scan.las").stderr
    path, messages = coloured(rig_for(tmp_path / "scan.las", UTM * 0.3048, cloud_unit="ft"), "las")
    assert "[lossy_output]" in messages and "in feet" not in messages and not projections(laspy.read(path))


def test_a_point_without_a_position_comes_back_from_las_without_one(tmp_path):
    np.savetxt(tmp_path / "scan.xyz", np.r_[POINTS + UTM, [[np.nan] * 3]])
    found = info(coloured(rig_for(tmp_path / "scan.xyz", UTM), "las")[0])
    assert (found["points"], found["finite_points"]) == (len(POINTS) + 1, len(POINTS))


def test_a_map_as_laz(laszip, street, tmp_path):
    for form in ("las", "laz"):
        rigfuse("map", street / "rig.yaml", "--frames", ":1", "-o", tmp_path / f"map.{form}")
    assert laspy.read(tmp_path / "map.laz").points == laspy.read(tmp_path / "map.las").points
    (tmp_path / "cut.laz").write_bytes((tmp_path / "map.laz").read_bytes()[:9000])
    assert "cut.laz" in rigfuse("info", tmp_path / "cut.laz", code=2).stderr


def test_laz_without_laszip_names_the_remedy(tmp_path):
    survey(3).write(tmp_path / "scan.laz")
    without = {"code": 2, "env": os.environ | {"RIGFUSE_LASZIP": str(tmp_path / "none.so")}}
    assert "conda-forge" in rigfuse("info", tmp_path / "scan.laz", **without).stderr
    np.savetxt(tmp_path / "scan.xyz", POINTS)
    assert "conda-forge" in coloured(rig_for(tmp_path / "scan.xyz"), "laz", **without)[1]


@pytest.mark.parametrize("command", ["colorize", "project", "map"])
@pytest.mark.parametrize(
    ("scale", "position", "yaw", "words"),
    [
        (1, (200, 0, -100), -90, ["[nothing_in_view]", "millimetres"]),
        (1, (-200, 0, 0), -90, ["[cloud_units]", "millimetres"]),
        (1, (0, 0, 0), 90, ["[nothing_in_view]", "inverse"]),
        (1000, (0.2, 0, 0), -90, ["[cloud_units]", "cloud_unit: mm"]),
    ],
)
def test_a_pose_that_cannot_be_meant_is_named(tmp_path, command, scale, position, yaw, words):
    np.savetxt(tmp_path / "scan.xyz", POINTS * scale)
    messages = rigfuse(command, rig_for(tmp_path / "scan.xyz", position, yaw), "-o", tmp_path / "out.ply").stderr
    assert all(word in messages for word in [*words, "'camera'"])


def test_a_file_that_is_read_without_being_named_is_not_overwritten(tmp_path):
    velodyne_capture(tmp_path / "a.pcap", velodyne_packets("HDL64E_S2", 1.7e9, 0.01, lambda *_: np.full(32, 900)))
    write_hdl64_calibration(tmp_path / "unit.yaml")
    before = (tmp_path / "unit.yaml").read_bytes()
    assert "overwrite" in rigfuse("sync", tmp_path / "a.pcap", "-o", tmp_path / "unit.yaml", code=2).stderr
    assert (tmp_path / "unit.yaml").read_bytes() == before


def test_names_do_not_become_formulas(tmp_path):
    np.savetxt(tmp_path / "=1+1.xyz", POINTS)
    rig = save_rig({"sensors": {"@top": {"type": "lidar", "data": "=1+1.xyz"}}}, tmp_path)
    rigfuse("sync", rig, "-o", tmp_path / "pairs.csv")
    rows = list(csv.reader((tmp_path / "pairs.csv").read_text().splitlines()))
    assert rows == [["'@top", "'@top_time"], ["'=1+1", ""]]


def test_another_rig_file_is_kept(room, tmp_path):
    for name in ("rig.yaml", "rig.previous.yaml"):
        (tmp_path / name).write_text(name)
    command = ["calibrate", save_rig(load_rig(room / "rig.yaml"), tmp_path), "-o", "."]
    assert "is now rig.previous.2.yaml" in rigfuse(*command, cwd=tmp_path).stderr
    assert "file_kept" not in rigfuse(*command, cwd=tmp_path).stderr
    copies = {path.name: path.read_text() for path in tmp_path.glob("rig.previous*")}
    assert copies == {"rig.previous.yaml": "rig.previous.yaml", "rig.previous.2.yaml": "rig.yaml"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("command", ["convert", "colorize"])
def test_a_stopped_command_leaves_nothing_in_the_way_of_the_next(tmp_path, command, stop):
    # Text is slow to write, which leaves time for the signal.
    np.save(tmp_path / "scan.npy", np.tile(POINTS, (400, 1)) + UTM)
    arguments = [command, rig_for(tmp_path / "scan.npy", UTM), "-o", tmp_path / "out"]
    arguments += ["--format", "pcd"] if command == "colorize" else []
    with subprocess.Popen([BUILD / "rigfuse", *arguments]) as process:
        while process.poll() is None and not any(tmp_path.glob("out/lidar/*.part")):
            time.sleep(0.0005)
        process.send_signal(stop)
    assert process.returncode < 0 and not any(tmp_path.rglob("*.part"))
    rigfuse(*arguments)


def test_convert_removes_what_a_kill_left_unfinished_and_nothing_else(tmp_path):
    np.savetxt(tmp_path / "scan.xyz", POINTS)
    (tmp_path / "out/lidar").mkdir(parents=True)
    for name in (".rigfuse-1-0.part", "mine.part"):
        (tmp_path / "out/lidar" / name).touch()
    assert "not empty" in rigfuse("convert", tmp_path / "scan.xyz", "-o", tmp_path / "out", code=2).stderr
    (tmp_path / "out/lidar/mine.part").unlink()
    rigfuse("convert", tmp_path / "scan.xyz", "-o", tmp_path / "out")
    assert [path.name for path in (tmp_path / "out/lidar").iterdir()] == ["scan.pcd"]


def test_las_keeps_a_time_of_any_name(tmp_path):
    scan = np.array([(5, i, 0, i / 40) for i in range(3)], [(name, "f4") for name in ("x", "y", "z", "relative_time")])
    write_pcd(scan, tmp_path / "scan.pcd")
    assert info(coloured(rig_for(tmp_path / "scan.pcd"), "las")[0])["time_field"] == "relative_time"
