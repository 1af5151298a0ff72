"""A ranging sensor's corrections apply exactly once, whichever way its frames come and go."""

import socket
import time

import cv2
import numpy as np
import pytest
from bags import START, Recorder
from board_miss import CORRECTION_KEYS, corrected_points, lens_of
from clouds import read_cloud, rgb, with_xyz, write_pcd, xyz
from conftest import BUILD, calibrate, load_rig, rigfuse, save_rig
from scipy.spatial import KDTree
from test_live import free_port, interrupt, running, udp_payloads, wait_for
from test_release_studio import act, get
from test_studio import Client, studio

import rigfuse as package
from rigfuse import _pieces

BEAMS = [{"ring": ring, "range_offset": 0.01 * ring, "elevation_offset_deg": -0.1} for ring in (1, 2, 7)]
CORRECTIONS = {"range_offset": -0.08, "range_scale": 1.004, "beams": BEAMS}


def points_at(ranges, elevations_deg):
    """At an azimuth of 53 degrees."""
    angles = np.radians(elevations_deg)
    return np.reshape(ranges, (-1, 1)) * np.stack([0.6 * np.cos(angles), 0.8 * np.cos(angles), np.sin(angles)], axis=1)


def scan_of(points, kind="f4", **fields):
    return np.rec.fromarrays([*np.array(points, kind).T, *fields.values()], names=[*"xyz", *fields])


def converted(folder, scan, code=0, **keys):
    write_pcd(scan, folder / "scan.pcd")
    rig = save_rig({"sensors": {"top": {"type": "lidar", "data": "scan.pcd", **keys}}}, folder)
    done = rigfuse("convert", rig, "-o", folder / "out", code=code)
    if code:
        return done.stderr
    assert not load_rig(folder / "out/rig.yaml")["sensors"]["top"].keys() & CORRECTION_KEYS
    return read_cloud(folder / "out/top/scan.pcd")


def corrected_rig(recording, folder):
    rig = load_rig(recording / "truth.yaml")
    rig["sensors"]["lidar"] |= CORRECTIONS
    return save_rig(rig, folder)


