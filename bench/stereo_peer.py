"""Stereo matching against OpenCV's, whose settings are searched for on the same pair, in its favour."""

import itertools
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[1]
PAIR = Path(os.environ.get("RIGFUSE_TEST_DATA", ROOT.parent / "shared/data")) / "stereo-depth"
DISPARITIES = 64


def read(path: Path, flags: int = cv2.IMREAD_UNCHANGED) -> NDArray[Any]:
    return np.asarray(cv2.imread(str(path), flags))


def score(found: NDArray[Any]) -> tuple[float, float]:
    """The share of pixels with a depth, and the share of those that are over 2 px off."""
    truth = read(PAIR / "disparity.pfm")
    both = np.isfinite(truth) & np.isfinite(found)
    return float(np.isfinite(found).mean()), float((np.abs(found[both] - truth[both]) > 2).mean())


def ours(matcher: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        command = [str(ROOT / "build/rigfuse"), "stereo", str(PAIR / "rig.yaml"), "-o", scratch, "--matcher", matcher]
        subprocess.run(command, check=True, capture_output=True)
        return score(read(Path(scratch, "left.disparity.pfm")))


def theirs(matcher: cv2.StereoMatcher) -> tuple[float, float]:
    # Without the padding, OpenCV gives no depth in as many columns as it searches.
    left, right = (
        cv2.copyMakeBorder(read(PAIR / name, cv2.IMREAD_GRAYSCALE), 0, 0, DISPARITIES, 0, cv2.BORDER_REPLICATE)
        for name in ("left.png", "right.png")
    )
    matcher.setSpeckleWindowSize(100)
    matcher.setDisp12MaxDiff(1)
    found = matcher.compute(left, right)[:, DISPARITIES:] / 16
    return score(np.where(found > 0, found, np.nan))


def semi_global(block: int, uniqueness: int, mode: int) -> cv2.StereoMatcher:
    return cv2.StereoSGBM.create(
        0, DISPARITIES, block, 8 * block**2, 32 * block**2, uniquenessRatio=uniqueness, speckleRange=2, mode=mode
    )


def block_matcher(block: int, uniqueness: int) -> cv2.StereoMatcher:
    matcher = cv2.StereoBM.create(DISPARITIES, block)
    matcher.setUniquenessRatio(uniqueness)
    matcher.setSpeckleRange(32)
    return matcher


def main() -> None:
    modes = (cv2.STEREO_SGBM_MODE_HH, cv2.STEREO_SGBM_MODE_SGBM_3WAY)
    peers = {
        "sgm": [semi_global(*settings) for settings in itertools.product((3, 5), (5, 10, 15, 20), modes)],
        "block": [block_matcher(*settings) for settings in itertools.product((5, 7, 9, 11), (5, 10, 15, 20))],
    }
    for name, matchers in peers.items():
        covered, wrong = ours(name)
        scores = [theirs(matcher) for matcher in matchers]
        peer = min((found for found in scores if found[0] >= covered), key=lambda found: found[1], default=max(scores))
        print(
            f"{name}: {covered:.1%} have a depth, {wrong:.1%} of them over 2 px off;",
            f"the best of {len(scores)} settings of OpenCV that cover as much: {peer[0]:.1%}, {peer[1]:.1%}",
        )


if __name__ == "__main__":
    main()
