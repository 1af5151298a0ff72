"""Reads TUM trajectories and compares them, independently of the program."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation, Slerp

Floats = NDArray[np.float64]


class Poses(NamedTuple):
    times: Floats
    positions: Floats
    rotations: Rotation

    def at(self, times: Floats) -> "Poses":
        within = np.clip(times, self.times[0], self.times[-1])
        positions = np.stack([np.interp(within, self.times, axis) for axis in self.positions.T], axis=1)
        return Poses(times, positions, Slerp(self.times, self.rotations)(within))


def read_poses(path: Path) -> Poses:
    rows = np.loadtxt(path, ndmin=2)
    return Poses(rows[:, 0], rows[:, 1:4], Rotation.from_quat(rows[:, 4:]))


def write_poses(poses: Poses, path: Path) -> None:
    np.savetxt(path, np.c_[poses.times, poses.positions, poses.rotations.as_quat()], "%.9f")


def rms(differences: Floats) -> float:
    return float(np.sqrt((differences**2).sum(axis=1).mean()))


def aligned_error(found: Poses, truth: Poses) -> float:
    """The RMS distance after the best rigid alignment, at those of the found poses' times that the truth covers."""
    inside = (found.times >= truth.times[0]) & (found.times <= truth.times[-1])
    own, true = found.positions[inside], truth.at(found.times[inside]).positions
    own, true = own - own.mean(axis=0), true - true.mean(axis=0)
    left, _, right = np.linalg.svd(true.T @ own)
    return rms(own @ (left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right).T - true)
