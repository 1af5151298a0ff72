import cv2
import numpy as np
import pytest
from conftest import calibrate, load_rig, rigfuse, save_rig, warnings


def changed(rig_file, folder, *, without=(), **target):
    """The rig without its count of corners, unless `target` gives one."""
    rig = load_rig(rig_file)
    del rig["target"]["inner_corners"]
    rig["target"] |= target
    rig["sensors"] = {name: sensor for name, sensor in rig["sensors"].items() if name not in without}
    return save_rig(rig, folder)


# The first two recordings have a perforated wall and a ribbed door, which show grids of these sizes.
@pytest.mark.parametrize(
    ("name", "wrong", "command"),
    [
        ("board-vlp16", [8, 6], "calibrate"),
        ("board-ouster64", [4, 3], "intrinsics"),
        ("board-dome", [9, 9], "intrinsics"),
        ("board-laser2d", [9, 12], "calibrate"),
    ],
)
def test_a_wrong_count_is_answered_with_the_true_one(data, tmp_path, name, wrong, command):
    true = load_rig(data / name / "rig.yaml")["target"]["inner_corners"]
    rig = changed(data / name / "rig.yaml", tmp_path, inner_corners=wrong)
    result = calibrate(rig, tmp_path / "out", code=3, command=command)
    assert f"'inner_corners: {true}'" in warnings(result)["target_corners"]


def test_corners_that_are_left_out_are_counted_and_written(room, tmp_path):
    stated = calibrate(room / "rig.yaml", tmp_path / "stated")
    counted = calibrate(changed(room / "rig.yaml", tmp_path), tmp_path / "counted")
    assert (counted["sensors"], counted["warnings"]) == (stated["sensors"], stated["warnings"])
    assert load_rig(tmp_path / "counted/rig.yaml")["target"] == load_rig(room / "rig.yaml")["target"]


def test_a_count_from_two_images_is_in_doubt(data, tmp_path):
    rig = load_rig(changed(data / "stereo-checkerboard/rig.yaml", tmp_path, without=["right"]))
    rig["sensors"]["left"]["data"] = str(data / "stereo-checkerboard/left0[12].jpg")
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out", code=3, command="intrinsics")
    assert "9 x 6" in warnings(result)["corners_counted"]


def test_the_board_that_moves_is_counted_and_not_a_larger_poster(data, tmp_path):
    poster = np.pad(np.kron(np.indices((9, 12)).sum(0) % 2 * 200 + 25, np.ones((45, 45))), 30, constant_values=225)
    (tmp_path / "camera").mkdir()
    for file in (data / "stereo-checkerboard").glob("left*.jpg"):
        image = np.pad(cv2.imread(str(file), cv2.IMREAD_GRAYSCALE), ((0, 0), (0, 600)))
        image[:465, 640:] = cv2.GaussianBlur(poster, (0, 0), 0.8)
        cv2.imwrite(str(tmp_path / "camera" / file.name), image)
    rigfuse("init", tmp_path, "-o", tmp_path / "rig.yaml")
    assert "target" not in load_rig(tmp_path / "rig.yaml")
    assert "# target: {type: checkerboard, inner_corners: [9, 6]," in (tmp_path / "rig.yaml").read_text()


def test_corners_that_cannot_be_counted_are_asked_for(room, street, tmp_path):
    def error(command, rig):
        message = rigfuse(command, rig, "-o", tmp_path / "out", code=2).stderr
        assert rig.name in message and "Add 'inner_corners" in message
        return message

    assert "drawn" in error("target", changed(room / "rig.yaml", tmp_path))
    rig = load_rig(tmp_path / "input.yaml")
    rig["sensors"]["camera"] = rig["sensors"]["lidar"].copy()
    assert "no camera" in error("calibrate", save_rig(rig, tmp_path))
    rig = load_rig(street / "rig.yaml") | {"target": rig["target"]}
    assert "no whole checkerboard" in error("calibrate", save_rig(rig, tmp_path))


def test_init_writes_the_board_with_the_square_that_the_lidar_measures(data, tmp_path):
    done = rigfuse("init", data / "board-vlp16", "-o", tmp_path / "rig.yaml")
    target = load_rig(tmp_path / "rig.yaml")["target"]
    assert target == {"type": "checkerboard", "inner_corners": [7, 5], "square": pytest.approx(0.095, rel=0.03)}
    assert "7 x 5" in done.stdout and "# Check the target's 'square'" in (tmp_path / "rig.yaml").read_text()


@pytest.mark.parametrize("name", ["kitti", "road-scene"])
def test_init_sees_no_board_in_a_street(data, tmp_path, name):
    done = rigfuse("init", data / name, "-o", tmp_path / "rig.yaml")
    assert not done.stderr and "target" not in load_rig(tmp_path / "rig.yaml")
    assert "# To calibrate, add the target" in (tmp_path / "rig.yaml").read_text()


def test_a_replay_counts_the_corners_as_it_goes(room, tmp_path):
    rigfuse("live", changed(room / "rig.yaml", tmp_path), "--calibrate", "--shots", 4, "-o", tmp_path / "runs")
    (written,) = tmp_path.glob("runs/*/rig.yaml")
    assert load_rig(written)["target"] == load_rig(room / "rig.yaml")["target"]
