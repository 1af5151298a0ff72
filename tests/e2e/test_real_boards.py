import json

import numpy as np
import pytest
from board_miss import held_out_misses, lens_of, median_miss, published_misses, shot_misses, shots_of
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


@pytest.mark.parametrize("name", ["board-vlp16", "board-ouster64"])
def test_ends_near_the_published_pose(data, tmp_path, name):
    result = calibrate(data / name / "rig.yaml", tmp_path)
    camera = result["sensors"]["camera"]
    assert camera["shots_used"] >= 0.9 * camera["shots_total"]
    assert not warnings(result)
    published = np.array(json.loads((data / name / "reference.json").read_text())["lidar_from_camera"])
    gap = difference(pose_of(result), published)
    assert np.linalg.norm(gap[:3]) < 0.06 and np.linalg.norm(gap[3:]) < np.radians(1.2)
    print(f"they are {1e3 * np.linalg.norm(gap[:3]):.0f} mm and {np.degrees(np.linalg.norm(gap[3:])):.2f} deg apart")
    assert np.all(np.sqrt(np.diag(camera["covariance"])) < [0.02] * 3 + [np.radians(0.5)] * 3)


@pytest.mark.parametrize(("name", "largest_miss"), [("board-vlp16", 0.010), ("board-ouster64", 0.012)])
def test_the_scan_meets_the_board_in_shots_left_out(data, name, largest_miss):
    """Each fit has two thirds of the shots, so the misses, 8.0 and 10.1 mm, exceed those of leaving out one."""
    misses = held_out_misses(data / name, folds=3)
    ours, published = median_miss(misses)[2], median_miss(published_misses(data / name))[2]
    print(f"misses by {1e3 * ours:.1f} mm; the published pose, fitted on this recording, by {1e3 * published:.1f} mm")
    assert len(misses) > 10 and ours < largest_miss


def test_the_miss_shows_a_wrong_range_offset_or_lens(data):
    rig = load_rig(data / "board-ouster64/rig.yaml")
    pose = np.array(json.loads((data / "board-ouster64/reference.json").read_text())["lidar_from_camera"])

    def across():
        return median_miss(shot_misses(rig, shots_of(rig)[:3], pose))[0]

    assert across() < 0.015
    rig["sensors"]["lidar"]["range_offset"] = 0.05
    assert across() > 0.025
    # A longer lens puts the board, 3 m away, as much further off as the offset puts the scan.
    _, matrix, distortion = lens_of(rig["sensors"]["camera"]["intrinsics"])
    (fx, fy), (cx, cy) = matrix.diagonal()[:2] * (1 + 0.05 / 3), matrix[:2, 2]
    rig["sensors"]["camera"]["intrinsics"] = dict(model="fisheye", fx=fx, fy=fy, cx=cx, cy=cy, distortion=[*distortion])
    assert across() < 0.025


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


@pytest.mark.parametrize("name", ["board-vlp16", "board-ouster64"])
def test_refined_sensors_meet_the_board_in_shots_left_out(data, name):
    miss = median_miss(held_out_misses(data / name, "--refine-sensors", folds=3))[2]
    print(f"misses by {1e3 * miss:.1f} mm")
    assert miss < 0.0055


@pytest.mark.parametrize("shots", [slice(None), slice(0, None, 2), slice(1, None, 2), slice(12), slice(21, None)])
def test_a_plate_with_wide_margins_and_a_lidar_that_reads_long(data, tmp_path, shots):
    images = sorted((data / "board-handheld/camera").iterdir())[shots]
    result = calibrate(rig_with_images(data / "board-handheld", tmp_path / "some", images, images), tmp_path / "out")
    print(pose_of(result)[:3, 3])
    np.testing.assert_allclose(pose_of(result)[1:3, 3], [-0.134, -0.294], atol=0.025)
    assert set(warnings(result)) - {"unpaired_frame"} == {"range_offset"}
    assert load_rig(tmp_path / "out/rig.yaml")["target"]["square"] == 0.0615
    assert result["corrected"]["sensors"]["camera"]["held_out"]["distance"] < 0.0045


def test_a_dome_with_two_scans_under_each_others_names(data, tmp_path):
    result = calibrate(data / "board-dome/rig.yaml", tmp_path)
    assert result["sensors"]["lidar"]["shots_used"] == 5 and list(warnings(result)) == ["frames_swapped"]
    assert result["sensors"]["lidar"]["held_out"]["distance"] < 0.005
