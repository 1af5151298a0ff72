"""Calibrates disturbed copies of each board recording, and says whether the results that are ok agree.

Needs tests/e2e on PYTHONPATH. Flags that are not listed here go to `rigfuse calibrate`; write a value as --flag=VALUE.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from disturbed_boards import judge, run_trial

DATA = Path(os.environ.get("RIGFUSE_TEST_DATA", Path(__file__).resolve().parents[2] / "shared/data"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("recordings", nargs="*", help="names or folders; default: every board-*")
    parser.add_argument("--trials", type=int, default=50, help="for each recording")
    parser.add_argument("--first", type=int, default=0, help="the number of the first trial")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--most-shots", type=int)
    parser.add_argument("--keep", type=Path, help="a new folder in which each trial's input and output stay")
    options, flags = parser.parse_known_args()
    folders = [Path(name).resolve() if Path(name).is_dir() else DATA / name for name in options.recordings]
    folders = folders or sorted(DATA.glob("board-*"))
    if not folders:
        parser.error(f"there are no recordings in {DATA}; set RIGFUSE_TEST_DATA")
    failed = False
    for folder in folders:
        trials = []
        for number in range(options.first, options.first + options.trials):
            with tempfile.TemporaryDirectory() as scratch:
                work = (options.keep or Path(scratch)) / f"{folder.name}-{number}"
                trials.append(run_trial(folder, work, options.seed, number, *flags, most_shots=options.most_shots))
            print(trials[-1], flush=True)
        agree, words = judge(trials)
        print(f"{folder.name} {'agrees' if agree else 'DISAGREES'}: {words}", flush=True)
        failed |= not agree
    sys.exit(failed)


if __name__ == "__main__":
    main()
