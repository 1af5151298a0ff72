import json

import numpy as np
import pytest
from board_miss import board_misses
from conftest import calibrate, load_rig, save_rig, warnings
from scipy.spatial.transform import Rotation


def pose_of(result):
    return np.array(result["sensors"]["camera"]["reference_from_sensor"])


def rig_with_images(recording, folder, images, named_as):
    folder.mkdir()
    for image, other in zip(images, named_as, strict=True):
        (folder / other.name).symlink_to(image)
    rig = load_rig(recording / "rig.yaml")
    rig["sensors"]["camera"]["data"] = "."
    return save_rig(rig, folder)


def difference(a, b):
    return np.r_[a[:3, 3] - b[:3, 3], Rotation.from_matrix(a[:3, :3] @ b[:3, :3].T).as_rotvec()]


@pytest.mark.parametrize(("name", "largest_miss"), [("board-vlp16", 0.010), ("board-ouster64", 0.0055)])
def test_fits_the_board_better_than_the_published_pose(data, tmp_path, name, largest_miss):
    result = calibrate(data / name / "rig.yaml", tmp_path)
    camera = result["sensors"]["camera"]
    assert camera["shots_used"] >= 0.9 * camera["shots_total"]
    assert not warnings(result)
    published = np.array(json.loads((data / name / "reference.json").read_text())["lidar_from_camera"])
    gap = difference(pose_of(result), published)
    assert np.linalg.norm(gap[:3]) < 0.06 and np.linalg.norm(gap[3:]) < np.radians(1.2)
    ours, theirs = np.linalg.norm(board_misses(data / name, pose_of(result), published), axis=1)
    print(f"misses by {1e3 * ours:.1f} mm, the published pose by {1e3 * theirs:.1f} mm;", end=" ")
    print(f"they are {1e3 * np.linalg.norm(gap[:3]):.0f} mm and {np.degrees(np.linalg.norm(gap[3:])):.2f} deg apart")
    assert ours < min(largest_miss, theirs)
    assert np.all(np.sqrt(np.diag(camera["covariance"])) < [0.02] * 3 + [np.radians(0.5)] * 3)


def test_halves_agree_within_their_covariances(data, tmp_path):
    halves = []
    images = sorted((data / "board-vlp16/images").iterdir(), key=lambda image: int(image.stem[4:]))
    for half in (0, 1):
        rig = rig_with_images(data / "board-vlp16", tmp_path / str(half), images[half::2], images[half::2])
        halves.append(calibrate(rig, tmp_path / f"out{half}"))
    gap = difference(*map(pose_of, halves))
    covariance = sum(np.array(half["sensors"]["camera"]["covariance"]) for half in halves)
    chi_squared = gap @ np.linalg.solve(covariance, gap)
    print(f"chi-squared {chi_squared:.1f}")
    assert chi_squared < 16.81


def test_wrong_intrinsics_are_found_and_mended(data, tmp_path):
    rig = data / "board-wrong-intrinsics/rig.yaml"
    given = calibrate(rig, tmp_path / "given")
    refined = calibrate(rig, tmp_path / "refined", "--refine-intrinsics")
    assert "intrinsics_mismatch" in warnings(given)
    before, after = (result["sensors"]["camera"]["held_out"]["distance"] for result in (given, refined))
    print(f"held out {before:.4f} m, then {after:.4f} m")
    assert after < before


def test_upright_boards_need_the_height_and_tilt_fixed(data, tmp_path):
    result = calibrate(data / "board-laser2d/rig.yaml", tmp_path / "free", code=3)
    assert result["status"] == "undetermined"
    assert all(axis in warnings(result)["weak_direction"] for axis in ("height", "roll", "pitch"))
    rig = load_rig(data / "board-laser2d/rig.yaml")
    rig["sensors"]["camera"]["reference_from_sensor"] = {"translation": [0, 0, 0], "rpy_deg": [-90, 0, -90]}
    rig["sensors"]["camera"]["fixed"] = ["z", "roll", "pitch"]
    pose = pose_of(calibrate(save_rig(rig, tmp_path), tmp_path / "fixed"))
    angles = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz", degrees=True)
    # A plain least-squares fit of the returns to OpenCV's board planes gives a yaw of -88.6 degrees.
    np.testing.assert_allclose(angles, [-90, 0, -88.6], atol=1)


@pytest.mark.parametrize("name", ["board-vlp16", "board-ouster64"])
def test_images_one_shot_apart_are_refused(data, tmp_path, name):
    images = sorted((data / name / "images").iterdir(), key=lambda image: int(image.stem[4:]))
    rig = rig_with_images(data / name, tmp_path / "shifted", images[1:], images[:-1])
    assert "frames_mispaired" in warnings(calibrate(rig, tmp_path / "out", code=3))
