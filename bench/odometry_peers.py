"""The trajectory against KISS-ICP's and small_gicp's, all on one thread: errors, the size of a map, and CPU time.

The peers get their scans from memory, and ours is timed with its reading. KISS-ICP is tried with and without deskewing
and at several sizes of voxel. Its error is the best of those, and its time that of the setting made for the scene.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import small_gicp
import yaml
from clouds import read_cloud, xyz
from kiss_icp.config import KISSConfig
from kiss_icp.kiss_icp import KissICP
from paths import Floats, Poses, aligned_error, read_poses, write_poses
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("RIGFUSE_TEST_DATA", ROOT.parent / "shared/data"))
PROGRAM = ROOT / "build/rigfuse"
KITTI_TURN = 0.1033


@dataclass
class Scan:
    stamp: float
    points: Floats
    times: Floats
    """Seconds from the stamp; empty for an instant scan."""


@dataclass
class Drive:
    name: str
    rig: Path
    scans: list[Scan]
    truth: Poses | None
    voxels: tuple[float, ...] = (1.0, 0.5)
    least_range: float = 3.0


def kitti_scan(stamp: float, points: Floats) -> Scan:
    return Scan(stamp, points, -KITTI_TURN * np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi))


def run(*arguments: object) -> tuple[str, float]:
    """The output and the CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output(
        [str(PROGRAM), *map(str, arguments)],
        env=os.environ | {"RIGFUSE_THREADS": "1"},
        text=True,
        stderr=subprocess.DEVNULL,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return output, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def timed(times: list[float], scans: list[Scan], place: Callable[[Scan], Floats]) -> tuple[Poses, float]:
    start = time.process_time()
    poses = np.array([place(scan) for scan in scans])
    return Poses(np.array(times), poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3])), time.process_time() - start


def kiss_icp(drive: Drive, voxel: float, deskew: bool) -> tuple[Poses, float]:
    config = KISSConfig()
    config.data.deskew, config.data.min_range = deskew, drive.least_range
    config.mapping.voxel_size, config.registration.max_num_threads = voxel, 1
    odometry = KissICP(config)

    def place(scan: Scan) -> Floats:
        odometry.register_frame(scan.points, scan.times)
        return np.array(odometry.last_pose)

    # It moves a sweep's points to its end.
    moment = np.max if deskew else np.mean
    return timed(
        [scan.stamp + (moment(scan.times) if len(scan.times) else 0) for scan in drive.scans], drive.scans, place
    )


def gicp(drive: Drive) -> tuple[Poses, float]:
    """Scan to model, as in small_gicp's own example, from the last motion."""
    model = small_gicp.GaussianVoxelMap(drive.voxels[0])
    model.set_lru(horizon=100, clear_cycle=10)
    poses = [np.eye(4)] * 2

    def place(scan: Scan) -> Floats:
        kept = scan.points[np.einsum("ij,ij->i", scan.points, scan.points) > drive.least_range**2]
        points, _ = small_gicp.preprocess_points(kept, drive.voxels[0] / 4, num_threads=1)
        guess = poses[-1] @ np.linalg.inv(poses[-2]) @ poses[-1]
        guess[:3, :3] = Rotation.from_matrix(guess[:3, :3]).as_matrix()
        poses.append(small_gicp.align(model, points, guess, num_threads=1).T_target_source if model.size() else guess)
        model.insert(points, poses[-1])
        return poses[-1]

    return timed(
        [scan.stamp + (scan.times.mean() if len(scan.times) else 0) for scan in drive.scans], drive.scans, place
    )


def map_points(poses: Path, folder: Path) -> int:
    rig = {"sensors": {"lidar": yaml.safe_load((DATA / "drive-kitti/rig.yaml").read_text())["sensors"]["lidar"]}}
    rig["sensors"]["lidar"]["data"] = str(DATA / "drive-kitti/lidar")
    (folder / "map.yaml").write_text(yaml.safe_dump(rig | {"trajectory": str(poses)}))
    run("map", folder / "map.yaml", "-o", folder / "map.ply", "--voxel", 0.05)
    return int(json.loads(run("info", folder / "map.ply", "--json")[0])["points"])


