"""Each fault of a rig or its file, made in a simulated recording: it is named, and the pose is right or refused."""

import re
import shutil

import cv2
import numpy as np
import pytest
import yaml
from clouds import read_cloud, with_xyz, write_pcd, xyz
from conftest import calibrate, load_rig, rigfuse, save_rig, warnings
from scipy.spatial.transform import Rotation

import rigfuse as package


def simulate(folder, *flags, rig="64-beams"):
    rigfuse("simulate", "-o", folder, "--rig", rig, "--shots", 10, *flags)
    return folder


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("simulated") / "sound")


@pytest.fixture
def copy(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "copy")


def change_images(folder, change, pattern="*.png"):
    for file in (folder / "camera").glob(pattern):
        cv2.imwrite(str(file), np.ascontiguousarray(change(cv2.imread(str(file)))))


def change_points(folder, change):
    for file in (folder / "lidar").iterdir():
        cloud = read_cloud(file)
        write_pcd(with_xyz(cloud, change(xyz(cloud))), file)


def error_of(sensors, folder):
    """In millimetres and degrees, and as chi-squared."""
    truth = yaml.safe_load((folder / "truth.yaml").read_text())["sensors"]["camera"]["reference_from_sensor"]
    pose = np.array(sensors["camera"]["reference_from_sensor"])
    turn = Rotation.from_quat(truth["quaternion_xyzw"]) * Rotation.from_matrix(pose[:3, :3]).inv()
    gap = np.r_[truth["translation"] - pose[:3, 3], turn.as_rotvec()]
    chi_squared = gap @ np.linalg.solve(sensors["camera"]["covariance"], gap)
    return 1e3 * np.linalg.norm(gap[:3]), np.degrees(turn.magnitude()), chi_squared


def expect_right(result, folder):
    millimetres, degrees, _ = error_of(result["sensors"], folder)
    assert millimetres < 3 and degrees < 0.05


def test_a_range_offset_is_not_taken_for_a_wrong_square(tmp_path):
    folder, out = simulate(tmp_path / "long", "--range-offset", 0.1), tmp_path / "out"
    result = calibrate(folder / "rig.yaml", out)
    assert list(warnings(result)) == ["range_offset"] and result["warnings"][0]["sensor"] == "lidar"
    given, corrected = (yaml.safe_load((out / name).read_text()) for name in ("rig.yaml", "rig.corrected.yaml"))
    assert given["target"]["square"] == corrected["target"]["square"] == 0.09
    assert "range_offset" not in given["sensors"]["lidar"]
    assert corrected["sensors"]["lidar"]["range_offset"] == pytest.approx(-0.1, abs=0.004)

    # The pose for the ranges as they are is far from the true one, and says so.
    millimetres, _, chi_squared = error_of(result["sensors"], folder)
    assert millimetres > 50 and chi_squared < 12.59
    assert error_of(result["corrected"]["sensors"], folder)[0] < 4
    assert "rig.corrected.yaml" in result["verdict"] and "rig.corrected.yaml" in (out / "report.html").read_text()

    # From the corrected file nothing is left to correct, and the earlier one does not pass for this run's.
    again = calibrate(save_rig(load_rig(out / "rig.corrected.yaml"), tmp_path), out)
    assert not warnings(again) and not (out / "rig.corrected.yaml").exists()


