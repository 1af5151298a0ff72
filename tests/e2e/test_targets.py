import json
import subprocess

import cv2
import numpy as np
import pytest
import yaml
from conftest import calibrate, load_rig, rigfuse, save_rig, warnings
from scipy.spatial.transform import Rotation

LISTS = {"lms151_1": "laser2d", "lms151_2": "laser2d", "ldmrs_1": "lidar", "pointgrey_1": "camera"}


def pose(result, sensor):
    return np.array(result["sensors"][sensor]["reference_from_sensor"])


def gap(a, b):
    return np.linalg.norm(a[:3, 3] - b[:3, 3]), np.degrees(Rotation.from_matrix(a[:3, :3] @ b[:3, :3].T).magnitude())


def listed_rig(data, folder):
    sensors = {
        name: {"type": kind, "data": str(data / "ball-centres" / folder / f"{name}.pcd")}
        for name, kind in LISTS.items()
    }
    sensors["pointgrey_1"]["intrinsics"] = str(data / "ball-centres/ros_calib.yaml")
    return {"version": 1, "sensors": sensors, "target": {"type": "sphere", "diameter": 0.967}}


def test_a_shiny_ball_is_found_and_measured(data, tmp_path):
    result = calibrate(data / "ball-lidar/rig.yaml", tmp_path)
    assert [sensor["shots_used"] for sensor in result["sensors"].values()] == [8, 8]
    radius = load_rig(tmp_path / "rig.yaml")["target"]["diameter"] / 2
    print(f"radius {radius:.3f} m")
    assert radius == pytest.approx(0.299, abs=0.01)
    assert "intrinsics_mismatch" not in warnings(result)
    # The published centres of scans 1 and 4 must land on the ball, whose image is some 450 px wide. They cannot do much
    # better: the camera was turned by 1.9 degrees in four of the shots, as their backgrounds show, but not the LiDAR.
    camera_from_lidar = np.linalg.inv(pose(result, "camera"))
    for center, pixel in (([1.724, 2.472, 0.009, 1], [540, 508]), ([1.704, 0.701, 0.040, 1], [872, 598])):
        seen = camera_from_lidar @ center
        assert np.linalg.norm(4530 * seen[:2] / seen[2] + [658.9, 619.0] - pixel) < 50


@pytest.mark.parametrize("folder", ["grid15", "random25"])
def test_the_rigid_fit_of_listed_centres_is_the_published_one(data, tmp_path, folder):
    result = calibrate(save_rig(listed_rig(data, folder), tmp_path), tmp_path / "out", "--method", "rigid")
    for name, distance in (("lms151_2", 0.050), ("ldmrs_1", 0.135), ("pointgrey_1", 0.157)):
        published = np.loadtxt(data / "ball-centres" / folder / f"lms151_1_{name}_calib.txt")
        np.testing.assert_allclose(pose(result, name), published, atol=2e-4)
        assert folder != "grid15" or result["sensors"][name]["mean_distance"] == pytest.approx(distance, abs=0.001)


@pytest.mark.parametrize("target", [{"diameter": 0.967}, {"diameter": 0.967, "color": "red"}])
def test_a_red_ball_in_shade_is_found(data, tmp_path, target):
    rig = listed_rig(data, "grid15")
    rig["sensors"]["pointgrey_1"]["data"] = str(data / "ball-centres/grid15/*.jpg")
    rig["target"] = {"type": "sphere", **target}
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    assert result["sensors"]["pointgrey_1"]["shots_used"] >= 14
    assert "intrinsics_mismatch" not in warnings(result) and "corrected" not in result
    published = np.loadtxt(data / "ball-centres/grid15/lms151_1_pointgrey_1_solvePnPRansac_calib.txt")
    distance, angle = gap(pose(result, "pointgrey_1"), published)
    print(f"{result['sensors']['pointgrey_1']['shots_used']} photos, {distance:.2f} m, {angle:.1f} deg")
    assert distance < 0.2 and angle < 3


