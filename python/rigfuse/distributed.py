"""Colours, maps and checks many or long recordings on a Dask cluster.

All workers must see the recordings, the output and the `work` folder under the same paths. What is finished stays in
`work`, so a job that is started again goes on where it was. `scheduler` is an address or a Client; without one, a local
cluster is started, so call these under `if __name__ == "__main__":`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from typing_extensions import Unpack

from . import _core, _jobs, _pieces
from ._results import Check, Summary
from ._rig import AnyPath, Rig, as_rig

try:
    from distributed import Client
except ImportError as error:
    raise ImportError("rigfuse.distributed needs Dask. Install rigfuse with its [distributed] extra.") from error

Rigs = Rig | AnyPath | Sequence[Rig | AnyPath]
Scheduler = str | Client | None

# These look at a point's neighbours, or at all its views, so they wait until the tiles are joined.
_FILTERS = ("smooth", "outlier_radius", "merge_distance", "drop_unseen")


@contextmanager
def _connected(scheduler: Scheduler) -> Iterator[Any]:
    if isinstance(scheduler, Client):
        yield scheduler
        return
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "env": {"RIGFUSE_THREADS": "1"}}
    with Client(scheduler, **({} if scheduler else local)) as client:
        yield client


def _listed(rigs: Rigs) -> list[Rig]:
    return [as_rig(rig) for rig in ([rigs] if isinstance(rigs, Rig | str | PathLike) else rigs)]


def _plan(
    client: Any, rigs: list[Rig], options: dict[str, Any], frames_per_piece: int
) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """For each piece: its rig's place and fingerprint, and the options with its range."""
    for place, (fingerprint, count) in enumerate(client.gather(client.map(_pieces.survey, rigs, pure=False))):
        end = min(count, options.get("end", count))
        for first in range(options.get("first", 0), end, frames_per_piece):
            yield place, fingerprint, options | {"first": first, "end": min(first + frames_per_piece, end)}


def _total(pieces: Sequence[Summary]) -> Summary:
    warnings = list(dict.fromkeys(warning for piece in pieces for warning in piece.warnings))
    if not any(piece.scans for piece in pieces):
        raise _core.Error(warnings[0][1] if warnings else "there are no scans. Check the rigs and the range of frames.")
    return Summary(
        sum(p.scans for p in pieces), sum(p.points for p in pieces), sum(p.colored for p in pieces), warnings
    )


def colorize(
    rigs: Rigs,
    output: AnyPath,
    work: AnyPath,
    *,
    scheduler: Scheduler = None,
    frames_per_piece: int = 200,
    format: Literal["ply", "pcd", "las", "laz"] = "ply",
    **options: Unpack[_jobs.Coloring],
) -> Summary:
    """Writes the coloured scans into `output`; of several rigs, into `output`/0, `output`/1 and so on."""
    listed = _listed(rigs)
    with _connected(scheduler) as client:
        futures = []
        for place, fingerprint, piece in _plan(
            client, listed, _jobs.checked(options, _jobs.Coloring), frames_per_piece
        ):
            target = Path(output).absolute() / (str(place) if len(listed) > 1 else "")
            folder = Path(work).absolute() / _pieces.digest(
                "colorize", fingerprint, sorted(piece.items()), target, format
            )
            futures.append(
                client.submit(
                    _pieces.color_piece, listed[place], fingerprint, piece, folder, target, format, pure=False
                )
            )
        return _total(client.gather(futures))


def build_map(
    rigs: Rigs,
    output: AnyPath,
    work: AnyPath,
    *,
    scheduler: Scheduler = None,
    frames_per_piece: int = 200,
    tile: float = 100,
    **options: Unpack[_jobs.Mapping],
) -> Summary:
    """Writes one map of all the rigs, whose trajectories must share their frame.

    Each piece is cut into tiles of `tile` metres, and each tile is merged by itself. If `output` has no extension, it
    is a folder that gets a PLY per tile. Otherwise the tiles are streamed into that one file, which is the same as
    `rigfuse.build_map` would write.
    """
    listed, output, work = _listed(rigs), Path(output).absolute(), Path(work).absolute()
    settings = _jobs.checked(options, _jobs.Mapping)
    filters = {key: settings.pop(key) for key in _FILTERS if key in settings}
    with _connected(scheduler) as client:
        futures = [
            client.submit(
                _pieces.map_piece,
                listed[place],
                fingerprint,
                piece,
                work / _pieces.digest("map", fingerprint, sorted(piece.items()), tile),
                tile,
                pure=False,
            )
            for place, fingerprint, piece in _plan(client, listed, settings, frames_per_piece)
        ]
        pieces = client.gather(futures)
        total = _total([summary for summary, _ in pieces])
        by_tile = defaultdict(list)
        for part in (part for _, parts in pieces for part in parts):
            by_tile[part.name].append(part)
        tiles = [
            client.submit(_pieces.merge_tile, parts, work / _pieces.digest("tile", parts), pure=False)
            if len(parts) > 1
            else parts[0]
            for parts in by_tile.values()
        ]
        files = (
            {output: tiles}
            if output.suffix
            else {(output / name).with_suffix(".ply"): [merged] for name, merged in zip(by_tile, tiles, strict=True)}
        )
        written = client.gather(
            [client.submit(_jobs.merge_maps, parts, file, pure=False, **filters) for file, parts in files.items()]
        )
    return Summary(
        total.scans, sum(part.points for part in written), sum(part.colored for part in written), total.warnings
    )


def check(rigs: Rigs, work: AnyPath, *, scheduler: Scheduler = None, most_frames: int = 8) -> list[Check | _core.Error]:
    """A verdict for each rig, or the `Error` of one that cannot be read, so that it does not cost the others theirs."""
    given = [rigs] if isinstance(rigs, Rig | str | PathLike) else rigs
    with _connected(scheduler) as client:
        futures = [
            client.submit(
                _check_one,
                rig if isinstance(rig, Rig) else Path(rig).absolute(),
                Path(work).absolute(),
                most_frames,
                pure=False,
            )
            for rig in given
        ]
        return list(client.gather(futures))


def _check_one(rig: Rig | Path, work: Path, most_frames: int) -> Check | _core.Error:
    try:
        return Check(_pieces.check_recording(as_rig(rig), work, most_frames))
    except _core.Error as error:
        return error
