"""Writes the folder `written` anew with the build that RIGFUSE_BUILD names. See README.md.

The tests call the same functions with today's build.
"""

import json
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import yaml
from conftest import load_rig, save_rig
from conftest import rigfuse as program
from distributed import Client as Cluster
from test_studio import Client, studio

import rigfuse
import rigfuse.distributed

HERE = Path(__file__).resolve().parent
WRITTEN = HERE / "written"
RUN = WRITTEN / "runs/2026-01-01_12-00-00"
SIMULATED = {"16-beams": [4], "ball": [6], "stereo": [4], "street": [8, "--time-offset", 0.04]}
STREET = "street/truth.yaml"


class Scratch:
    """A folder in which the program runs, so that the paths in its messages are relative."""

    def __init__(self, folder):
        self.folder = folder
        self.simulated = cache(self._simulate)

    def _simulate(self, rig):
        program("simulate", "--rig", rig, "--shots", *SIMULATED[rig], "-o", self.folder / rig)
        return self.folder / rig

    def printed(self, *arguments, code=0):
        for rig in SIMULATED.keys() & {str(argument).partition("/")[0] for argument in arguments}:
            self.simulated(rig)
        return program(*arguments, code=code, cwd=self.folder).stdout

    def written(self, name, *arguments, code=0):
        out = Path(tempfile.mkdtemp(dir=self.folder))
        self.printed(*arguments, "-o", out.name, code=code)
        return (out / name).read_text()


def stereo(scratch):
    """The pair's own cloud stands in for a LiDAR."""
    rig = load_rig(scratch.simulated("stereo") / "truth.yaml")
    for camera in rig["sensors"].values():
        camera["data"] += "/view1.png"
    options = ("--matcher", "block", "--min-depth", 1)
    scratch.printed("stereo", save_rig(rig, scratch.folder), "-o", "depth", *options)
    pose = {"translation": [0, 0, 0], "rpy_deg": [0, 0, 0]}
    rig["sensors"]["lidar"] = {"type": "lidar", "data": "depth/view1.ply", "reference_from_sensor": pose}
    return scratch.written("stereo.json", "stereo", save_rig(rig, scratch.folder).name, *options)


def undetermined(scratch):
    """The camera's images show no board."""
    rig = load_rig(RUN / "input.yaml")
    shutil.copytree(rig["sensors"]["lidar"]["data"], scratch.folder / "scans")
    (scratch.folder / "blank").mkdir()
    for scan in (scratch.folder / "scans").iterdir():
        cv2.imwrite(str(scratch.folder / f"blank/{scan.stem}.png"), np.zeros((480, 640), "u1"))
    rig["sensors"]["lidar"]["data"], rig["sensors"]["camera"]["data"] = "scans", "blank"
    return scratch.written("result.json", "calibrate", save_rig(rig, scratch.folder).name, code=3)


def comparison(scratch):
    rig = load_rig(RUN / "rig.yaml")
    rig["sensors"]["camera"]["reference_from_sensor"] = {"translation": [1, 0, 0], "rpy_deg": [-90, 0, -90]}
    rig["sensors"]["camera"]["intrinsics"]["fx"] += 10
    return scratch.printed("compare", RUN / "rig.yaml", save_rig(rig, scratch.folder), "--json")


# What is only ever written, by the name that it is kept under.
OUTPUTS = {
    "result-pairwise.json": lambda s: s.written("result.json", "calibrate", "ball/rig.yaml", "--method", "pnp"),
    "result-lenses.json": lambda s: s.written("result.json", "intrinsics", "stereo/rig.yaml", "--model", "standard"),
    "result-scenes.json": lambda s: s.written("result.json", "refine", "street/rig.yaml", "--time-offset"),
    "result-undetermined.json": undetermined,
    "check.json": lambda s: s.printed("check", STREET, "--json", "--frames", 3),
    "stereo.json": stereo,
    "crops.json": lambda s: s.written("crops.json", "crop", STREET, "--box", 15, 0, -1, 4, 2, 1.6),
    "sync.json": lambda s: s.printed("sync", STREET, "--json"),
    "compare.json": comparison,
}


