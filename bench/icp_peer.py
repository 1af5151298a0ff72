"""The fine LiDAR to LiDAR step against small_gicp, on two threads, from starts 1 degree and 10 cm off."""

import os
import subprocess
import tempfile
import timeit
from pathlib import Path

import numpy as np
import open3d
import small_gicp
import yaml
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("RIGFUSE_TEST_DATA", ROOT.parent / "shared/data"))


def compare(name: str, files: list[Path], voxel: float, shift: NDArray[np.float64], turn: Rotation) -> None:
    start = np.eye(4)
    start_turn = Rotation.from_rotvec(np.radians([0.6, -0.6, 0.53])) * turn
    start[:3, :3], start[:3, 3] = start_turn.as_matrix(), shift + [0.06, 0.06, -0.053]
    arguments = [ROOT / "build/bench/bench_icp", *files, voxel, *start[:3, 3], *start_turn.as_rotvec()]
    ours, *pose = map(float, subprocess.check_output(list(map(str, arguments))).split())
    target, source = (np.asarray(open3d.io.read_point_cloud(str(file)).points) for file in files)

    def align() -> NDArray[np.float64]:
        return np.array(
            small_gicp.align(target, source, start, downsampling_resolution=voxel, num_threads=2).T_target_source
        )

    def error(position: NDArray[np.float64], rotation: Rotation) -> str:
        angle = np.degrees((rotation * turn.inv()).magnitude())
        return f"{1e3 * np.linalg.norm(position - shift):.1f} mm and {angle:.3f} deg"

    theirs, peer = min(timeit.repeat(align, number=1, repeat=7)), align()
    print(
        f"{name}: {theirs / ours:.2f} times as fast as small_gicp;",
        f"off by {error(np.array(pose[:3]), Rotation.from_rotvec(pose[3:]))}",
        end="",
    )
    print(f", against {error(peer[:3, 3], Rotation.from_matrix(peer[:3, :3]))}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        room = Path(scratch) / "room"
        subprocess.run(
            [ROOT / "build/rigfuse", "simulate", "--rig", "whole-rig", "--shots", "1", "-o", room],
            check=True,
            capture_output=True,
        )
        truth = yaml.safe_load((room / "truth.yaml").read_text())["sensors"]["tilted"]["reference_from_sensor"]
        files = [room / name / "shot1.pcd" for name in ("top", "tilted")]
        compare(
            "simulated room", files, 0.1, np.array(truth["translation"]), Rotation.from_quat(truth["quaternion_xyzw"])
        )
    for side, shift, angles in (
        ("left", [-0.005, 0.584, -0.397], [-4.2, 45.2, 92.0]),
        ("right", [-0.038, -0.564, -0.427], [-0.6, 45.8, -86.3]),
    ):
        files = [DATA / "three-lidars" / name / "0001.pcd" for name in ("top", side)]
        compare(f"three-lidars, {side}", files, 0.2, np.array(shift), Rotation.from_euler("xyz", angles, degrees=True))


if __name__ == "__main__":
    main()
