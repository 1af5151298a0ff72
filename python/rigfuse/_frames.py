from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._rig import AnyPath, Rig, as_rig

Fields = dict[str, NDArray[Any]]


class Corrected(np.ndarray[Any, Any]):
    """Coordinates that a rig's corrections have moved, marked so that no job moves them again."""

    recorded: NDArray[Any] | None = None
    """What they were before. An array that is cut from this one keeps the mark, but not these."""

    @classmethod
    def of(cls, values: NDArray[Any], recorded: NDArray[Any]) -> Corrected:
        marked = values.view(cls)
        marked.recorded = recorded
        marked.flags.writeable = False  # A change would not reach `recorded`.
        return marked

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        """What is computed from them is a plain array or number."""
        return np.asarray(array)[()]


@dataclass(frozen=True)
class Frame:
    """One scan or image.

    An image is H x W or H x W x 3 (RGB), of uint8 or uint16. A scan is a dict of one array per field. As input it may
    also be a structured array, or N x 3 or N x 4: x, y, z and intensity.
    """

    data: Any
    stamp_ns: int | None = None
    name: str = ""
    sensor: str = ""

    @property
    def xyz(self) -> NDArray[Any]:
        """A scan's positions, as N x 3."""
        fields = _fields_of(self.data)
        points = np.stack([fields[axis] for axis in "xyz"], axis=1)
        if not isinstance(self.data, Mapping) or not isinstance(self.data["x"], Corrected):
            return points
        recorded = [getattr(self.data[axis], "recorded", None) for axis in "xyz"]
        known = [values for values in recorded if values is not None]
        return Corrected.of(points, np.stack(known, axis=1)) if len(known) == 3 else points.view(Corrected)


Frames = Mapping[str, Sequence[Frame | Fields | NDArray[Any]]]
"""By sensor. Frames without stamps pair in their order. A job applies the rig's corrections to the scans."""

Trajectory = Sequence[tuple[int, ArrayLike]]
"""Stamps in nanoseconds, each with its 4 x 4 world_from_reference."""


class Recording:
    """The frames of one sensor. Each is decoded when it is asked for."""

    def __init__(self, rig: Rig, sensor: str, *, corrected: bool = True) -> None:
        self._source = _core.Source.open(rig._core, rig._core.index(sensor))
        self._decode = self._source.image if rig.sensors[sensor] == "camera" else self._source.cloud
        self._correcting = rig._core if corrected and rig.corrections(sensor) else None
        self.sensor = sensor

    def __len__(self) -> int:
        return self._source.count()

    def __getitem__(self, index: int) -> Frame:
        index = range(len(self))[index]
        name, stamp = self._source.info(index)
        data: Any = self._decode(index)
        if rig := self._correcting:
            moved = _core.corrected_positions(rig, rig.index(self.sensor), list(data.items()))
            data |= {axis: Corrected.of(values, data[axis]) for axis, values in moved.items()}
        return Frame(data, stamp, str(name), self.sensor)

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))


def read(rig: Rig | AnyPath, sensor: str | None = None, *, corrected: bool = True) -> Recording:
    """Opens one sensor of a rig or a recording; by default the reference.

    Scans have the rig's corrections. To change them and then give them to a job, which corrects them, read them with
    `corrected=False`.
    """
    rig = as_rig(rig)
    return Recording(rig, rig.reference if sensor is None else sensor, corrected=corrected)


def read_cloud(path: AnyPath) -> Fields:
    """Reads a PCD, PLY, LAS, BIN, XYZ or CSV file, as one array per field."""
    return _core.read_cloud(path)


def _readable(values: ArrayLike) -> NDArray[Any]:
    """The array itself, unless its bytes are in an order or at strides that the library cannot follow."""
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise _core.Error("a field of a scan is not one number per point. Give a 1-D array for each.")
    if array.dtype == np.float16:
        return array.astype(np.float32)
    return (
        array
        if array.dtype.isnative and array.strides[0] % array.itemsize == 0
        else array.astype(array.dtype.newbyteorder("="), order="C")
    )


def _fields_of(scan: Any) -> Fields:
    if not isinstance(scan, Mapping):
        array = np.asarray(scan)
        if array.dtype.names:
            scan = {name: array[name] for name in array.dtype.names}
        elif array.ndim == 2 and array.shape[1] in (3, 4):
            scan = dict(zip(("x", "y", "z", "intensity"), array.T, strict=False))
        else:
            raise _core.Error(f"a scan has the shape {array.shape}. Give N x 3, N x 4, or named fields.")
    if not {"x", "y", "z"} <= scan.keys():
        raise _core.Error(f"a scan has the fields {list(scan)}. It needs x, y and z.")
    return {name: _readable(values) for name, values in scan.items()}


def _as_recorded(values: Any) -> Any:
    if not isinstance(values, Corrected):
        return values
    if values.recorded is None:
        raise _core.Error(
            "a scan is corrected already, and the rig would correct it again. Read it with corrected=False."
        )
    return values.recorded


def _recorded_fields_of(scan: Any) -> Fields:
    if isinstance(scan, Mapping):
        return _fields_of({name: _as_recorded(values) for name, values in scan.items()})
    return _fields_of(_as_recorded(scan))


def _pixels_of(image: Any) -> NDArray[Any]:
    array = np.require(np.atleast_3d(image), requirements=["C", "A"])
    if array.ndim != 3 or array.shape[2] not in (1, 3) or array.dtype not in (np.uint8, np.uint16):
        raise _core.Error(f"an image is {array.shape} of {array.dtype}. Give H x W or H x W x 3, of uint8 or uint16.")
    return array


def checked_frames(rig: Rig, frames: Frames | None) -> dict[str, list[Frame]]:
    """The frames, with each scan as named fields and each image as H x W x channels."""
    checked: dict[str, list[Frame]] = {}
    for sensor, given in (frames or {}).items():
        rig._core.index(sensor)  # Raises for an unknown one, and names those that there are.
        fields_of = _recorded_fields_of if rig.corrections(sensor) else _fields_of
        convert = _pixels_of if rig.sensors[sensor] == "camera" else fields_of
        listed = (frame if isinstance(frame, Frame) else Frame(frame) for frame in given)
        checked[sensor] = [Frame(convert(frame.data), frame.stamp_ns) for frame in listed]
    return checked


def open_checked(rig: Rig, frames: Mapping[str, list[Frame]], trajectory: Trajectory | None) -> _core.Data:
    sources = {}
    for sensor, listed in frames.items():
        is_camera = rig.sensors[sensor] == "camera"
        clouds = [list(frame.data.items()) for frame in listed if not is_camera]
        images = [frame.data for frame in listed if is_camera]
        stamps = [frame.stamp_ns for frame in listed]
        sources[rig._core.index(sensor)] = _core.Source.of_arrays(sensor, stamps, clouds, images)
    return _core.open_data(
        rig._core, sources, [(int(stamp), np.asarray(pose, float).tolist()) for stamp, pose in trajectory or []]
    )


def open_data(rig: Rig, frames: Frames | None, trajectory: Trajectory | None) -> _core.Data:
    return open_checked(rig, checked_frames(rig, frames), trajectory)