def shown_ranges(client):
    """Of the first shot's scan in the studio, which sends three floats a point and then the colours."""
    shown = get(client, "/api/cloud?shot=shot001&sensor=lidar&own=1")
    return np.linalg.norm(np.frombuffer(shown[: len(shown) // 15 * 12], "f4").reshape(-1, 3), axis=1)


def assert_corrected(points, recorded, keys=CORRECTIONS):
    np.testing.assert_allclose(points, corrected_points(recorded, keys), atol=2e-5)


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_beams_go_by_ring_and_the_rest_of_a_scan_stays(tmp_path, kind):
    points = [*points_at([5, 5, 5, 5, 0.05], [10, 10, -20, 10, 0]), [0, 0, 0], [np.nan, 1, 2]]
    scan = scan_of(points, kind, ring=np.uint16([0, 2, 7, 300, 0, 1, 1]), intensity=np.arange(7, dtype="u1"))
    found = converted(tmp_path, scan, **CORRECTIONS)
    expected = points_at([4.94, 4.96, 5.01, 4.94, 0], [10, 9.9, -20.1, 10, 0])
    np.testing.assert_allclose(xyz(found), [*expected, *points[5:]], atol=1e-6)
    assert found.dtype.names == scan.dtype.names and found.dtype["ring"] == scan.dtype["ring"]
    assert all(np.array_equal(found[name], scan[name]) for name in ("ring", "intensity"))


def test_beams_go_by_elevation_and_an_unlisted_one_gets_nothing(tmp_path):
    beams = [{"elevation_deg": angle, "range_offset": angle / 100, "elevation_offset_deg": 0.2} for angle in (7, 1, 3)]
    scan = scan_of(points_at(5, [1, 1.8, 2.2, 5, 7, 9, -1]))
    found = xyz(converted(tmp_path, scan, beams=beams))
    np.testing.assert_allclose(found, points_at([5.01, 5.01, 5.03, 5, 5.07, 5, 5], [1.2, 2, 2.4, 5, 7.2, 9, -1]), 1e-6)
    assert_corrected(found, scan, {"beams": beams})


@pytest.mark.parametrize(("unit", "metres"), [("mm", 5), ("cm", 50), ("m", 5e3), ("in", 127), ("ft", 1524), (2e-3, 10)])
def test_integers_in_another_unit_become_metres(tmp_path, unit, metres):
    found = converted(tmp_path, scan_of([[3000, 0, 4000]], "i2"), cloud_unit=unit, range_offset=0.5)
    np.testing.assert_allclose(xyz(found), np.array([[0.6, 0, 0.8]]) * (metres + 0.5), 1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cloud_unit": "yard"}, "mm, cm, m, in or ft"),
        ({"cloud_unit": 0}, "above zero"),
        ({"range_offset": -80}, "in metres"),
        ({"range_scale": 0.001}, "cloud_unit"),
        ({"beams": [{"range_offset": 0.01}]}, "one beam"),
        ({"beams": [{"ring": 1, "elevation_deg": 2}]}, "one beam"),
        ({"beams": [{"ring": 1}, {"elevation_deg": 2}]}, "in one way"),
        ({"beams": [{"ring": 1}, {"ring": 1}]}, "twice"),
        ({"beams": [{"ring": -1}]}, "whole number"),
        ({"beams": [{"elevation_deg": 100}]}, "-90 to 90"),
        ({"beams": [{"ring": 1, "elevation_offset": 0.1}]}, "elevation_offset_deg"),
        ({"beams": BEAMS}, "no such field"),
        ({"type": "camera", "range_offset": 0.01}, "no ranges"),
    ],
)
def test_a_correction_that_cannot_be_meant_is_refused(tmp_path, keys, words):
    said = converted(tmp_path, scan_of([[1, 2, 3]]), code=2, **keys)
    assert words in said and ("scan.pcd" if keys.get("beams") is BEAMS else "input.yaml") in said


@pytest.mark.parametrize("beam", [{"ring": 3}, {"elevation_deg": -1.5}])
@pytest.mark.parametrize("unit", [0.001, 0.25])
def test_a_rig_file_keeps_them(tmp_path, beam, unit):
    keys = CORRECTIONS | {"cloud_unit": unit, "beams": [beam | {"range_offset": 1e-5, "elevation_offset_deg": 0.25}]}
    package.Rig.from_dict({"sensors": {"top": {"type": "lidar", **keys}}}).save(tmp_path / "rig.yaml")
    written = load_rig(tmp_path / "rig.yaml")["sensors"]["top"]
    assert written == keys | {"type": "lidar", "cloud_unit": "mm" if unit == 0.001 else unit}
    read = package.Rig.load(tmp_path / "rig.yaml").corrections("top")
    assert read == keys | {"beams": [pytest.approx(keys["beams"][0])]}


def test_depth_images_are_converted_to_corrected_clouds(tmp_path):
    cv2.imwrite(str(tmp_path / "wall.png"), np.full((3, 3), 2000, np.uint16))
    lens = {"model": "opencv", "size": [3, 3], "fx": 3, "fy": 3, "cx": 1, "cy": 1, "distortion": []}
    sensor = {"type": "depth", "data": "wall.png", "intrinsics": lens, "range_offset": 0.1}
    rigfuse("convert", save_rig({"sensors": {"near": sensor}}, tmp_path), "-o", tmp_path / "out")
    np.testing.assert_allclose(package.read(tmp_path / "out/rig.yaml")[0].xyz[4], [0, 0, 2.1], atol=1e-6)
    rig = save_rig({"sensors": {"near": sensor | {"cloud_unit": "mm"}}}, tmp_path)
    assert "depth_unit" in rigfuse("convert", rig, "-o", tmp_path / "twice", code=2).stderr


def test_a_bag_and_its_replay(tmp_path):
    scan = scan_of(points_at(5, [0, 1, 2]), ring=np.uint16([0, 1, 2]))
    recorder = Recorder("mcap-plain")
    recorder.cloud("/points", START, scan)
    sensor = {"type": "lidar", "data": str(recorder.write(tmp_path)), **CORRECTIONS}
    for command in ("convert", "live"):
        rigfuse(command, save_rig({"sensors": {"top": sensor}}, tmp_path), "-o", tmp_path / command)
        assert_corrected(xyz(read_cloud(next((tmp_path / command / "top").iterdir()))), scan)


def test_packets_from_a_capture_and_over_udp(data, tmp_path):
    capture, port = data / "formats/velodyne_pcap/mrpt_vlp16_gps.pcap", free_port()

    def rig(place, **keys):
        return save_rig({"sensors": {"top": {"type": "lidar", "data": str(place), **keys}}}, tmp_path)

    def nearest(points):
        ranges = np.linalg.norm(np.concatenate(points), axis=1)
        return ranges[ranges > 0].min()

    expected = pytest.approx(nearest([frame.xyz for frame in package.read(rig(capture))]) + 0.5, abs=0.05)
    assert nearest([frame.xyz for frame in package.read(rig(capture, range_offset=0.5))]) == expected
    with (
        running(BUILD / "rigfuse", "live", rig(f"udp:127.0.0.1:{port}", range_offset=0.5), "-o", tmp_path) as live,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        wait_for(live.stderr, "Running")
        for payload in udp_payloads(capture):
            sender.sendto(payload, ("127.0.0.1", port))
            time.sleep(0.001)
        time.sleep(0.5)
        interrupt(live)
    assert nearest([xyz(read_cloud(scan)) for scan in (tmp_path / "top").iterdir()]) == expected


def test_listed_ball_centres(tmp_path):
    centres = np.random.default_rng(1).uniform(2, 5, (8, 3))
    lengths = np.linalg.norm(centres, axis=1, keepdims=True)
    write_pcd(scan_of(centres + [0.3, 0, 0]), tmp_path / "a.pcd")
    write_pcd(scan_of(1e3 * centres * (1 + 0.1 / lengths)), tmp_path / "b.pcd")
    sensors = {name: {"type": "lidar", "data": f"{name}.pcd"} for name in "ab"}
    sensors["b"] |= {"cloud_unit": "mm", "range_offset": -0.1}
    rig = save_rig({"sensors": sensors, "target": {"type": "sphere", "diameter": 0.9}}, tmp_path)
    pose = calibrate(rig, tmp_path / "out", "--method", "rigid")["sensors"]["b"]["reference_from_sensor"]
    np.testing.assert_allclose(np.array(pose)[:3, 3], [0.3, 0, 0], atol=1e-5)


def test_colours_and_maps_are_those_of_the_converted_recording(street, tmp_path):
    rigfuse("convert", corrected_rig(street, tmp_path), "-o", tmp_path / "converted")
    for name, rig in (("a", tmp_path / "input.yaml"), ("b", tmp_path / "converted/rig.yaml")):
        rigfuse("colorize", rig, "-o", tmp_path / name)
        rigfuse("map", rig, "-o", tmp_path / f"{name}.ply")
    for scan in (street / "lidar").iterdir():
        ours, theirs = (read_cloud(tmp_path / name / f"lidar/{scan.stem}.ply") for name in "ab")
        assert_corrected(xyz(ours), read_cloud(scan))
        assert np.mean(rgb(ours) == rgb(theirs)) > 0.999
    assert len(read_cloud(tmp_path / "a.ply")) == pytest.approx(len(read_cloud(tmp_path / "b.ply")), abs=20)


def test_arrays_are_corrected_once_wherever_they_come_from(room, tmp_path):
    recorded = read_cloud(room / "lidar/shot1.pcd")
    recorded = scan_of(xyz(recorded), ring=np.arange(len(recorded), dtype="u2") % 16)
    write_pcd(recorded, tmp_path / "shot1.pcd")
    entries = load_rig(corrected_rig(room, tmp_path))
    entries["sensors"]["lidar"]["data"] = tmp_path / "shot1.pcd"
    rig = package.Rig.from_dict(entries)
    scan, image = package.read(rig)[0], package.read(rig, "camera")[0]
    assert_corrected(scan.xyz, recorded)

    def colored(given):
        return package.colorize(rig, {"lidar": [given], "camera": [image]}).frames[0]

    for given in (recorded, scan, scan.data, package.read(rig, corrected=False)[0]):
        assert_corrected(colored(given).xyz, recorded)
    for given in ({name: values[::2] for name, values in scan.data.items()}, scan.xyz[::2], colored(scan)):
        with pytest.raises(package.Error, match="corrected=False"):
            colored(given)
    with pytest.warns(UserWarning, match="range_offset"):
        rig.export("urdf")


def test_a_cluster_does_not_reuse_pieces_of_other_corrections(street):
    def fingerprint(**keys):
        rig = load_rig(street / "truth.yaml")
        rig["sensors"]["lidar"] |= keys
        return _pieces.survey(package.Rig.from_dict(rig))[0]

    changes = [{}, {"cloud_unit": "cm"}, {"beams": BEAMS[1:]}, *({key: CORRECTIONS[key]} for key in CORRECTIONS)]
    assert len({fingerprint(**keys) for keys in changes}) == len(changes) and fingerprint() == fingerprint()


def test_the_studio_keeps_them_and_saves_shots_as_recorded(room, tmp_path):
    """The scans are in millimetres, so the board is found only if that is corrected exactly once."""
    rig = load_rig(room / "rig.yaml")
    (tmp_path / "scans").mkdir()
    for scan in (room / "lidar").iterdir():
        write_pcd(with_xyz(read_cloud(scan), 1e3 * xyz(read_cloud(scan))), tmp_path / "scans" / scan.name)
    rig["sensors"]["lidar"] |= {"data": "scans", "cloud_unit": "cm", "range_offset": 0.002}
    with studio(tmp_path, save_rig(rig, tmp_path)) as address:
        client = Client(address)
        act(client, "rig", text=client.state()["rig"]["text"].replace("cloud_unit: cm", "cloud_unit: mm"))
        act(client, "save", path="saved.yaml")
        state = act(client, "calibrate")
        assert state["result"]["status"] == "ok" and state["needs_corrections"]
        farthest = shown_ranges(client).max()
    assert farthest == pytest.approx(np.linalg.norm(xyz(read_cloud(room / "lidar/shot1.pcd")), axis=1).max() + 0.002)
    run = tmp_path / "runs" / state["run"]
    for file in (tmp_path / "saved.yaml", run / "input.yaml", run / "rig.yaml"):
        assert load_rig(file)["sensors"]["lidar"].items() >= {"cloud_unit": "mm", "range_offset": 0.002}.items()
    assert np.array_equal(read_cloud(run / "shots/lidar/shot001.pcd"), read_cloud(tmp_path / "scans/shot1.pcd"))


@pytest.mark.parametrize("preset", ["16-beams", "64-beams"])
def test_the_simulators_truth_undoes_its_errors(tmp_path, preset):
    """The 16 beams have no ring field."""
    errors = ["--range-offset", 0.2, "--range-scale", 1.03, "--beam-range", 0.05, "--beam-elevation-deg", 0.2]
    rigfuse("simulate", "-o", tmp_path / "off", "--rig", preset, "--shots", 1, *errors, "--lens-error", 0.01)
    truth, stated = (load_rig(tmp_path / "off" / name)["sensors"] for name in ("truth.yaml", "rig.yaml"))
    assert not stated["lidar"].keys() & CORRECTION_KEYS
    assert (1.03 * 4 + 0.2) * truth["lidar"]["range_scale"] + truth["lidar"]["range_offset"] == pytest.approx(4)
    focal = [lens_of(sensors["camera"]["intrinsics"])[1][0, 0] for sensors in (truth, stated)]
    assert focal[0] == 900 and 4.5 <= abs(focal[1] - 900) <= 13.5

    rigfuse("simulate", "-o", tmp_path / "right", "--rig", preset, "--shots", 1)
    surfaces = KDTree(xyz(read_cloud(tmp_path / "right/lidar/shot1.pcd")))

    def miss(name):
        return np.median(surfaces.query(package.read(tmp_path / "off" / name)[0].xyz)[0])

    assert miss("truth.yaml") < 0.025 and miss("rig.yaml") > 0.2


def test_the_imperfect_rig_hides_its_plate_and_corrections(tmp_path):
    rigfuse("simulate", "-o", tmp_path / "rig", "--rig", "imperfect", "--shots", 1)
    truth, stated = (load_rig(tmp_path / "rig" / name) for name in ("truth.yaml", "rig.yaml"))
    assert truth["sensors"]["lidar"].keys() >= CORRECTIONS.keys() and "size" not in stated["target"]
    margins = (np.array(truth["target"]["size"]) - [0.81, 0.63]) / 2
    assert np.all(margins - np.abs(truth["target"]["offset"]) > 0.02) and any(truth["target"]["offset"])
    refusal = rigfuse("simulate", "-o", tmp_path / "street", "--rig", "street", "--margin", 0.1, code=2)
    assert "takes no --margin" in refusal.stderr


def test_stacked_scans_of_a_continuous_recording_are_corrected_once(tmp_path):
    rigfuse("simulate", "-o", tmp_path / "rig", "--rig", "16-beams", "--shots", 1, "--duration", 2)
    rig = load_rig(tmp_path / "rig/rig.yaml")
    rig["sensors"]["lidar"]["range_offset"] = 1
    with studio(tmp_path, save_rig(rig, tmp_path)) as address:
        client = Client(address)
        assert client.state()["shots"] == ["shot001"]
        shown = shown_ranges(client)
    recorded = xyz(read_cloud(next((tmp_path / "rig/lidar").iterdir())))
    assert np.median(shown) == pytest.approx(np.median(np.linalg.norm(recorded, axis=1)) + 1, abs=0.1)
