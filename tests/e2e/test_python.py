import itertools
import json
import os
import pickle
import signal
import threading

import numpy as np
import pytest
from clouds import read_cloud
from conftest import calibrate, load_rig, save_rig
from conftest import rigfuse as program

import rigfuse


@pytest.fixture(scope="module")
def result(room):
    return rigfuse.calibrate(room / "rig.yaml")


def arrays_of(rig):
    return {sensor: list(rigfuse.read(rig, sensor)) for sensor in rig.sensors}


def poses(result):
    return {name: sensor["reference_from_sensor"] for name, sensor in result["sensors"].items()}


def test_calibrates_as_the_command_line_does(room, result, tmp_path):
    expected = calibrate(room / "rig.yaml", tmp_path)
    assert result.ok and result.result == expected
    rig = rigfuse.Rig.load(room / "rig.yaml")
    assert poses(rigfuse.calibrate(rig, arrays_of(rig)).result) == poses(expected)


def test_colours_and_maps_as_the_command_line_does(street, tmp_path):
    program("colorize", street / "rig.yaml", "-o", tmp_path / "files")
    rig = rigfuse.Rig.load(street / "rig.yaml")
    files = sorted((tmp_path / "files").rglob("*.ply"))
    for scans in (rigfuse.colorize(rig).frames, rigfuse.colorize(rig, arrays_of(rig)).frames):
        assert len(scans) == len(files) == 3
        for scan, file in zip(scans, files, strict=True):
            expected = read_cloud(file)
            for field in ("x", "red", "green", "blue", "camera"):
                np.testing.assert_array_equal(scan.data[field], expected[field])
    program("map", street / "rig.yaml", "-o", tmp_path / "theirs.ply", "--voxel", 0.1)
    rigfuse.build_map(rig, tmp_path / "ours.ply", voxel=0.1)
    assert (tmp_path / "ours.ply").read_bytes() == (tmp_path / "theirs.ply").read_bytes()


def test_checks_as_the_command_line_does(street):
    verdict = rigfuse.check(street / "rig.yaml")
    code = {"fits": 0, "cannot_tell": 3}[verdict.status]
    assert verdict.result == json.loads(program("check", street / "rig.yaml", "--json", code=code).stdout)


def test_any_layout_of_a_scan_gives_the_same_colours(result):
    rig = result.rig
    scan, image = rigfuse.read(rig, "lidar")[0].xyz, rigfuse.read(rig, "camera")[0].data
    structured = np.rec.fromarrays(scan.T, names="x,y,z")
    layouts = [scan, np.asfortranarray(scan), scan.astype(">f8"), structured, np.repeat(scan, 2, axis=0)[::2]]
    reds = [rigfuse.colorize(rig, {"lidar": [one], "camera": [image]}).frames[0].data["red"] for one in layouts]
    assert reds[0].any() and all(np.array_equal(reds[0], red) for red in reds)


def test_coloured_scans_share_the_callers_arrays_and_leave_them_as_they_were(result):
    rig = result.rig
    frames = {sensor: [frame.data for frame in frames[:2]] for sensor, frames in arrays_of(rig).items()}
    for scan in frames["lidar"]:
        scan.update({name: np.full(len(scan["x"]), 7, np.uint8) for name in ("Red", "rgb", "camera")})
    whole, seen = (rigfuse.colorize(rig, frames, drop_unseen=drop).frames for drop in (False, True))
    for given, colored, cut in zip(frames["lidar"], whole, seen, strict=True):
        assert np.shares_memory(colored.data["x"], given["x"])
        assert (given["Red"] == 7).all() and (given["camera"] == 7).all()
        assert colored.data.keys() == cut.data.keys() == given.keys() - {"Red", "rgb"} | {"red", "green", "blue"}
        in_view = colored.data["camera"] == 0
        assert 0 < in_view.sum() < len(in_view)
        for field, values in cut.data.items():
            np.testing.assert_array_equal(values, colored.data[field][in_view])


