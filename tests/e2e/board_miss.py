"""How far a calibrated scan misses the board, measured with OpenCV and NumPy alone.

The board's pose comes from the image. "Across" is the median distance of the brighter half of the returns from its
plane, and "within" the shift that best matches their intensities to the squares. Without intensities, "across" takes
all returns and "within" is not a number.

A folder holds a rig.yaml with a checkerboard, one LiDAR and one camera, whose frames are numbered files in folders.
"""

import json
import re
import tempfile
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import yaml
from clouds import read_cloud, xyz
from conftest import calibrate, load_rig, save_rig
from scipy.spatial.transform import Rotation

# Any other key might correct the scan, and must not be passed over in silence.
CORRECTION_KEYS = {"cloud_unit", "range_offset", "range_scale", "beams"}
KNOWN_LIDAR_KEYS = {"type", "data", "reference_from_sensor", "time_offset"} | CORRECTION_KEYS
UNITS = {"mm": 0.001, "cm": 0.01, "m": 1, "in": 0.0254, "ft": 0.3048}


def lidar_and_camera(rig):
    lidar, camera = sorted(rig["sensors"].values(), key=lambda sensor: sensor["type"] == "camera")
    return lidar, camera


def shots_of(rig):
    """The (scan, image) files that share a number, or else, as where the names are times, in rising order."""
    scans, images = (
        {int(re.findall(r"\d+", file.stem)[-1]): file for file in Path(sensor["data"]).iterdir()}
        for sensor in lidar_and_camera(rig)
    )
    if shared := sorted(scans.keys() & images.keys()):
        return [(scans[number], images[number]) for number in shared]
    return [(scans[a], images[b]) for a, b in zip(sorted(scans), sorted(images), strict=True)]


def reference_from(sensor):
    pose = np.eye(4)
    if entry := sensor.get("reference_from_sensor"):
        pose[:3, :3], pose[:3, 3] = Rotation.from_quat(entry["quaternion_xyzw"]).as_matrix(), entry["translation"]
    return pose


def lens_of(intrinsics):
    """The model, matrix and distortion of inline intrinsics, or of a file with K and D."""
    if isinstance(intrinsics, str):
        lens = yaml.safe_load(Path(intrinsics).read_text())
        return lens["distortion_model"], np.reshape(lens["K"], (3, 3)).astype(float), np.array(lens["D"], float)
    fx, fy, cx, cy = (intrinsics[key] for key in ("fx", "fy", "cx", "cy"))
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], float)
    return intrinsics["model"], matrix, np.array(intrinsics["distortion"] or [0] * 4, float)


@cache
def find_corners(image_path, columns, rows):
    """Returns the corners and whether the first square is dark, or None if OpenCV finds no board."""
    image = cv2.imread(str(image_path), cv2.IMREAD_GRAYSCALE)
    found, corners = cv2.findChessboardCornersSB(image, (columns, rows), flags=cv2.CALIB_CB_ACCURACY)
    if not found:
        found, corners = cv2.findChessboardCorners(image, (columns, rows))
        if not found:
            return None
        corners = cv2.cornerSubPix(image, corners, (5, 5), (-1, -1), (3, 30, 0.001))
    corners = corners.reshape(-1, 1, 2).astype(float)

    def brightness(corner):
        u, v = (corners[corner, 0] + corners[corner + columns + 1, 0]) / 2
        return image[int(v), int(u)]

    return corners, brightness(0) < brightness(1)


def camera_from_board(corners, intrinsics, columns, rows, square):
    model, matrix, distortion = lens_of(intrinsics)
    flat = (cv2.fisheye if model == "fisheye" else cv2).undistortPoints(corners, matrix, distortion)
    grid = np.array([[c - (columns - 1) / 2, r - (rows - 1) / 2, 0] for r in range(rows) for c in range(columns)])
    _, turn, shift = cv2.solvePnP(grid * square, flat, np.eye(3), None)
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = cv2.Rodrigues(turn)[0], shift.ravel()
    return pose


def read_scan(path):
    return np.loadtxt(path, [(axis, float) for axis in "xyz"]) if path.suffix == ".txt" else read_cloud(path)


def corrected_points(cloud, lidar):
    """The positions of a cloud of returns, with the corrections in the LiDAR's entry."""
    x, y, z = xyz(cloud).T
    azimuths, recorded = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    unit = lidar.get("cloud_unit", 1)
    scale = UNITS.get(unit, unit) * lidar.get("range_scale", 1)
    ranges, elevations = scale * np.linalg.norm(xyz(cloud), axis=1) + lidar.get("range_offset", 0), recorded.copy()
    beams = lidar.get("beams", [])
    spacing = min(np.diff(sorted(beam.get("elevation_deg", 0) for beam in beams)), default=0.1)
    for beam in beams:
        if "ring" in beam:
            own = cloud["ring"] == beam["ring"]
        else:
            own = abs(np.degrees(recorded) - beam["elevation_deg"]) < 0.45 * spacing
        ranges[own] += beam.get("range_offset", 0)
        elevations[own] += np.radians(beam.get("elevation_offset_deg", 0))
    level = ranges * np.cos(elevations)
    return np.stack([level * np.cos(azimuths), level * np.sin(azimuths), ranges * np.sin(elevations)], axis=1)


