"""The tasks of a cluster job. Each leaves a folder that appears whole or not at all, and is skipped if it exists."""

from __future__ import annotations

import glob
import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from . import _core, _jobs
from ._frames import Recording, open_data
from ._results import Summary
from ._rig import Rig


def digest(*parts: object) -> str:
    return hashlib.sha256(repr((_core.version, parts)).encode()).hexdigest()[:20]


def survey(rig: Rig) -> tuple[str, int]:
    """A fingerprint of the rig and its files, and the number of scans."""
    named = [
        Path(match) for path in rig._core.inputs() for match in ([path] if path.exists() else glob.glob(str(path)))
    ]
    files = sorted(file for path in named for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file())
    stats = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return digest(rig.__reduce__()[1], stats), max(
        (len(Recording(rig, name)) for name, kind in rig.sensors.items() if kind != "camera"), default=0
    )


@lru_cache(maxsize=2)
def _opened(rig_text: str, fingerprint: str) -> _core.Data:
    """A worker indexes a recording once, not for each piece of it."""
    return open_data(Rig(_core.Rig.parse(rig_text, "/(rig)")), None, None)


@lru_cache(maxsize=2)
def _moving(rig_text: str, fingerprint: str) -> _core.Data:
    """Likewise, it finds the trajectory of a rig that has none once. Every worker finds the same."""
    return _core.with_trajectory(_core.Rig.parse(rig_text, "/(rig)"), _opened(rig_text, fingerprint), None)


def _once(folder: Path, work: Callable[[Path], Any]) -> Any:
    if not (folder / "done.json").exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder.parent))
        try:
            (scratch / "done.json").write_text(json.dumps({"version": 1, "result": work(scratch)}))
            scratch.chmod(folder.parent.stat().st_mode)
            scratch.rename(folder)
        except OSError:
            # A worker that was given up for dead may have finished the same piece.
            if not (folder / "done.json").exists():
                raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    return json.loads((folder / "done.json").read_text())["result"]


def _fuse(folder: Path, work: Callable[[Path], tuple[int, int, int, list[tuple[str, str]]]]) -> Summary:
    def or_nothing(scratch: Path) -> object:
        try:
            return work(scratch)
        except _core.NoFrames as error:
            return 0, 0, 0, [("no_frames", str(error))]

    scans, points, colored, warnings = _once(folder, or_nothing)
    return Summary(scans, points, colored, [(code, message) for code, message in warnings])


def color_piece(
    rig: Rig, fingerprint: str, options: dict[str, Any], folder: Path, output: Path, format: str
) -> Summary:
    def color(_: Path) -> tuple[int, int, int, list[tuple[str, str]]]:
        data = _opened(*rig.__reduce__()[1], fingerprint)
        return _core.colorize(rig._core, data, [], output, format, options, None)[0]

    return _fuse(folder, color)


def map_piece(
    rig: Rig, fingerprint: str, options: dict[str, Any], folder: Path, tile: float
) -> tuple[Summary, list[Path]]:
    """Also returns its partial map of each tile."""

    def work(scratch: Path) -> tuple[int, int, int, list[tuple[str, str]]]:
        summary = _core.build_map(
            rig._core, _moving(*rig.__reduce__()[1], fingerprint), scratch / "whole.rfmap", options, None
        )
        _core.split_into_tiles(scratch / "whole.rfmap", tile, scratch)
        (scratch / "whole.rfmap").unlink()
        return summary

    return _fuse(folder, work), sorted(folder.glob("*.rfmap"))


def merge_tile(parts: list[Path], folder: Path) -> Path:
    _once(folder, lambda scratch: asdict(_jobs.merge_maps(parts, scratch / parts[0].name)))
    return folder / parts[0].name


def check_recording(rig: Rig, work: Path, most_frames: int) -> dict[str, Any]:
    return dict(
        _once(
            work / digest("check", survey(rig), most_frames), lambda _: _jobs.check(rig, most_frames=most_frames).result
        )
    )
