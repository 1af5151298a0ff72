"""Leaves each shot of a board recording out of its calibration, and prints how far the scan misses the board there.

Needs tests/e2e on PYTHONPATH. Flags that are not listed here go to `rigfuse calibrate`; write a value as --flag=VALUE.
"""

import argparse
import os
from pathlib import Path

import numpy as np
from board_miss import held_out_misses, median_miss, published_misses

DATA = Path(os.environ.get("RIGFUSE_TEST_DATA", Path(__file__).resolve().parents[2] / "shared/data"))


def describe(misses: dict[str, tuple[float, float]]) -> str:
    across, within, both = 1e3 * np.array(median_miss(misses))
    return f"{both:.1f} mm ({across:.1f} across, {within:.1f} within) over {len(misses)} shots"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("recordings", nargs="*", default=["board-vlp16", "board-ouster64"], help="names or folders")
    parser.add_argument("--folds", type=int, help="default: one for each shot")
    options, flags = parser.parse_known_args()
    for name in options.recordings:
        folder = Path(name).resolve() if Path(name).is_dir() else DATA / name
        ours = held_out_misses(folder, *flags, folds=options.folds)
        print(f"{name}, held out: {describe(ours)}", flush=True)
        if (folder / "reference.json").exists():
            theirs = published_misses(folder)
            nearer = sum(np.hypot(*ours[shot]) < np.hypot(*theirs[shot]) for shot in ours)
            print(f"  the published pose, not held out: {describe(theirs)}; ours is nearer in {nearer}", flush=True)


if __name__ == "__main__":
    main()
