from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from . import _core
from ._frames import Corrected, Frame, Frames, Trajectory, checked_frames, open_checked, open_data
from ._results import Calibration, Check, Summary, TrajectoryEstimate
from ._rig import AnyPath, Rig, as_rig

Progress = Callable[[str, int, int], object] | None
"""Called on the caller's thread with the stage, the steps done and their total. An exception from it stops the work."""


class Coloring(TypedDict, total=False):
    """As the command line's options of the same names. Frames go from `first` up to, but not including, `end`."""

    first: int
    end: int
    min_range: float
    max_range: float
    blend: bool
    equalize: bool
    drop_unseen: bool


class Mapping(Coloring, total=False):
    """Lengths are in metres. Beyond `memory_bytes`, a map spills to files beside its output."""

    voxel: float
    smooth: float
    outlier_radius: float
    merge_distance: float
    memory_bytes: int


def checked(options: Coloring, kind: type) -> dict[str, Any]:
    if unknown := options.keys() - kind.__annotations__.keys():
        raise TypeError(f"there is no option {min(unknown)!r}; choose from {', '.join(kind.__annotations__)}")
    return dict(options)


def calibrate(
    rig: Rig | AnyPath,
    frames: Frames | None = None,
    *,
    method: Literal["joint", "pnp", "rigid"] = "joint",
    refine_intrinsics: bool = False,
    progress: Progress = None,
    refine_sensors: bool = False,
) -> Calibration:
    """Finds the sensors' poses from shots of the rig's target. With none, their clock offsets too, from its motion.

    `refine_intrinsics` also fits the lenses, and `refine_sensors` both those and the LiDARs' corrections.
    """
    rig = as_rig(rig)
    data = open_data(rig, frames, None) if frames else None
    return Calibration(_core.calibrate(rig._core, data, method, refine_intrinsics, refine_sensors, progress))


def refine(
    rig: Rig | AnyPath,
    frames: Frames | None = None,
    trajectory: Trajectory | None = None,
    *,
    time_offset: bool = False,
    most_frames: int = 20,
    progress: Progress = None,
) -> Calibration:
    """Improves the rig's poses from ordinary scenes, and with `time_offset` its clocks."""
    rig = as_rig(rig)
    return Calibration(_core.refine(rig._core, open_data(rig, frames, trajectory), time_offset, most_frames, progress))


def check(
    rig: Rig | AnyPath,
    frames: Frames | None = None,
    trajectory: Trajectory | None = None,
    *,
    most_frames: int = 8,
    progress: Progress = None,
) -> Check:
    """Says whether the rig's poses still fit ordinary scenes."""
    rig = as_rig(rig)
    return Check(json.loads(_core.check(rig._core, open_data(rig, frames, trajectory), most_frames, progress)))


def trajectory(
    rig: Rig | AnyPath,
    frames: Frames | None = None,
    trajectory: Trajectory | None = None,
    *,
    output: AnyPath | None = None,
    adjust: bool = True,
    progress: Progress = None,
) -> TrajectoryEstimate:
    """Finds the rig's path from its scans. A given `trajectory` is a start, and sets the world.

    `output` gets a TUM file, with a report beside it. Without `adjust`, no loops are closed.
    """
    rig = as_rig(rig)
    poses, result = _core.trajectory(rig._core, open_data(rig, frames, trajectory), output, adjust, progress)
    return TrajectoryEstimate([(stamp, np.array(pose)) for stamp, pose in poses], json.loads(result))


def project(rig: Rig | AnyPath, camera: str, points: ArrayLike, sensor: str | None = None) -> NDArray[np.float64]:
    """The N x 2 pixels of N x 3 points of `sensor`, by default the reference. NaN where the lens does not reach.

    The points are taken as they are, with no corrections added.
    """
    rig = as_rig(rig)
    array = np.asarray(points, np.float64)
    if array.ndim != 2 or array.shape[1] != 3:
        raise _core.Error(f"the points have the shape {array.shape}. Give N x 3.")
    return _core.project(rig._core, rig._core.index(camera), rig._core.index(sensor or rig.reference), array)


def colorize(
    rig: Rig | AnyPath,
    frames: Frames | None = None,
    trajectory: Trajectory | None = None,
    *,
    output: AnyPath | None = None,
    format: Literal["ply", "pcd", "las", "laz"] = "ply",
    progress: Progress = None,
    estimate_trajectory: bool = False,
    **options: Unpack[Coloring],
) -> Summary:
    """Adds red, green, blue and camera to each scan. They go to files in `output`, or else to the result.

    There the other fields of a scan from `frames` are views of its arrays, unless an option drops points or
    the rig corrects them. With `estimate_trajectory`, a rig that moves and has no trajectory gets one from its scans.
    """
    rig = as_rig(rig)
    given = checked_frames(rig, frames)
    names = list(rig.sensors)
    data = open_checked(rig, given, trajectory)
    if estimate_trajectory:
        data = _core.with_trajectory(rig._core, data, progress)
    from_arrays = [names.index(sensor) for sensor in given]
    summary, scans = _core.colorize(rig._core, data, from_arrays, output, format, checked(options, Coloring), progress)
    colored = []
    for index, name, stamp, unchanged, fields in scans:
        # A frame from arrays is named by its place among them.
        views = {field: given[names[index]][int(str(name))].data[field] for field in unchanged}
        if rig.corrections(names[index]):
            fields |= {axis: fields[axis].view(Corrected) for axis in "xyz" if axis in fields}
        colored.append(Frame(views | fields, stamp, str(name), names[index]))
    return Summary(*summary, colored)


def build_map(
    rig: Rig | AnyPath,
    output: AnyPath,
    frames: Frames | None = None,
    trajectory: Trajectory | None = None,
    *,
    progress: Progress = None,
    **options: Unpack[Mapping],
) -> Summary:
    """Writes one coloured cloud in the trajectory's frame, or a partial map if `output` ends in .rfmap."""
    rig = as_rig(rig)
    return Summary(
        *_core.build_map(rig._core, open_data(rig, frames, trajectory), output, checked(options, Mapping), progress)
    )


def merge_maps(
    parts: Sequence[AnyPath], output: AnyPath, *, progress: Progress = None, **options: Unpack[Mapping]
) -> Summary:
    """Joins partial maps into what one run over all their frames would give."""
    return Summary(*_core.merge_maps(parts, output, checked(options, Mapping), progress))
