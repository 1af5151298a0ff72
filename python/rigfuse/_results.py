from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._frames import Frame
from ._rig import AnyPath, Rig


def _table(head: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()) -> str:
    lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)]
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    return (
        "<table>"
        + "".join(f"<tr>{line}</tr>" for line in lines)
        + "</table>"
        + "".join(f"<p>{escape(note)}</p>" for note in notes)
    )


class Calibration:
    """What `calibrate` or `refine` found. `result` holds what result.json does."""

    def __init__(self, core: _core.Calibration) -> None:
        self._core = core
        self.result: dict[str, Any] = json.loads(core.json())

    @property
    def ok(self) -> bool:
        """False where the data does not determine the answer; the warnings say why."""
        return bool(self.result["status"] == "ok")

    @property
    def warnings(self) -> list[tuple[str, str]]:
        """Each one's code and message."""
        return [(warning["code"], warning["message"]) for warning in self.result["warnings"]]

    @property
    def rig(self) -> Rig:
        """The calibrated rig. Raises `Error` unless the answer is determined."""
        if not self.ok:
            raise _core.Error(" ".join([self.result["verdict"], *(message for _, message in self.warnings)]))
        return Rig(self._core.rig())

    @property
    def corrected_rig(self) -> Rig | None:
        """What rig.corrected.yaml holds: the fit with lenses and ranges corrected, where that is clearly better.

        With `refine_sensors` there is none, since `rig` is that fit.
        """
        core = self._core.corrected_rig()
        return Rig(core) if core and self.ok else None

    def save(self, folder: AnyPath) -> None:
        """Writes result.json, report.html and, if the answer is determined, rig.yaml."""
        self._core.save(folder)

    def __repr__(self) -> str:
        return self._core.summary()

    def _repr_html_(self) -> str:
        rows = []
        for name, sensor in self.result["sensors"].items():
            row = [name, f"{sensor['shots_used']} of {sensor['shots_total']}"]
            if self.ok and "sigma" in sensor:
                sigmas = list(sensor["sigma"].values())
                row += [
                    ", ".join(f"{line[3]:.4f}" for line in sensor["reference_from_sensor"][:3]),
                    f"{1e3 * max(sigmas[:3]):.1f}",
                    f"{max(sigmas[3:]):.3f}",
                ]
            rows.append(row)
        return _table(
            ["Sensor", "Shots", "Position, m", "Sigma, mm", "Sigma, deg"],
            rows,
            [self.result["verdict"], *(message for _, message in self.warnings)],
        )


@dataclass(frozen=True)
class Check:
    """What `check` found. `result` holds what `rigfuse check --json` prints."""

    result: dict[str, Any]

    @property
    def status(self) -> str:
        """That of the worst sensor: fits, cannot_tell or no_longer_fits."""
        return str(self.result["status"])

    def _repr_html_(self) -> str:
        return _table(
            ["Sensor", "Verdict"], ([name, sensor["message"]] for name, sensor in self.result["sensors"].items())
        )


@dataclass(frozen=True)
class TrajectoryEstimate:
    """What `trajectory` found. `result` holds what `rigfuse trajectory --json` prints."""

    poses: list[tuple[int, NDArray[np.float64]]] = field(repr=False)
    """Stamps in nanoseconds, each with its 4 x 4 world_from_reference. The other jobs take this as `trajectory`."""
    result: dict[str, Any]

    @property
    def status(self) -> str:
        """ok, or undetermined where tracking was lost or most of the path rests on no measurement."""
        return str(self.result["status"])


@dataclass(frozen=True)
class Summary:
    """What was coloured or mapped. `frames` holds the coloured scans, unless they were written to files."""

    scans: int
    points: int
    colored: int
    warnings: list[tuple[str, str]]
    frames: list[Frame] = field(default_factory=list, repr=False)

    def _repr_html_(self) -> str:
        return _table(
            ["Scans", "Points", "Coloured"],
            [[str(self.scans), str(self.points), str(self.colored)]],
            (message for _, message in self.warnings),
        )
