"""Times rigfuse against peers that have only a Python interface, and measures how its memory grows."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import open3d

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("RIGFUSE_TEST_DATA", ROOT.parent / "shared/data"))
PROGRAM = ROOT / "build/rigfuse"


def best_time(work: Callable[[], object], rounds: int) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(*arguments: object) -> int:
    # Through GNU time, because a child's own peak starts at that of the process it was forked from.
    command = ["/usr/bin/time", "-f", "%M", str(PROGRAM), *map(str, arguments)]
    return int(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1]) // 1024


def voxel_filter(voxel: float) -> None:
    scan = sorted(DATA.glob("kitti/**/*.bin"))[0]
    points = np.fromfile(scan, np.float32).reshape(-1, 4)[:, :3].astype(float)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    theirs = best_time(lambda: cloud.voxel_down_sample(voxel), 30)
    ours = float(subprocess.check_output([ROOT / "build/bench/bench_fusion", scan, str(voxel)]))
    print(
        f"voxel filter of {voxel} m on a KITTI scan: {1e3 * ours:.2f} ms; {theirs / ours:.1f} times as fast as Open3D"
    )


def fusion_memory(scratch: Path) -> None:
    subprocess.run([PROGRAM, "simulate", "-o", scratch / "street", "--rig", "street", "--shots", "100"], check=True)
    for frames in (10, 100):
        common = [scratch / "street/rig.yaml", "--frames", f":{frames}"]
        colorize = peak_megabytes("colorize", *common, "-o", scratch / "coloured")
        free = peak_megabytes("map", *common, "-o", scratch / "map.ply")
        bound = peak_megabytes("map", *common, "-o", scratch / "map.ply", "--memory", 50)
        print(f"{frames} frames: colorize {colorize} MB; map {free} MB, and {bound} MB with --memory 50")


def main() -> None:
    voxel_filter(0.05)
    voxel_filter(0.2)
    with tempfile.TemporaryDirectory() as scratch:
        fusion_memory(Path(scratch))


if __name__ == "__main__":
    main()