def test_refining_the_sensors_undoes_all_their_errors(tmp_path):
    flags = ["--range-offset", 0.05, "--range-scale", 1.008, "--beam-range", 0.01, "--beam-elevation-deg", 0.06]
    folder = simulate(tmp_path / "off", *flags, "--lens-error", 0.01, "--margin", 0.12, "--clutter", 40)
    result = calibrate(folder / "rig.yaml", tmp_path / "out", "--refine-sensors")
    expect_right(result, folder)
    found, true = (load_rig(file)["sensors"] for file in (tmp_path / "out/rig.yaml", folder / "truth.yaml"))
    assert found["camera"]["intrinsics"]["fx"] == pytest.approx(true["camera"]["intrinsics"]["fx"], rel=0.001)
    assert found["lidar"]["range_scale"] == pytest.approx(true["lidar"]["range_scale"], abs=0.003)
    true_beams = {beam["ring"]: beam for beam in true["lidar"]["beams"]}
    for key in ("range_offset", "elevation_offset_deg"):
        pairs = [(beam.get(key, 0), true_beams[beam["ring"]].get(key, 0)) for beam in found["lidar"]["beams"]]
        assert np.polyfit(*np.transpose(pairs), 1)[0] == pytest.approx(1, abs=0.25), key

    from_python = package.calibrate(folder / "rig.yaml", refine_sensors=True)
    from_python.save(tmp_path / "python")
    assert load_rig(tmp_path / "python/rig.yaml")["sensors"]["lidar"]["beams"] == found["lidar"]["beams"]


def test_a_sound_rig_gets_no_corrections_that_matter(sound, tmp_path):
    result = calibrate(sound / "rig.yaml", tmp_path / "given")
    assert not warnings(result) and "corrected" not in result
    held_out = result["sensors"]["lidar"]["held_out"]
    assert held_out["distance"] < held_out["worst"] < 0.002 and 0 < held_out["pixels"] < 0.5
    lidar = calibrate(sound / "rig.yaml", tmp_path / "freed", "--refine-sensors")["sensors"]["lidar"]
    assert abs(lidar["range_offset"]) < 0.003 and lidar["range_scale"] == 1


def test_each_method_has_its_own_held_out_error(sound, tmp_path):
    errors = {
        method: calibrate(sound / "rig.yaml", tmp_path / method, "--method", method)["sensors"]["lidar"]["held_out"]
        for method in ("joint", "pnp", "rigid")
    }
    assert len({error["distance"] for error in errors.values()}) == 3
    assert all(error["distance"] < 0.003 and error["pixels"] < 1 for error in errors.values())


def test_a_wide_plate_among_clutter(tmp_path):
    folder = simulate(tmp_path / "hall", "--margin", 0.2, "--clutter", 120, rig="16-beams")
    result = calibrate(folder / "rig.yaml", tmp_path / "out")
    expect_right(result, folder)
    assert result["sensors"]["lidar"]["shots_used"] == 10


def test_oblong_cells_are_not_blamed_on_the_lens(tmp_path):
    folder = simulate(tmp_path / "oblong", "--cell-aspect", 1.03)
    result = calibrate(folder / "rig.yaml", tmp_path / "out")
    expect_right(result, folder)
    assert list(warnings(result)) == ["target_shape"]
    assert float(re.search(r"aspect of ([\d.]+)", warnings(result)["target_shape"])[1]) == pytest.approx(
        1.03, abs=0.002
    )


@pytest.mark.parametrize("what", ["images", "points"])
def test_a_mirror_is_named(copy, tmp_path, what):
    if what == "images":
        change_images(copy, np.fliplr)
    else:
        change_points(copy, lambda points: points * [1, -1, 1])
    result = calibrate(copy / "rig.yaml", tmp_path / "out", code=3)
    assert list(warnings(result)) == ["mirrored"] and "mirror" in result["verdict"]


@pytest.mark.parametrize(("unit", "factor"), [("mm", 1000), ("cm", 100)])
def test_the_unit_of_a_cloud_is_named_and_the_advice_works(copy, tmp_path, unit, factor):
    change_points(copy, lambda points: factor * points)
    said = warnings(calibrate(copy / "rig.yaml", tmp_path / "out", code=3))
    assert list(said) == ["cloud_units"] and f"cloud_unit: {unit}" in said["cloud_units"]
    rig = load_rig(copy / "rig.yaml")
    rig["sensors"]["lidar"]["cloud_unit"] = unit
    expect_right(calibrate(save_rig(rig, tmp_path), tmp_path / "out"), copy)