def corrected_scan(path, lidar):
    """The points, with the sensor's corrections, and their intensities or None."""
    if unknown := lidar.keys() - KNOWN_LIDAR_KEYS:
        raise ValueError(f"the miss cannot be measured with {sorted(unknown)} in the LiDAR's entry")
    cloud = read_scan(path)
    cloud = cloud[np.linalg.norm(xyz(cloud), axis=1) > 0]
    return corrected_points(cloud, lidar), cloud["intensity"].astype(
        float
    ) if "intensity" in cloud.dtype.names else None


def scan_miss(points, intensity, board_from_lidar, dark_first, size, square):
    points = points @ board_from_lidar[:3, :3].T + board_from_lidar[:3, 3]
    near = np.all(np.abs(points) < [*(size / 2 - 0.02), 0.08], axis=1)
    if near.sum() < 2:
        return np.inf, np.inf
    if intensity is None:
        return abs(np.median(points[near, 2])), np.nan
    points, intensity = points[near], intensity[near]
    across = abs(np.median(points[intensity > np.median(intensity), 2]))

    origin = board_from_lidar[:3, 3]
    places = (origin + (points - origin) * (origin[2] / (origin[2] - points[:, 2]))[:, None])[:, :2] + size / 2
    shifts = np.arange(-0.04, 0.0401, 0.0005)
    waves = [np.tanh(6 * np.sin(np.pi * (places[:, axis] + shifts[:, None]) / square)) for axis in range(2)]
    match = (waves[0] * (intensity - intensity.mean())) @ waves[1].T * (-1 if dark_first else 1)
    best = np.unravel_index(match.argmax(), match.shape)
    return across, np.hypot(shifts[best[0]], shifts[best[1]])


def shot_misses(rig, shots, lidar_from_camera=None):
    """(across, within) for each shot in which OpenCV finds the board, by default with the rig's own poses."""
    lidar, camera = lidar_and_camera(rig)
    if lidar_from_camera is None:
        lidar_from_camera = np.linalg.inv(reference_from(lidar)) @ reference_from(camera)
    (columns, rows), square = rig["target"]["inner_corners"], rig["target"]["square"]
    size = np.array([columns + 1, rows + 1]) * square
    misses = {}
    for scan, image in shots:
        if seen := find_corners(image, columns, rows):
            pose = lidar_from_camera @ camera_from_board(seen[0], camera["intrinsics"], columns, rows, square)
            misses[image.stem] = scan_miss(*corrected_scan(scan, lidar), np.linalg.inv(pose), seen[1], size, square)
    return misses


def calibrated_on(folder, shots, flags):
    """The rig file that `calibrate` writes when it is given these shots alone."""
    rig = load_rig(folder / "rig.yaml")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for sensor, files in zip(lidar_and_camera(rig), zip(*shots, strict=True), strict=True):
            sensor["data"] = sensor["type"]
            (scratch / sensor["data"]).mkdir()
            for file in files:
                (scratch / sensor["data"] / file.name).symlink_to(file.resolve())
        calibrate(save_rig(rig, scratch), scratch / "out", *flags)
        return load_rig(scratch / "out/rig.yaml")


def held_out_misses(folder: Path, *flags, folds=None):
    """Each shot's (across, within) in metres, by its image's name, from a calibration that did not have that shot.

    `flags` go to `calibrate`; the lens and corrections that it writes are used. Every `folds`-th shot is left out
    together, or by default each shot alone.
    """
    shots = shots_of(load_rig(folder / "rig.yaml"))
    folds = min(folds or len(shots), len(shots))
    misses = {}
    for fold in range(folds):
        left_out = shots[fold::folds]
        rig = calibrated_on(folder, [shot for shot in shots if shot not in left_out], flags)
        misses |= shot_misses(rig, left_out)
    return misses


def published_misses(folder: Path):
    """The same for the pose in reference.json. Its authors fitted it on this recording, so it is not held out."""
    rig = load_rig(folder / "rig.yaml")
    pose = np.array(json.loads((folder / "reference.json").read_text())["lidar_from_camera"])
    return shot_misses(rig, shots_of(rig), pose)


def median_miss(misses):
    """The medians over shots across and within, and the length of the two together."""
    across, within = np.median(list(misses.values()), axis=0)
    return across, within, np.hypot(across, within)
