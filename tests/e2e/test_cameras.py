import itertools
import json

import cv2
import numpy as np
import pytest
from conftest import calibrate, load_rig, rigfuse, save_rig, warnings
from lens_miss import held_out_rms


def intrinsics(rig, folder, model="standard"):
    return calibrate(rig, folder, "--model", model, command="intrinsics")


@pytest.mark.parametrize("name", ["left", "right"])
def test_a_lens_is_near_opencvs_on_images_left_out(data, name):
    rms = held_out_rms(data / "stereo-checkerboard/rig.yaml", name, folds=3)
    print(rms)
    as_drawn, as_measured = rms["rigfuse"] / np.minimum(rms["calibrateCamera"], rms["calibrateCameraRO"])
    assert as_drawn < 1.05 and as_measured < 1.2


@pytest.mark.parametrize(("name", "rms", "fx"), [("left", 0.16, 532.8), ("right", 0.15, 537.5)])
def test_one_camera_keeps_its_corners_and_finds_opencvs_focal_length(data, tmp_path, name, rms, fx):
    rig = load_rig(data / "stereo-checkerboard/rig.yaml")
    rig["sensors"] = {name: rig["sensors"][name]}
    camera = intrinsics(save_rig(rig, tmp_path), tmp_path / "out")["sensors"][name]
    print(f"{camera['rms_px']:.3f} px")
    assert camera["rms_px"] <= rms
    assert camera["lens"]["corners"] >= 0.98 * 13 * 54
    assert camera["intrinsics"]["fx"] == pytest.approx(fx, rel=0.01)


def test_a_stereo_pair_has_opencvs_baseline(data, tmp_path):
    sensors = intrinsics(data / "stereo-checkerboard/rig.yaml", tmp_path)["sensors"]
    rms = np.sqrt(np.mean([camera["rms_px"] ** 2 for camera in sensors.values()]))
    print(f"{rms:.3f} px")
    assert rms <= 0.18
    baseline = np.linalg.norm(np.array(sensors["right"]["reference_from_sensor"])[:3, 3])
    assert baseline == pytest.approx(3.328 * 0.025, rel=0.005)


def test_four_charuco_views_give_a_lens_and_a_warning(data, tmp_path):
    result = intrinsics(data / "charuco/rig.yaml", tmp_path)
    camera = result["sensors"]["camera"]
    print(f"{camera['rms_px']:.3f} px")
    assert camera["rms_px"] <= 0.15 and camera["lens"]["corners"] >= 0.98 * 4 * 24
    assert camera["intrinsics"]["fx"] == pytest.approx(456, abs=2 * 23)
    assert "coverage" in warnings(result)["poor_coverage"]


def camera_alone(images, folder, **target):
    sensors = {"camera": {"type": "camera", "data": str(images)}}
    return save_rig({"version": 1, "sensors": sensors, "target": {"type": "checkerboard", **target}}, folder)


@pytest.mark.parametrize("images", ["board-vlp16/images", "board-wrong-intrinsics/images"])
def test_an_ordinary_lens_gets_a_model_that_ros_takes(data, tmp_path, images):
    intrinsics(camera_alone(data / images, tmp_path, square=0.09), tmp_path / "out", "auto")
    assert "distortion_model" in rigfuse("export", tmp_path / "out/rig.yaml", "--to", "camera-info").stdout


@pytest.mark.parametrize(("lens", "needed"), [("windshield", {"thin-prism", "tilted"}), ("wide", {"rational"})])
def test_no_model_fits_worse_than_one_inside_it_or_than_it_does_alone(tmp_path, lens, needed):
    def terms(model):
        return {term for term in ("rational", "thin-prism", "tilted") if term in model or model == "complete"}

    rigfuse("simulate", "-o", tmp_path / "views", "--rig", lens, "--shots", 16)
    rig = tmp_path / "views/rig.yaml"
    chosen = intrinsics(rig, tmp_path / "auto", "auto")["sensors"]["camera"]["lens"]
    assert chosen["model"] in needed
    scores = {model: score for model, score in chosen["models"].items() if model != "fisheye"}
    for outer, inner in itertools.permutations(scores, 2):
        assert not terms(inner) < terms(outer) or scores[outer]["rms_px"] <= scores[inner]["rms_px"]
    for model in ("standard", "rational-tilted"):
        alone = intrinsics(rig, tmp_path / model, model)["sensors"]["camera"]["lens"]
        assert alone["models"] == {model: scores[model]}


