"""Other tools' lens files: what they state is obeyed, and what they leave open is shown or refused."""

import json
import os

import cv2
import numpy as np
import pytest
import yaml
from bags import START, Recorder
from conftest import calibrate, info, load_rig, rigfuse, save_rig, warnings
from lens_files import FILES, FISHEYE, FIVE, FLAT, FX, RADTAN, ROS, SIZE, K, P, colmap, dump, named, npz, ost, storage

OTHER = K + np.diag([60, 60, 0])


def saved(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def in_use(folder, file, name="cam", code=0, **keys):
    """The lens that a rig's camera gets, and what was said of it."""
    rig = save_rig({"sensors": {name: {"type": "camera", "intrinsics": str(file)} | keys}}, folder)
    done = rigfuse("export", rig, "--to", "camera-info", code=code)
    return yaml.safe_load(done.stdout), done.stderr


def focal_length(lens):
    return lens["camera_matrix"]["data"][0]


@pytest.mark.parametrize("name", FILES)
def test_each_tools_file_gives_the_same_lens(name, tmp_path):
    content, model, distortion = FILES[name]
    forms = [content]
    if isinstance(content, str) and not name.endswith(".xml"):
        forms.append(content.rstrip().replace("\n", " \r\n").encode("utf-16"))
    for form in forms:
        done = rigfuse("info", saved(tmp_path, name, form), "--json")
        expected = {"kind": "intrinsics", "model": model, "size": [640, 480], **FLAT, "distortion": distortion}
        assert (json.loads(done.stdout), done.stderr) == (expected, "")


def test_colmaps_short_models(tmp_path):
    lenses = info(
        saved(tmp_path, "cameras.txt", colmap("SIMPLE_RADIAL", 500, 320, 240, 0.1) + "8 PINHOLE 64 48 5 6 32 24")
    )
    assert [lenses["cameras"]["7"][key] for key in ("fy", "cx", "distortion")] == [500, 319.5, [0.1, 0, 0, 0]]
    assert focal_length(in_use(tmp_path, "cameras.txt#8")[0]) == 5


def test_an_echoed_message_with_binning(tmp_path):
    region = named("x_offset y_offset width height", [40, 20, 400, 300])
    lens = info(saved(tmp_path, "a.yaml", dump(SIZE, k=K.tolist(), d=FIVE, binning_x=2, binning_y=2, roi=region)))
    assert (lens["size"], lens["fx"], lens["cx"]) == ([200, 150], FX / 2, 141)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.yaml", dump(K=K.tolist()) + "dist_coeffs: [-0,1, 0,02, 0,001, 0,002]", "decimal comma"),
        ("a.yaml", dump(K=K.tolist()) + "D: [-0.1, 0.02, 2,5e-05, 0.002]", "decimal comma"),
        ("a.yaml", "{fx: 500,5, fy: 500, cx: 320, cy: 240}", "decimal comma"),
        ("a.yaml", dump(SIZE, K=[500, 9, 320, 0, 500, 240, 0, 0, 1], D=FIVE), "skew"),
        ("a.yaml", dump(K=K.T.tolist(), D=FIVE), "row by row"),
        ("a.yaml", dump(FLAT, RadialDistortion=[0.1, 0.2]), "order of these coefficients"),
        ("a.yaml", dump(FLAT, named("k1 k2 k3 k4 p1 p2", [0.1] * 6)), "not OpenCV's k4"),
        ("a.yaml", dump(fx=0.5, fy=0.7, cx=0.5, cy=0.5), "in pixels"),
        ("a.yaml", dump(FLAT, k1=0.1, p1=0.001), "only one of"),
        ("a.yaml", dump(fx=500, fy=500), "'cx' is missing"),
        ("a.yaml", dump(model_type="MEI", projection_parameters={"gamma1": 900}), "'MEI' is not a lens model"),
        ("a.yaml", dump(K=K.tolist(), D=RADTAN, xi=1.2), "omnidirectional"),
        ("a.yaml", dump(K=K.tolist(), D=RADTAN, model="fisheye", distortion_model="plumb_bob"), "contradicts"),
        ("a.txt", colmap("FOV", 500, 500, 320, 240, 0.9), "line 2: 'FOV' is not a lens model"),
        ("a.txt", ost().replace("0.080000", "0.08x"), "line 20"),
        ("a.npz", npz(K=K, D=FIVE).replace(np.float64(FX).tobytes(), bytes(8)), "damaged"),
        ("a.npz", npz(K=K, D=FIVE)[:-30], "cut off"),
        ("a.json", '{"name": "something else"}', "neither a lens nor"),
        ("a.json", '{"camera": "front"}', "no 'camera_matrix'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_read_is_refused(name, content, cause, tmp_path):
    said = rigfuse("info", saved(tmp_path, name, content), code=2).stderr
    assert name in said and cause in said


@pytest.mark.parametrize(
    ("keys", "model", "doubt"),
    [
        ({"D": RADTAN}, "plumb_bob", "no stated model"),
        ({"D": [-0.01, 0.04, -0.04, 0.007]}, "equidistant", "no stated model"),
        (named("k1 k2 k3 k4", FISHEYE), "equidistant", "no stated model"),
        ({}, "plumb_bob", "no distortion"),
        ({"D": FIVE, "skew": 0.6}, "plumb_bob", "0.29 px"),
    ],
)
def test_what_is_assumed_is_shown(keys, model, doubt, tmp_path):
    file = saved(tmp_path, "lens.yaml", dump(SIZE, FLAT, keys))
    lens, said = in_use(tmp_path, file)
    assert lens["distortion_model"] == model and doubt in said
    assert all(doubt in rigfuse("info", path).stderr for path in (file, tmp_path / "input.yaml"))


def test_the_rig_file_settles_the_model(tmp_path):
    file = saved(tmp_path, "lens.yaml", dump(SIZE, FLAT, D=FISHEYE))
    lens, said = in_use(tmp_path, file, model="fisheye")
    assert (lens["distortion_model"], said) == ("equidistant", "")
    assert "does not fit" in in_use(tmp_path, saved(tmp_path, "ros.yaml", ROS), model="fisheye", code=2)[1]


def images_in(folder):
    folder.mkdir(parents=True)
    cv2.imwrite(str(folder / "0.png"), np.zeros((480, 640), "u1"))
    return folder


def test_a_written_rig_file_keeps_the_doubt(tmp_path):
    saved(images_in(tmp_path / "in/cam"), "lens.yaml", dump(SIZE, FLAT, D=RADTAN))
    rigfuse("init", tmp_path / "in", "-o", tmp_path / "rig.yaml")
    rigfuse("convert", tmp_path / "rig.yaml", "-o", tmp_path / "out")
    assert "no stated model" in rigfuse("export", tmp_path / "out", "--to", "kalibr").stderr


def test_board_images_settle_the_model(tmp_path):
    rigfuse("simulate", "-o", tmp_path / "wide", "--rig", "fisheye", "--shots", 6)
    rig = load_rig(tmp_path / "wide/rig.yaml")
    camera = rig["sensors"]["camera"]
    camera["intrinsics"] |= {"model": "opencv", "model_guessed": True}
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out")
    assert [warning["code"] for warning in result["warnings"]].count("ambiguous_lens") == 1
    assert "images show that it is fisheye" in warnings(result)["ambiguous_lens"]
    done = rigfuse("export", tmp_path / "out", "--to", "camera-info")
    assert "equidistant" in done.stdout and done.stderr == ""


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.yml", storage(".yml", **SIZE, M1=K, D1=FIVE, M2=OTHER, D2=FIVE)),
        ("a.xml", storage(".xml", **SIZE, cameraMatrix1=K, distCoeffs1=FIVE, cameraMatrix2=OTHER, distCoeffs2=FIVE)),
        ("a.npz", npz(**SIZE, mtxL=K, distL=FIVE, mtxR=OTHER, distR=FIVE)),
        ("a.yaml", dump(SIZE, {"LEFT.K": K.tolist(), "LEFT.D": FIVE, "RIGHT.K": OTHER.tolist(), "RIGHT.D": FIVE})),
        ("a.yaml", dump(SIZE, left={"K": K.tolist(), "D": FIVE}, right={"K": OTHER.tolist(), "D": FIVE})),
        ("ost.txt", ost("narrow_stereo/left") + ost("narrow_stereo/right", OTHER)),
    ],
    ids=range(6),
)
def test_each_camera_of_a_pair_gets_its_own_lens(name, content, tmp_path):
    file = saved(tmp_path, name, content)
    assert [focal_length(in_use(tmp_path, file, side)[0]) for side in ("left", "cam_right")] == [FX, FX + 60]
    assert f"{name}#" in in_use(tmp_path, file, "cam1", code=2)[1]


