"""Calibrates a board recording again and again, disturbed in ways that must not change the answer.

A trial takes a random subset of the shots, and may turn the LiDAR's frame, round its points to a millimetre and
shuffle them. It follows from the seed, the recording's name and its own number alone.
"""

import json
import subprocess
import zlib
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
from board_miss import lidar_and_camera, read_scan, shots_of
from clouds import with_xyz, write_pcd, xyz
from conftest import BUILD, load_rig, save_rig, warnings
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

REGION_95 = 12.59
EXPECTED_SHARE = 0.05
# Twice as far as the 95% region reaches. That is no tail of the noise but another answer, and once is too often.
GROSS = 4 * REGION_95
# Three planes only just fix a pose.
LEAST_SHOTS = 4

cached_scan = cache(read_scan)


@dataclass
class Trial:
    """The pose is the camera's in the LiDAR's frame as it was recorded, and so is the covariance."""

    label: str
    code: int
    said: list[str] = field(default_factory=list)
    pose: np.ndarray | None = None
    covariance: np.ndarray | None = None

    def __str__(self):
        text = f"{self.label}: exit {self.code}"
        if self.code == 0:
            place, sigmas = 1e3 * self.pose[:3, 3], np.sqrt(np.diag(self.covariance).clip(0))
            text += f", at {' '.join(f'{axis:.1f}' for axis in place)} mm"
            text += f", sigma {1e3 * sigmas[:3].max():.1f} mm {np.degrees(sigmas[3:].max()):.2f} deg"
        return ", ".join([text, *self.said])


def draw_turn(random, is_flat):
    """Its name, and turned_from_recorded. A 2D laser's points stay in their plane."""
    kind = random.choice(["not turned", "turned about z", "turned", "turned"])
    if kind == "not turned":
        return kind, Rotation.identity()
    if kind == "turned" and not is_flat:
        return kind, Rotation.from_quat(random.normal(size=4))
    return "turned about z", Rotation.from_rotvec([0, 0, random.uniform(-np.pi, np.pi)])


def write_disturbed(recording: Path, folder: Path, random, most_shots):
    """Writes a rig file and its shots. Returns the file, what was done in words, and the turn."""
    rig = load_rig(recording / "rig.yaml")
    lidar, camera = lidar_and_camera(rig)
    shots = shots_of(rig)
    most = min(len(shots), most_shots or len(shots))
    count = random.integers(min(most, max(LEAST_SHOTS, len(shots) // 3)), most + 1)
    chosen = np.sort(random.choice(len(shots), count, replace=False))
    turn_name, turn = draw_turn(random, lidar["type"] == "laser2d")
    is_rounded, is_shuffled = random.random(2) < 0.75
    lidar["data"], camera["data"] = "scans", "images"
    for name in ("scans", "images"):
        (folder / name).mkdir(parents=True)
    for number in chosen:
        scan, image = shots[number]
        points = turn.apply(xyz(cached_scan(scan)))
        cloud = with_xyz(cached_scan(scan), points.round(3) if is_rounded else points)
        order = random.permutation(len(cloud)) if is_shuffled else slice(None)
        write_pcd(cloud[order], folder / f"scans/shot{number}.pcd")
        (folder / f"images/shot{number}{image.suffix}").symlink_to(image.resolve())
    if lidar["type"] == "laser2d":
        # Its boards stand upright, so it has an answer only with the camera held level.
        forward = turn * Rotation.from_euler("xyz", [-90, 0, -90], degrees=True)
        camera["reference_from_sensor"] = {"translation": [0, 0, 0], "quaternion_xyzw": forward.as_quat().tolist()}
        camera["fixed"] = ["z", "roll", "pitch"]
    words = f"{count} of {len(shots)} shots, {turn_name}{', rounded' if is_rounded else ''}"
    return save_rig(rig, folder), words + (", shuffled" if is_shuffled else ""), turn


def run_trial(recording: Path, folder: Path, seed, number, *flags, most_shots=None):
    """The input and the output stay in `folder`, which must be new. `flags` go to `calibrate`."""
    random = np.random.default_rng([seed, zlib.crc32(recording.name.encode()), number])
    rig, words, turn = write_disturbed(recording, folder, random, most_shots)
    command = [BUILD / "rigfuse", "calibrate", rig, "-o", folder / "out", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    label = f"{recording.name} {number} ({words})"
    if done.returncode not in (0, 3):
        return Trial(label, done.returncode, done.stderr.splitlines()[-1:])
    result = json.loads((folder / "out/result.json").read_text())
    if done.returncode == 3:
        return Trial(label, 3, list(warnings(result)))
    (camera,) = (sensor for name, sensor in result["sensors"].items() if name != result["reference"])
    back = turn.inv().as_matrix()
    both = block_diag(back, back)
    pose = block_diag(back, 1) @ camera["reference_from_sensor"]
    return Trial(label, 0, list(warnings(result)), pose, both @ camera["covariance"] @ both.T)


def chi_squared(a: Trial, b: Trial):
    """Of the gap between two results. Fixed axes have no variance, and do not count."""
    turn = Rotation.from_matrix(a.pose[:3, :3] @ b.pose[:3, :3].T).as_rotvec()
    gap = np.r_[a.pose[:3, 3] - b.pose[:3, 3], turn]
    return gap @ np.linalg.pinv(a.covariance + b.covariance, 1e-10, hermitian=True) @ gap


def judge(trials):
    """Whether the trials of one recording agree, and why in words. A refusal (exit 3) is no fault; an error is.

    Subsets share shots, which brings their results nearer to each other than their covariances say. So honest results
    stay well under the expected share, even where there are only a few.
    """
    good = [trial for trial in trials if trial.code == 0]
    errors = sum(trial.code not in (0, 3) for trial in trials)
    pairs = list(combinations(good, 2))
    values = np.array([chi_squared(a, b) for a, b in pairs])
    outside, gross = np.sum(~(values <= REGION_95)), np.sum(~(values <= GROSS))
    text = f"{len(good)} of {len(trials)} ok, {errors} errors; {outside} of {len(pairs)} pairs outside the 95% region"
    if pairs:
        a, b = pairs[values.argmax()]
        text += f", {gross} grossly; chi-squared has the median {np.median(values):.1f}"
        text += f" and reaches {values.max():.1f} between {a.label} and {b.label}"
    return errors == 0 and gross == 0 and outside <= EXPECTED_SHARE * len(pairs), text