def compare(drive: Drive, folder: Path) -> None:
    def score(poses: Poses) -> float:
        if drive.name == "drive-kitti":
            write_poses(poses, folder / "scored.txt")
            return map_points(folder / "scored.txt", folder)
        return 1e3 * aligned_error(poses, drive.truth) if drive.truth else float("nan")

    def ours(rig: Path, *options: str) -> tuple[Poses, float]:
        seconds = min(run("trajectory", rig, "-o", folder / "ours.txt", *options)[1] for _ in range(2))
        return read_poses(folder / "ours.txt"), seconds

    deskews = (True, False) if len(drive.scans[0].times) else (False,)
    settings = [(drive.voxels[0], deskew) for deskew in deskews] + [(voxel, deskews[0]) for voxel in drive.voxels[1:]]
    kiss = [kiss_icp(drive, voxel, deskew) for voxel, deskew in settings]
    rows = {
        f"KISS-ICP, {voxel} m{'' if deskew else ', rigid'}": found
        for (voxel, deskew), found in zip(settings, kiss, strict=True)
    }
    rows |= {
        "small_gicp": gicp(drive),
        "odometry": ours(drive.rig, "--odometry-only"),
        "whole command": ours(drive.rig),
    }
    if drive.name == "drive-kitti":
        rows["whole, from gnss.txt"] = ours(drive.rig.with_name("published.yaml"))
    measure = "points in a 5 cm map" if drive.name == "drive-kitti" else "RMS error (mm)"
    print(f"{drive.name}: {measure}, CPU ms a scan, share of KISS-ICP's")
    for name, (poses, seconds) in rows.items():
        print(
            f"  {name:26}{score(poses):11.1f}{1e3 * seconds / len(drive.scans):8.1f}{seconds / kiss[0][1]:7.2f}",
            flush=True,
        )


def simulated(place: str, folder: Path) -> Drive:
    # Indoors KISS-ICP takes over a third of a second a scan.
    run("simulate", "--rig", place, "--no-camera", "--shots", 60 if place == "walk" else 420, "-o", folder / place)
    clouds = {int(path.stem) / 1e9: read_cloud(path) for path in sorted((folder / place / "lidar").iterdir())}
    scans = [Scan(stamp, xyz(cloud), cloud["time"].astype(float)) for stamp, cloud in clouds.items()]
    drive = Drive(place, folder / place / "rig.yaml", scans, read_poses(folder / place / "poses.txt"))
    if place == "walk":
        drive.voxels, drive.least_range = (0.3, 0.6), 1.0
    return drive


def recorded(name: str) -> Drive:
    points = {float(path.stem): xyz(read_cloud(path)) for path in sorted((DATA / name / "lidar").iterdir())}
    if name == "drive-kitti":
        return Drive(name, DATA / name / "rig.yaml", [kitti_scan(*scan) for scan in points.items()], None)
    scans = [Scan(stamp, cloud, np.empty(0)) for stamp, cloud in points.items()]
    return Drive(name, DATA / name / "rig.yaml", scans, read_poses(DATA / name / "poses.txt"))


def full_kitti(folder: Path) -> Drive:
    """Its eight scans forth and back, so that starting the program does not count. Only the time means anything."""
    files = sorted((DATA / "kitti").glob("*/*/velodyne_points/data/*.bin"))
    (folder / "full").mkdir()
    scans = []
    for number, file in enumerate((files + files[-2:0:-1]) * 4):
        stamp = 1.3e9 + KITTI_TURN * number
        (folder / f"full/{stamp:.6f}.bin").symlink_to(file.resolve())
        scans.append(kitti_scan(stamp, np.fromfile(file, "<f4").reshape(-1, 4)[:, :3].astype(float)))
    (folder / "full.yaml").write_text("sensors: {lidar: {type: lidar, data: full}}")
    return Drive("full KITTI scans", folder / "full.yaml", scans, None, (1.0,))


def scaling(folder: Path) -> None:
    """A quarter of the town's loop, and ten times as far."""
    for scans in (100, 1000):
        run("simulate", "--rig", "town", "--beams", 16, "--no-camera", "--shots", scans, "-o", folder / str(scans))
        for options in (["--odometry-only"], []):
            command = [
                PROGRAM,
                "trajectory",
                folder / f"{scans}/rig.yaml",
                "-o",
                folder / "long.txt",
                "--json",
                *options,
            ]
            done = subprocess.run(
                ["/usr/bin/time", "-f", "%U %S %M", *map(str, command)], capture_output=True, text=True, check=True
            )
            user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
            error = aligned_error(read_poses(folder / "long.txt"), read_poses(folder / f"{scans}/poses.txt"))
            print(
                f"{scans} scans {' '.join(options)}: {user + system:.1f} s, {kilobytes / 1e3:.0f} MB,",
                f"{len(json.loads(done.stdout)['loops'])} loops, {1e3 * error:.1f} mm",
            )


def main() -> None:
    for name in sys.argv[1:] or ("drive-kitti", "drive-nuscenes", "kitti", "town", "walk", "scaling"):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            if name == "scaling":
                scaling(folder)
            elif name == "kitti":
                compare(full_kitti(folder), folder)
            else:
                compare(recorded(name) if name.startswith("drive") else simulated(name, folder), folder)


if __name__ == "__main__":
    main()