def test_kalibrs_topic_beats_its_name(tmp_path):
    def camera(fx, topic):
        lens = {"camera_model": "pinhole", "intrinsics": [fx, fx, 320, 240], "distortion_model": "radtan"}
        return lens | {"distortion_coeffs": RADTAN, "resolution": [640, 480], "rostopic": topic}

    file = saved(tmp_path, "a.yaml", dump(cam0=camera(450, "/cam1/image_raw"), cam1=camera(400, "/cam0/image_raw")))
    for topic in ("/cam0/image_raw", "cam0/image_raw/compressed", "/cam0/image_color"):
        assert focal_length(in_use(tmp_path, file, "cam0", topic=topic)[0]) == 400
    assert "a.yaml#" in in_use(tmp_path, file, "cam0", code=2)[1]
    file.write_text(dump(cam0=camera(450, "/a/image"), cam1=camera(400, "/b/image")))
    assert "not for /front/image" in in_use(tmp_path, file, "cam0", topic="/front/image")[1]


@pytest.mark.parametrize(
    ("topic", "keys", "is_rectified", "warns"),
    [
        ("/cam/image_rect_color", {}, True, True),
        ("/cam/image_rect_color", {"rectified": False}, False, False),
        ("/cam/image_raw", {}, False, False),
        ("/cam/image_raw", {"rectified": True}, True, False),
        ("/cam/image_rect_raw", {}, False, True),
    ],
)
def test_rectified_images_get_the_files_projection(topic, keys, is_rectified, warns, tmp_path):
    recorder = Recorder("mcap-plain")
    recorder.image(topic, START, np.zeros((480, 640), "u1"), "mono8")
    lens, said = in_use(tmp_path, saved(tmp_path, "ost.yaml", ROS), data=str(recorder.write(tmp_path)), **keys)
    assert lens["camera_matrix"]["data"] == (P[:, :3] if is_rectified else K).ravel().tolist()
    assert lens["distortion_coefficients"]["data"] == ([0] * 5 if is_rectified else FIVE)
    assert ("'rectified: " in said) == warns


@pytest.mark.parametrize("path", ["~/images/front", r"images\front", r'"images\front"', r".\images\front\*.png"])
def test_a_rig_file_as_people_type_it(path, tmp_path):
    images_in(tmp_path / "images/front")
    lens = json.dumps({"model": "pinhole", "size": [640, 480], "distortion": RADTAN} | FLAT)
    rig = saved(tmp_path, "rig.yaml", f"sensors:\n  cam:\n    type: camera\n    data: {path}\n    intrinsics: {lens}")
    done = rigfuse("info", rig, "--json", env=os.environ | {"HOME": str(tmp_path)})
    camera = json.loads(done.stdout)["sensors"]["cam"]
    assert (camera["frames"], camera["lens"], done.stderr) == (1, "opencv", "")
