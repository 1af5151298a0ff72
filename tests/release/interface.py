"""interface.py BOARD_RIG STREET_RIG FOLDER

Uses every name, argument and attribute of the Python package of release 0.1.0.
"""

import dataclasses
import inspect
import pickle
import sys
from pathlib import Path

import numpy as np
from distributed import Client

import rigfuse
import rigfuse.distributed
from rigfuse.__main__ import main as command

# Later releases may add parameters that have defaults, after these.
SIGNATURES = {
    rigfuse.calibrate: "rig, frames=None, *method='joint', *refine_intrinsics=False, *progress=None",
    rigfuse.refine: "rig, frames=None, trajectory=None, *time_offset=False, *most_frames=20, *progress=None",
    rigfuse.check: "rig, frames=None, trajectory=None, *most_frames=8, *progress=None",
    rigfuse.project: "rig, camera, points, sensor=None",
    rigfuse.colorize: "rig, frames=None, trajectory=None, *output=None, *format='ply', *progress=None",
    rigfuse.build_map: "rig, output, frames=None, trajectory=None, *progress=None",
    rigfuse.merge_maps: "parts, output, *progress=None",
    rigfuse.read: "rig, sensor=None",
    rigfuse.read_cloud: "path",
    rigfuse.set_threads: "count",
    rigfuse.Frame: "data, stamp_ns=None, name='', sensor=''",
    rigfuse.Recording: "rig, sensor",
    rigfuse.Check: "result",
    rigfuse.Summary: "scans, points, colored, warnings, frames=<factory>",
    rigfuse.Calibration.save: "self, folder",
    rigfuse.Rig.load: "path",
    rigfuse.Rig.from_dict: "entries, folder='.'",
    rigfuse.Rig.save: "self, path",
    rigfuse.Rig.reference_from: "self, sensor",
    rigfuse.Rig.with_pose: "self, sensor, reference_from_sensor",
    rigfuse.Rig.export: "self, to, sensor=''",
    rigfuse.distributed.colorize: "rigs, output, work, *scheduler=None, *frames_per_piece=200, *format='ply'",
    rigfuse.distributed.build_map: "rigs, output, work, *scheduler=None, *frames_per_piece=200, *tile=100",
    rigfuse.distributed.check: "rigs, work, *scheduler=None, *most_frames=8",
}
COLORING = dict(first=0, end=1, min_range=1, max_range=12, blend=True, equalize=True, drop_unseen=True)
FILTERS = dict(smooth=0.3, outlier_radius=1, merge_distance=0.1, memory_bytes=1 << 26)


def use_names():
    classes = "Calibration Check Error Frame Recording Rig Summary"
    functions = "build_map calibrate check colorize merge_maps project read read_cloud refine set_threads"
    assert {*classes.split(), *functions.split()} <= set(rigfuse.__all__)
    assert rigfuse.__version__[0].isdigit() and issubclass(rigfuse.Error, Exception) and callable(command)
    for function, text in SIGNATURES.items():
        signature = inspect.signature(function)
        now = [
            each.name + ("" if each.default is each.empty else f"={each.default!r}")
            for each in signature.parameters.values()
        ]
        placed = [each for each in text.split(", ") if not each.startswith("*")]
        assert now[: len(placed)] == placed and set(text.replace("*", "").split(", ")) <= set(now), function
        signature.bind(*placed)
        signature.bind(**{each.partition("=")[0]: None for each in text.replace("*", "").split(", ")})
    rigfuse.set_threads(0)


def use_rigs(folder):
    lens = {"model": "opencv", "size": [8, 6], "fx": 10, "fy": 10, "cx": 3.5, "cy": 2.5, "distortion": np.zeros(5)}
    entries = {"sensors": {"lidar": {"type": "lidar"}, "camera": {"type": "camera", "intrinsics": lens}}}
    pose = np.eye(4)
    pose[0, 3] = 0.1
    rigfuse.Rig.from_dict(entries, folder).with_pose("camera", pose).save(folder / "rig.yaml")
    rig = pickle.loads(pickle.dumps(rigfuse.Rig.load(folder / "rig.yaml")))
    assert rig.sensors == {"lidar": "lidar", "camera": "camera"} and rig.reference == "lidar" and "lidar" in repr(rig)
    assert np.allclose(rig.reference_from("camera"), pose) and "<robot" in rig.export("urdf", "camera")
    assert np.allclose(rigfuse.project(rig, "camera", [[0, 0, 1]]), [[2.5, 2.5]])
    assert np.allclose(rigfuse.project(rig, "camera", [[0, 0, 1]], "camera"), [[3.5, 2.5]])
    try:
        rig.reference_from("radar")
    except rigfuse.Error as error:
        assert "radar" in str(error)
    else:
        raise AssertionError("an unknown sensor has a pose")