def small_recording(scratch):
    """Images of half the size in a few greys, and the nearest returns in the camera's view."""
    room, folder = scratch.simulated("16-beams"), scratch.folder / "small"
    truth, rig = rigfuse.Rig.load(room / "truth.yaml"), yaml.safe_load((room / "rig.yaml").read_text())
    lens = rig["sensors"]["camera"]["intrinsics"]
    for name in rig["sensors"]:
        (folder / name).mkdir(parents=True)
    for scan, image in zip(rigfuse.read(truth, "lidar"), rigfuse.read(truth, "camera"), strict=True):
        pixels = rigfuse.project(truth, "camera", scan.xyz)
        rows = np.c_[scan.xyz, scan.data["intensity"]][((pixels > 0) & (pixels < lens["size"])).all(axis=1)]
        nearest = np.sort(np.argsort(np.linalg.norm(rows[:, :3], axis=1))[:1500])
        rows[nearest].astype("f4").tofile(folder / f"lidar/{scan.name}.bin")
        grey = cv2.resize(cv2.cvtColor(image.data, cv2.COLOR_RGB2GRAY), None, fx=0.5, fy=0.5)
        cv2.imwrite(str(folder / f"camera/{image.name}.png"), cv2.medianBlur(grey & 0xE0, 3))
    lens |= {key: lens[key] / 2 for key in ("fx", "fy")} | {key: lens[key] / 2 - 0.25 for key in ("cx", "cy")}
    lens["size"] = [side // 2 for side in lens["size"]]
    return save_rig(rig, folder, "rig.yaml")


def studio_run(rig, home):
    """The state after calibrating, and the run's folder."""
    with studio(home, rig) as address:
        client = Client(address)
        client.state()
        assert client.send("/api/calibrate", "{}")[0] == 200
        state = client.state()
    return state, home / "runs" / state["run"]


def one_worker():
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    return Cluster(processes=False, n_workers=1, threads_per_worker=1, **local)


def map_on(cluster, rig, folder):
    """One piece, so `folder`/work gets one folder."""
    options = {"end": 1, "voxel": 2, "max_range": 12, "tile": 1000}
    return rigfuse.distributed.build_map(rig, folder / "map.ply", folder / "work", scheduler=cluster, **options)


def record(scratch):
    shutil.rmtree(WRITTEN, ignore_errors=True)
    WRITTEN.mkdir()
    rigfuse.Rig.load(shutil.copy(HERE / "by_hand.yaml", scratch.folder)).save(scratch.folder / "every_key.yaml")
    shutil.copy(scratch.folder / "every_key.yaml", WRITTEN / "rig.yaml")

    rig = small_recording(scratch)
    state, run = studio_run(rig, rig.parent)
    (WRITTEN / "state.json").write_text(json.dumps(state, indent=1) + "\n")
    shutil.copytree(run, RUN, ignore=shutil.ignore_patterns("report.html"))
    for name, output in OUTPUTS.items():
        (WRITTEN / name).write_text(output(scratch))

    scratch.printed("map", STREET, "-o", WRITTEN / "map.rfmap", "--voxel", 2, "--max-range", 15)
    scratch.printed("map", WRITTEN / "map.rfmap", "-o", WRITTEN / "map.ply")
    with one_worker() as cluster:
        map_on(cluster, scratch.folder / STREET, scratch.folder)
        rigfuse.distributed.check(scratch.folder / STREET, scratch.folder / "checks", scheduler=cluster, most_frames=1)
    shutil.copytree(next((scratch.folder / "work").iterdir()), WRITTEN / "map-piece")
    shutil.copytree(next((scratch.folder / "checks").iterdir()), WRITTEN / "check-piece")

    for file in filter(Path.is_file, WRITTEN.rglob("*")):
        assert file.stat().st_size < 100_000 and os.fsencode(scratch.folder.name) not in file.read_bytes(), file


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Scratch(Path(folder)))