def test_images_that_are_turned(copy, tmp_path):
    change_images(copy, lambda image: np.rot90(image, 2))
    assert "half a turn" in warnings(calibrate(copy / "rig.yaml", tmp_path / "out"))["intrinsics_mismatch"]


def test_images_in_negative(copy, tmp_path):
    change_images(copy, np.invert)
    expect_right(calibrate(copy / "rig.yaml", tmp_path / "out"), copy)


def test_one_image_of_another_size_is_named_and_skipped(copy, tmp_path):
    change_images(copy, np.rot90, "shot4.png")
    result = calibrate(copy / "rig.yaml", tmp_path / "out")
    expect_right(result, copy)
    assert "shot4.png (960 x 1280)" in warnings(result)["image_size"]


def test_a_poster_of_the_pattern_is_not_the_board(copy, tmp_path):
    def hang_poster(image):
        image[-250:, -310:] = 230
        for row, column in np.argwhere(np.indices((7, 9)).sum(0) % 2 == 0):
            image[-230 + 30 * row : -200 + 30 * row, -290 + 30 * column : -260 + 30 * column] = 20
        return cv2.GaussianBlur(image, (0, 0), 0.6)

    change_images(copy, hang_poster)
    result = calibrate(copy / "rig.yaml", tmp_path / "out")
    expect_right(result, copy)
    assert not warnings(result) and result["sensors"]["camera"]["shots_used"] >= 7


def test_two_scans_with_each_others_names(copy, tmp_path):
    first, second = (copy / f"lidar/shot{number}.pcd" for number in (2, 7))
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    result = calibrate(copy / "rig.yaml", tmp_path / "out")
    expect_right(result, copy)
    assert "'shot2' and 'shot7'" in warnings(result)["frames_swapped"]
    assert result["sensors"]["lidar"]["shots_used"] == 10


@pytest.mark.parametrize("square", [0.04, 0.21])
def test_a_square_that_is_far_off_is_named(sound, tmp_path, square):
    rig = load_rig(sound / "rig.yaml")
    rig["target"] = {"type": "checkerboard", "inner_corners": [8, 6], "square": square}
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    assert list(warnings(result)) == ["target_scale"]
    assert load_rig(tmp_path / "out/rig.yaml")["target"]["square"] == pytest.approx(0.09, rel=0.003)


def test_a_fisheye_entered_as_opencv(tmp_path):
    folder = simulate(tmp_path / "wide", rig="fisheye")
    rig = load_rig(folder / "rig.yaml")
    rig["sensors"]["camera"]["intrinsics"]["model"] = "opencv"
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    expect_right(result, folder)
    assert "model: fisheye" in warnings(result)["intrinsics_mismatch"]


def test_a_pose_that_is_good_for_nothing_is_refused(sound, tmp_path):
    rig = load_rig(sound / "rig.yaml")
    rig["sensors"]["camera"]["intrinsics"]["cx"] += 70
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out", code=3)
    assert next(iter(warnings(result))) == "intrinsics_mismatch" and "too_uncertain" in warnings(result)
    expect_right(calibrate(save_rig(rig, tmp_path), tmp_path / "out", "--refine-sensors"), sound)


def test_a_target_appended_to_what_init_wrote_counts(data, tmp_path):
    rig = tmp_path / "rig.yaml"
    rigfuse("init", data / "board-ouster64", "-o", rig)
    assert yaml.safe_load(rig.read_text())["target"]["square"] == pytest.approx(0.095, rel=0.02)
    rig.write_text(rig.read_text() + "target: {type: checkerboard, inner_corners: [7, 5], square: 0.095}\n")
    calibrate(rig, tmp_path / "out")
    assert load_rig(tmp_path / "out/rig.yaml")["target"]["square"] == 0.095
