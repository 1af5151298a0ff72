"""Times colouring from NumPy arrays against C++, and a map on two workers against one."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from distributed import Client
from peers import PROGRAM, ROOT, best_time

import rigfuse.distributed


def from_arrays(rig_file: Path) -> None:
    rig = rigfuse.Rig.load(rig_file)
    frames = {sensor: [rigfuse.read(rig, sensor)[i] for i in range(10)] for sensor in rig.sensors}
    ours, theirs = [], []
    for _ in range(3):
        ours.append(best_time(lambda: rigfuse.colorize(rig, frames), 10))
        theirs.append(float(subprocess.check_output([ROOT / "build/bench/bench_fusion", rig_file])))
    print(f"colouring 10 scans from NumPy arrays: {1e3 * min(ours):.1f} ms; {min(ours) / min(theirs):.2f} times C++")


def megabytes_in(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


def map_once(rig_file: Path, client: Client, sizes: dict[str, float]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        tiles, work = Path(scratch, "tiles"), Path(scratch, "work")
        rigfuse.distributed.build_map(rig_file, tiles, work, scheduler=client, frames_per_piece=10, tile=20)
        sizes.update(work=megabytes_in(work), map=megabytes_in(tiles))


def on_workers(rig_file: Path) -> None:
    times = []
    sizes = {"recording": megabytes_in(rig_file.parent)}
    os.environ["RIGFUSE_THREADS"] = "1"
    for workers in (1, 2):
        with Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
            times.append(best_time(partial(map_once, rig_file, client, sizes), 2))
    scans = rigfuse.read(rig_file)
    print(
        f"a map of {len(scans)} scans of {len(scans[0].xyz)} points on one worker: {times[0]:.1f} s;",
        f"two are {times[0] / times[1]:.2f} times as fast",
    )
    print("MB per scan:", ", ".join(f"{name} {size / len(scans):.2f}" for name, size in sizes.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(
            [PROGRAM, "simulate", "-o", scratch, "--rig", "street", "--shots", "60"], check=True, stdout=sys.stderr
        )
        from_arrays(Path(scratch, "rig.yaml"))
        on_workers(Path(scratch, "rig.yaml"))
