"""Calibrates rigs of LiDARs and cameras, and colours their scans.

Each job takes a `Rig`, or the path of a rig file or a recording. It reads the rig's own files, or the NumPy arrays in
`frames`. Work runs without the GIL and stops at Ctrl-C. Bad input raises `Error`.
"""

import os

from . import _core
from ._core import Error
from ._frames import Frame, Recording, read, read_cloud
from ._jobs import build_map, calibrate, check, colorize, merge_maps, project, refine, trajectory
from ._results import Calibration, Check, Summary, TrajectoryEstimate
from ._rig import Rig

__all__ = [
    "Calibration",
    "Check",
    "Error",
    "Frame",
    "Recording",
    "Rig",
    "Summary",
    "TrajectoryEstimate",
    "build_map",
    "calibrate",
    "check",
    "colorize",
    "merge_maps",
    "project",
    "read",
    "read_cloud",
    "refine",
    "set_threads",
    "trajectory",
]
__version__ = _core.version


def set_threads(count: int) -> None:
    """Uses at most this many threads from now on; 0 for all. The results are the same."""
    _core.set_threads(count)


if os.environ.get("RIGFUSE_THREADS", "").isdecimal():
    set_threads(int(os.environ["RIGFUSE_THREADS"]))
