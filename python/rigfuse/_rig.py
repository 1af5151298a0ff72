from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

AnyPath = str | PathLike[str]


class Rig:
    """Sensors, their poses and lenses, the target and the trajectory: what a rig file holds."""

    def __init__(self, core: _core.Rig) -> None:
        self._core = core

    @classmethod
    def load(cls, path: AnyPath) -> Rig:
        """Reads a rig file, or makes the rig of a bag, a packet capture or a KITTI folder."""
        return cls(_core.Rig.open(path))

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any], folder: AnyPath = ".") -> Rig:
        """Takes the keys of a rig file. Paths are relative to `folder`, and lists may be arrays."""
        text = json.dumps(
            entries,
            ensure_ascii=False,
            default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value),
        )
        return cls(_core.Rig.parse(text, Path(folder).absolute() / "(rig)"))

    def save(self, path: AnyPath) -> None:
        """Writes a rig file that works from where it is."""
        self._core.save(path)

    @property
    def sensors(self) -> dict[str, str]:
        """The type of each sensor, by its name."""
        return dict(self._core.sensors())

    @property
    def reference(self) -> str:
        """The sensor that the poses are relative to."""
        return list(self.sensors)[self._core.reference]

    def reference_from(self, sensor: str) -> NDArray[np.float64]:
        """The 4 x 4 matrix that maps a point of `sensor` into the reference's frame."""
        return np.array(self._core.pose(self._core.index(sensor)))

    def corrections(self, sensor: str) -> dict[str, Any]:
        """Those of cloud_unit, range_offset, range_scale and beams that `sensor` has, as `from_dict` takes them."""
        return self._core.corrections(self._core.index(sensor))

    def with_pose(self, sensor: str, reference_from_sensor: ArrayLike) -> Rig:
        """A copy in which `sensor` has this 4 x 4 pose."""
        core = self._core.copy()
        core.set_pose(core.index(sensor), np.asarray(reference_from_sensor, float).tolist())
        return Rig(core)

    def export(self, to: str, sensor: str = "") -> str:
        """The text that `rigfuse export --to` gives, such as "urdf". What the format lacks is a `UserWarning`."""
        text, messages = self._core.export(to, sensor)
        for message in messages:
            warnings.warn(message, stacklevel=2)
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return _rig_of_text, (self._core.text(_AT_ROOT),)

    def __repr__(self) -> str:
        return f"Rig({self.sensors})"


# Written for this place, a rig's paths hold on any machine that has the same folders.
_AT_ROOT = "/(rig)"


def _rig_of_text(text: str) -> Rig:
    return Rig(_core.Rig.parse(text, _AT_ROOT))


def as_rig(rig: Rig | AnyPath) -> Rig:
    return rig if isinstance(rig, Rig) else Rig.load(rig)