def test_works_on_arrays_in_read_only_memory(result, tmp_path):
    files = (tmp_path / f"{number}.npy" for number in itertools.count())

    def mapped(data):
        if isinstance(data, dict):
            return {name: mapped(values) for name, values in data.items()}
        np.save(file := next(files), data)
        return np.load(file, mmap_mode="r")

    held = arrays_of(result.rig)
    frames = {sensor: [mapped(frame.data) for frame in listed] for sensor, listed in held.items()}
    expected = {sensor: [frame.data for frame in listed] for sensor, listed in held.items()}
    ours, theirs = (rigfuse.calibrate(result.rig, given).rig for given in (frames, expected))
    np.testing.assert_array_equal(ours.reference_from("camera"), theirs.reference_from("camera"))
    ours, theirs = (rigfuse.colorize(result.rig, given).frames[0].data["red"] for given in (frames, expected))
    assert ours.any() and np.array_equal(ours, theirs)


def test_the_library_reads_contiguous_fields_in_place():
    whole, every_other = np.arange(4, dtype=np.float32), np.arange(8, dtype=np.float32)[::2]
    unaligned = np.frombuffer(b"?" + whole.tobytes(), np.float32, offset=1)
    given = {"x": whole, "y": every_other, "z": unaligned}
    seen = rigfuse._core.Source.of_arrays("lidar", [None], [list(given.items())], []).cloud(0)
    assert [np.shares_memory(seen[axis], given[axis]) for axis in "xyz"] == [True, False, False]
    assert all(np.array_equal(seen[axis], given[axis]) for axis in "xyz")


def test_projects_with_the_rigs_lens():
    lens = {"model": "opencv", "size": [100, 80], "fx": 50, "fy": 50, "cx": 49.5, "cy": 39.5}
    sensors = {"lidar": {"type": "lidar"}, "camera": {"type": "camera", "intrinsics": lens}}
    rig = rigfuse.Rig.from_dict({"version": 1, "reference": "lidar", "sensors": sensors})
    rig = pickle.loads(pickle.dumps(rig.with_pose("camera", np.eye(4))))
    pixels = rigfuse.project(rig, "camera", [[1, 0, 5], [0, 0, -1]])
    np.testing.assert_allclose(pixels, [[59.5, 39.5], [np.nan, np.nan]])


def test_bad_input_raises(result, tmp_path):
    with pytest.raises(rigfuse.Error, match="absent.yaml"):
        rigfuse.calibrate(tmp_path / "absent.yaml")
    with pytest.raises(rigfuse.Error, match="N x 3"):
        rigfuse.colorize(result.rig, {"lidar": [np.zeros(5)]})
    with pytest.raises(TypeError, match="voxle"):
        rigfuse.build_map(result.rig, tmp_path / "map.ply", voxle=1)


@pytest.mark.parametrize("key", ["intrinsics", "data", "trajectory"])
def test_a_path_that_the_system_refuses_is_an_error(room, tmp_path, key):
    rig = load_rig(room / "rig.yaml")
    (rig if key == "trajectory" else rig["sensors"]["camera"])[key] = "x" * 300
    with pytest.raises(rigfuse.Error, match="xxx"):
        rigfuse.build_map(save_rig(rig, tmp_path), tmp_path / "map.ply")


def test_progress_arrives_on_the_callers_thread(room):
    calls = []
    rigfuse.calibrate(room / "rig.yaml", progress=lambda *step: calls.append((threading.get_ident(), *step)))
    assert calls and all(thread == threading.get_ident() and done <= total for thread, _, done, total in calls)


def test_ctrl_c_stops_the_work(result, tmp_path):
    frames = {sensor: [rigfuse.read(result.rig, sensor)[0].data] * 3000 for sensor in result.rig.sensors}

    def interrupt_once_it_writes():
        # This thread runs only if the work has let go of the GIL.
        while not any(tmp_path.rglob("*.ply")):
            threading.Event().wait(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_once_it_writes, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        rigfuse.colorize(result.rig, frames, output=tmp_path)
    assert 0 < len(list(tmp_path.rglob("*.ply"))) < 3000


def test_a_result_is_a_table_in_a_notebook(result):
    assert "<td>camera</td>" in result._repr_html_()
    assert "&lt;b&gt;" in rigfuse.Summary(1, 1, 1, [("code", "<b>")])._repr_html_()
