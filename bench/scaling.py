"""Runs each command on a recording and on one with ten times the frames, and prints its time and memory."""

import subprocess
import tempfile
import time
from pathlib import Path

from peers import DATA, PROGRAM, peak_megabytes, write_cloud_bag

COMMANDS = [
    "simulate -o room --rig 16-beams --shots {frames}",
    "simulate -o drive --rig street --shots {frames}",
    "calibrate room/rig.yaml -o calibrated",
    "intrinsics room/rig.yaml -o lens --model standard",
    "info clouds.bag",
    "init clouds.bag",
    "convert clouds.bag -o converted",
    "sync street/rig.yaml",
    "check street/rig.yaml",
    "refine street/rig.yaml -o refined",
    "colorize street/rig.yaml -o coloured",
    "project street/rig.yaml -o overlays",
    "crop street/rig.yaml -o crops --box 12 0 0 4 2 2",
    "map street/rig.yaml -o map.ply",
    "map street/rig.yaml -o map.ply --memory 50",
    "stereo pair.yaml -o depth",
]


def prepare(folder: Path, frames: int) -> None:
    street = [PROGRAM, "simulate", "-o", folder / "street", "--rig", "textured-street", "--shots", str(frames)]
    subprocess.run(list(map(str, street)), check=True, capture_output=True)
    write_cloud_bag(folder / "clouds.bag", frames, "")
    (folder / "pair.yaml").write_text((DATA / "stereo-depth/rig.yaml").read_text().replace(".png", ""))
    for camera in ("left", "right"):
        (folder / camera).mkdir()
        for frame in range(frames):
            (folder / camera / f"{frame}.png").symlink_to((DATA / f"stereo-depth/{camera}.png").resolve())


def measure(frames: int) -> list[str]:
    cells = []
    with tempfile.TemporaryDirectory() as folder:
        prepare(Path(folder), frames)
        for command in COMMANDS:
            start = time.perf_counter()
            megabytes = peak_megabytes(PROGRAM, *command.format(frames=frames).split(), folder=folder)
            cells.append(f"{time.perf_counter() - start:.2f} s, {megabytes} MB")
    return cells


if __name__ == "__main__":
    for name, usual, tenfold in zip(COMMANDS, measure(10), measure(100), strict=True):
        print(f"{name:<52} 10 frames: {usual:<18} 100 frames: {tenfold}")