def use_calibration(path, folder):
    scans, images = rigfuse.read(path), rigfuse.Recording(rigfuse.Rig.load(path), "camera")
    assert scans.sensor == "lidar" and len(scans) == len(images) and images[-1].data.dtype == np.uint8
    assert scans[0].sensor == "lidar" and scans[0].name and scans[0].stamp_ns is None
    frames = {"lidar": [np.c_[scan.xyz, scan.data["intensity"]] for scan in scans], "camera": list(images)}
    stages = []
    result = rigfuse.calibrate(path, frames, progress=lambda stage, done, total: stages.append(stage))
    assert isinstance(result, rigfuse.Calibration) and result.ok and stages and result.result["method"] == "joint"
    assert [code for code, _ in result.warnings] == [warning["code"] for warning in result.result["warnings"]]
    truth = rigfuse.Rig.load(path.with_name("truth.yaml"))
    assert np.allclose(result.rig.reference_from("camera"), truth.reference_from("camera"), atol=0.05)
    assert "camera" in repr(result) and "<table>" in result._repr_html_()
    result.save(folder / "out")
    assert {"rig.yaml", "result.json", "report.html"} <= {file.name for file in (folder / "out").iterdir()}
    few = {name: listed[:2] for name, listed in frames.items()}
    for method in ("pnp", "rigid"):
        assert rigfuse.calibrate(path, few, method=method, refine_intrinsics=False).result["method"] == method


def use_scenes(path, folder):
    scan, image = rigfuse.read(path, "lidar")[0], rigfuse.read(path, "camera")[0]
    points = np.rec.fromarrays(scan.data.values(), names=list(scan.data))
    frames = {"lidar": [rigfuse.Frame(points, scan.stamp_ns)], "camera": [image]}
    trajectory = [(scan.stamp_ns + step * 10**9, np.eye(4)) for step in (-1, 1)]
    assert rigfuse.refine(path, frames, trajectory, time_offset=False, most_frames=1).result["method"] == "scenes"
    checked = rigfuse.check(path, most_frames=1)
    assert checked.status == checked.result["status"] and checked.status in ("fits", "cannot_tell")
    assert checked == rigfuse.Check(checked.result) and "camera" in checked._repr_html_()

    summary = rigfuse.colorize(path, frames, trajectory, **COLORING)
    assert summary.scans == 1 and summary.points >= summary.colored > 1000 and isinstance(summary.warnings, list)
    assert {"x", "red", "green", "blue", "camera"} <= summary.frames[0].data.keys()
    assert dataclasses.replace(summary, frames=[]).frames == [] and "<table>" in summary._repr_html_()
    for form in ("ply", "pcd", "las"):
        colored = rigfuse.colorize(path, output=folder, format=form, **COLORING).colored
        assert len(rigfuse.read_cloud(folder / f"lidar/{scan.name}.{form}")["red"]) > 1000

    whole = rigfuse.build_map(path, folder / "whole.ply", voxel=0.5, **COLORING, **FILTERS)
    rigfuse.build_map(path, folder / "part.rfmap", voxel=0.5, **COLORING | {"drop_unseen": False})
    merged = rigfuse.merge_maps([folder / "part.rfmap"], folder / "merged.ply", drop_unseen=True, **FILTERS)
    assert merged.points == whole.points > 10

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, **local) as client:
        work, common = folder / "work", {"scheduler": client, "frames_per_piece": 1, **COLORING}
        assert rigfuse.distributed.colorize([path], folder / "many", work, format="pcd", **common).colored == colored
        tiled = rigfuse.distributed.build_map(path, folder / "tiled.ply", work, tile=10, voxel=0.5, **common, **FILTERS)
        assert tiled.points == whole.points
        (error,) = rigfuse.distributed.check(folder / "absent.yaml", work, scheduler=client, most_frames=1)
        assert isinstance(error, rigfuse.Error)


if __name__ == "__main__":
    board, street, scratch = map(Path, sys.argv[1:])
    use_names()
    use_rigs(scratch)
    use_calibration(board, scratch)
    use_scenes(street, scratch)
