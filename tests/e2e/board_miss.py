"""How far a calibrated scan misses the board, measured with OpenCV and NumPy alone.

The board's pose comes from the image. "Across" is the median distance of the brighter half of the returns from its
plane, and "within" the shift that best matches their intensities to the squares. Each is the median over shots.
"""

from pathlib import Path

import cv2
import numpy as np
import yaml
from clouds import read_cloud, xyz


def board_pose(image_path, lens, columns, rows, square):
    """Returns camera_from_board and whether the first square is dark, or None if OpenCV finds no board."""
    image = cv2.imread(str(image_path), cv2.IMREAD_GRAYSCALE)
    found, corners = cv2.findChessboardCornersSB(image, (columns, rows), flags=cv2.CALIB_CB_ACCURACY)
    if not found:
        found, corners = cv2.findChessboardCorners(image, (columns, rows))
        if not found:
            return None
        corners = cv2.cornerSubPix(image, corners, (5, 5), (-1, -1), (3, 30, 0.001))
    corners = corners.reshape(-1, 1, 2).astype(float)
    grid = np.array([[c - (columns - 1) / 2, r - (rows - 1) / 2, 0] for r in range(rows) for c in range(columns)])
    flat = cv2.fisheye.undistortPoints(corners, np.reshape(lens["K"], (3, 3)).astype(float), np.array(lens["D"]))
    _, turn, shift = cv2.solvePnP(grid * square, flat, np.eye(3), None)
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = cv2.Rodrigues(turn)[0], shift.ravel()

    def brightness(corner):
        u, v = (corners[corner, 0] + corners[corner + columns + 1, 0]) / 2
        return image[int(v), int(u)]

    return pose, brightness(0) < brightness(1)


def shot_miss(cloud, board_from_lidar, dark_first, size, square):
    points = xyz(cloud) @ board_from_lidar[:3, :3].T + board_from_lidar[:3, 3]
    near = np.all(np.abs(points) < [*(size / 2 - 0.02), 0.08], axis=1)
    points, intensity = points[near], cloud["intensity"][near].astype(float)
    across = abs(np.median(points[intensity > np.median(intensity), 2]))

    origin = board_from_lidar[:3, 3]
    places = (origin + (points - origin) * (origin[2] / (origin[2] - points[:, 2]))[:, None])[:, :2] + size / 2
    shifts = np.arange(-0.04, 0.0401, 0.0005)
    waves = [np.tanh(6 * np.sin(np.pi * (places[:, axis] + shifts[:, None]) / square)) for axis in range(2)]
    match = (waves[0] * (intensity - intensity.mean())) @ waves[1].T * (-1 if dark_first else 1)
    best = np.unravel_index(match.argmax(), match.shape)
    return across, np.hypot(shifts[best[0]], shifts[best[1]])


def board_misses(folder: Path, *lidar_from_cameras):
    """For each pose, (across, within) in metres."""
    target = yaml.safe_load((folder / "rig.yaml").read_text())["target"]
    lens = yaml.safe_load((folder / "camera_info.yaml").read_text())
    (columns, rows), square = target["inner_corners"], target["square"]
    size = np.array([columns + 1, rows + 1]) * square
    misses = []
    for image in sorted((folder / "images").iterdir()):
        if seen := board_pose(image, lens, columns, rows, square):
            cloud = read_cloud(folder / "pcd" / f"{image.stem}_full.pcd")
            misses.append(
                [shot_miss(cloud, np.linalg.inv(pose @ seen[0]), seen[1], size, square) for pose in lidar_from_cameras]
            )
    assert len(misses) > 5
    return np.median(misses, axis=0)