def test_a_poster_of_the_board_and_an_image_of_another_size_are_left_out(data, tmp_path):
    poster = np.pad(np.kron(np.indices((7, 10)).sum(0) % 2 * 200 + 25, np.ones((50, 50))), 25, constant_values=225)
    (tmp_path / "images").mkdir()
    for number, file in enumerate(sorted((data / "stereo-checkerboard").glob("left*.jpg"))):
        image = np.pad(cv2.imread(str(file), cv2.IMREAD_GRAYSCALE) * (number != 1), ((0, 0), (0, 550)))
        image[:400, 640:] = cv2.GaussianBlur(poster, (0, 0), 0.8)
        cv2.imwrite(str(tmp_path / "images" / f"{number}.png"), image if number else np.rot90(image))
    result = intrinsics(camera_alone(tmp_path / "images", tmp_path, square=0.025), tmp_path / "out")
    camera = result["sensors"]["camera"]
    assert (camera["shots_used"], camera["shots_total"]) == (11, 13)
    assert camera["intrinsics"]["fx"] == pytest.approx(532.8, rel=0.01)
    assert "0.png" in warnings(result)["image_size"] and "480 x 1190" in warnings(result)["image_size"]
    assert "shot_rejected" not in warnings(result)


@pytest.mark.parametrize(("matcher", "covered", "wrong"), [("sgm", 0.89, 0.05), ("block", 0.74, 0.039)])
def test_stereo_matches_the_true_disparity(data, tmp_path, matcher, covered, wrong):
    rigfuse("stereo", data / "stereo-depth/rig.yaml", "-o", tmp_path, "--matcher", matcher)
    truth = cv2.imread(str(data / "stereo-depth/disparity.pfm"), cv2.IMREAD_UNCHANGED)
    found = cv2.imread(str(tmp_path / "left.disparity.pfm"), cv2.IMREAD_UNCHANGED)
    both = np.isfinite(truth) & np.isfinite(found)
    with_depth, far_off = np.isfinite(found).mean(), (np.abs(found[both] - truth[both]) > 2).mean()
    print(f"{with_depth:.1%} have a depth, {far_off:.1%} of them over 2 px off")
    assert with_depth >= covered and far_off <= wrong
    depth = cv2.imread(str(tmp_path / "left.depth.png"), cv2.IMREAD_UNCHANGED) / 256
    assert np.median(np.abs(depth[both] - 994.978 * 0.193001 / (truth[both] + 31.086))) < 0.02


def test_stereo_depth_agrees_with_the_lidar(data, tmp_path):
    rigfuse("init", data / "kitti", "-o", tmp_path / "kitti.yaml")
    rigfuse("stereo", tmp_path / "kitti.yaml", "-o", tmp_path / "out")
    bands = json.loads((tmp_path / "out/stereo.json").read_text())["against_lidar"]
    assert len(bands) >= 3
    assert all(abs(band["bias"]) < 0.05 * band["farthest"] for band in bands if band["farthest"] <= 40)


def test_compare_takes_out_the_turn_that_a_shifted_centre_implies(tmp_path):
    lens = {"model": "opencv", "size": [640, 480], "fx": 2000, "fy": 2000, "cx": 320, "cy": 240, "distortion": []}
    files = [
        save_rig(
            {"version": 1, "sensors": {"a": {"type": "camera", "data": ".", "intrinsics": lens | change}}},
            tmp_path,
            name,
        )
        for name, change in (
            ("first.yaml", {}),
            ("shifted.yaml", {"cx": 330}),
            ("longer.yaml", {"fx": 2020, "fy": 2020}),
        )
    ]
    shifted, longer = (
        json.loads(rigfuse("compare", files[0], other, "--json").stdout)["sensors"]["a"] for other in files[1:]
    )
    assert shifted["rms_px"] < 0.2
    assert longer["rms_px"] == pytest.approx(0.01 * 800 / np.sqrt(12), rel=0.02)