def test_one_shot_of_holes_needs_a_rough_pose(data, tmp_path):
    result = calibrate(data / "holes-mid360/rig.yaml", tmp_path / "rough")
    distance, angle = gap(
        pose(result, "camera"),
        np.array(json.loads((data / "holes-mid360/reference.json").read_text())["lidar_from_camera"]),
    )
    print(f"{1e3 * distance:.1f} mm, {angle:.2f} deg")
    assert distance < 0.06 and angle < 1.5
    rig = load_rig(data / "holes-mid360/rig.yaml")
    del rig["sensors"]["camera"]["reference_from_sensor"]
    assert "ambiguous_pose" in warnings(calibrate(save_rig(rig, tmp_path), tmp_path / "none", code=3))


def test_real_scans_hold_no_triangle(data, tmp_path):
    scans = [
        path
        for path in data.rglob("*")
        if path.suffix in (".pcd", ".bin", ".xyz", ".ply") and "formats" not in path.parts
    ]
    (tmp_path / "scans").mkdir()
    for number, scan in enumerate(scans):
        (tmp_path / "scans" / f"{number}{''.join(scan.suffixes[-2:])}").symlink_to(scan)
    sensor = {"type": "lidar", "data": "scans"}
    rig = {
        "version": 1,
        "sensors": {"a": sensor, "b": dict(sensor)},
        "target": {"type": "coded_triangle", "base": 0.84, "height": 0.9},
    }
    shots = calibrate(save_rig(rig, tmp_path), tmp_path / "out", code=3)["shots"]
    assert len(shots) == len(scans) > 50
    assert all(shot["sensors"]["a"]["reason"].startswith("triangle in the scan") for shot in shots)


@pytest.mark.parametrize(
    ("kind", "code"),
    [("checkerboard", ""), ("charuco", ""), ("markers", ""), ("coded_triangle", "KWG"), ("coded_triangle", "GKG")],
)
def test_a_printed_target_is_detected_at_its_size(tmp_path, kind, code):
    """Two cameras look at the page, 127 mm apart. They come out so only if the print has its stated size."""
    lines = rigfuse("target", kind, "-o", tmp_path / "print.pdf", *(["--code", code] if code else [])).stdout
    subprocess.run(["pdftoppm", "-r", "24", "-gray", "-singlefile", "print.pdf", "page"], cwd=tmp_path, check=True)
    page = cv2.GaussianBlur(cv2.imread(str(tmp_path / "page.pgm"), cv2.IMREAD_GRAYSCALE), (0, 0), 0.7)
    sensors = {}
    for name, left in (("a", 150), ("b", 30)):
        image = cv2.copyMakeBorder(page, 30, 30, left, 180 - left, cv2.BORDER_CONSTANT, value=255)
        cv2.imwrite(str(tmp_path / f"{name}.png"), image)
        lens = {
            "model": "opencv",
            "size": list(image.shape[::-1]),
            "fx": 1000,
            "fy": 1000,
            "cx": 300,
            "cy": 200,
            "distortion": [],
        }
        sensors[name] = {"type": "camera", "data": f"{name}.png", "intrinsics": lens}
    sensors["b"] |= {
        "reference_from_sensor": {"translation": [0.1, 0, 0], "rpy_deg": [0, 0, 0]},
        "fixed": ["y", "z", "roll", "pitch", "yaw"],
    }
    result = calibrate(
        save_rig({"version": 1, "sensors": sensors, **yaml.safe_load(lines)}, tmp_path), tmp_path / "out"
    )
    assert pose(result, "b")[0, 3] == pytest.approx(0.127, rel=0.004)
    assert result["sensors"]["b"]["rms_px"] < 0.6 and result["shots"][0]["name"].endswith(code)
    assert (tmp_path / "print.svg").read_text().count('mm"') == 2
