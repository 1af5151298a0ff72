"""How far a lens misses the corners of images that it was not fitted on, for rigfuse and for OpenCV's two fits.

All three are scored alike: on OpenCV's corners, with only the board's pose fitted to the image. The board is taken once
as it is drawn, and once as calibrateCameraRO measured it in the other images, which takes out its bend and misprint.
"""

import tempfile
from pathlib import Path

import cv2
import numpy as np
from board_miss import lens_of
from conftest import calibrate, load_rig, save_rig

# Of the half widths from 3 to 9, this leaves OpenCV the least error over both cameras of its sample images.
CORNER_WINDOW = (7, 7)


def board_points(target):
    """The inner corners, row by row, and how many a row has."""
    columns, rows = target.get("inner_corners") or np.subtract(target["squares"], 1)
    grid = [[column, row, 0] for row in range(rows) for column in range(columns)]
    return np.float32(grid) * target["square"], int(columns)


def find_corners(image, target):
    """All of the board must be in view, as calibrateCameraRO needs."""
    if target["type"] == "charuco":
        markers = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{target['dictionary'].upper()}"))
        board = cv2.aruco.CharucoBoard(target["squares"], target["square"], target["marker"], markers)
        corners, ids, _, _ = cv2.aruco.CharucoDetector(board).detectBoard(image)
        return corners[np.argsort(ids.ravel())]
    _, corners = cv2.findChessboardCorners(image, target["inner_corners"])
    return cv2.cornerSubPix(image, corners, CORNER_WINDOW, (-1, -1), (3, 50, 1e-4))


def our_lens(files, target):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "images").mkdir()
        for file in files:
            (scratch / "images" / file.name).symlink_to(file.resolve())
        rig = {"version": 1, "sensors": {"camera": {"type": "camera", "data": "images"}}, "target": target}
        result = calibrate(save_rig(rig, scratch), scratch / "out", "--model", "standard", command="intrinsics")
    return lens_of(result["sensors"]["camera"]["intrinsics"])[1:]


def mean_square_miss(board, corners, lens):
    _, turn, shift = cv2.solvePnP(board, corners, *lens)
    return np.mean(np.sum((cv2.projectPoints(board, turn, shift, *lens)[0] - corners) ** 2, axis=-1))


def held_out_rms(rig_file: Path, camera, folds=None):
    """For each fit, the RMS in pixels with the board as drawn and as measured. By default each image is a fold."""
    rig = load_rig(rig_file)
    pattern, target = Path(rig["sensors"][camera]["data"]), rig["target"]
    files = sorted(pattern.parent.glob(pattern.name))
    images = [cv2.imread(str(file), cv2.IMREAD_GRAYSCALE) for file in files]
    corners = [find_corners(image, target) for image in images]
    drawn, columns = board_points(target)
    folds = folds or len(files)
    squares = {}
    for fold in range(folds):
        kept = [i for i in range(len(files)) if i % folds != fold]
        views = [drawn] * len(kept), [corners[i] for i in kept], images[0].shape[::-1]
        released = cv2.calibrateCameraRO(*views, columns - 1, None, None, flags=cv2.CALIB_USE_LU)
        lenses = {
            "rigfuse": our_lens([files[i] for i in kept], target),
            "calibrateCamera": cv2.calibrateCamera(*views, None, None)[1:3],
            "calibrateCameraRO": released[1:3],
        }
        for name, lens in lenses.items():
            for seen in corners[fold::folds]:
                misses = [mean_square_miss(board, seen, lens) for board in (drawn, released[-1].reshape(-1, 3))]
                squares.setdefault(name, []).append(misses)
    return {name: np.sqrt(np.mean(values, axis=0)) for name, values in squares.items()}
