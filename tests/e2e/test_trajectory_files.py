"""Trajectories whose columns go by their names, and those that leave something open."""

import json

import numpy as np
import pytest
from conftest import rigfuse, save_rig
from scipy.spatial.transform import Rotation

STEPS = np.arange(12)
YAWS = np.radians(100 + 6 * STEPS)
TURNS = Rotation.from_euler("xyz", np.c_[0.002 * STEPS, -0.003 * STEPS, YAWS])
PLACES = np.c_[10 * np.sin(YAWS), -10 * np.cos(YAWS), 0.1 * STEPS]
VALUES = {
    "i": STEPS,
    "t": [f"{1700000000 + step / 4}" for step in STEPS],
    "sec": 1700000000 + STEPS // 4,
    "nsec": STEPS % 4 * 250_000_000,
    "ns": 1700000000 * 10**9 + STEPS * 250_000_000,
    "late": 1700000001 * 10**9 + STEPS * 250_000_000,
    "date": [f"2023-11-14 22:13:{20 + step / 4:.2f}" for step in STEPS],
    "map": ["map"] * 12,
    "0": [0] * 12,
    "1": [1] * 12,
    "down": -PLACES[:, 2],
    "nose_up": np.degrees(0.003 * STEPS),
    "compass": (90 - np.degrees(YAWS)) % 360,
}
for names, table in {
    "x y z": PLACES,
    "X Y Z": 1000 * PLACES,
    "qx qy qz qw": TURNS.as_quat(),
    "roll pitch yaw": TURNS.as_euler("xyz"),
    "Roll Pitch Yaw": TURNS.as_euler("xyz", degrees=True),
    "a b c d e f g h k": TURNS.as_matrix().reshape(-1, 9),
}.items():
    VALUES |= dict(zip(names.split(), table.T, strict=True))
ROSTOPIC = "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.child_frame_id," + ",".join(
    f"field.{part}.{axis}"
    for part, axes in {
        "pose.pose.position": "xyz",
        "pose.pose.orientation": "xyzw",
        "twist.twist.linear": "xyz",
    }.items()
    for axis in axes
)


def write(folder, header, columns, separator=None):
    separator = separator or ("," if "," in header else " ")
    rows = [separator.join(str(VALUES[name][step]) for name in columns.split()) for step in STEPS]
    (folder / "poses.csv").write_text("\n".join([header, *rows]))
    return folder / "poses.csv"


def assert_read(path):
    """Returns the warnings."""
    done = rigfuse("info", path, "--json")
    found = json.loads(done.stdout)
    np.testing.assert_allclose(found["last_pose"], [*PLACES[-1], *TURNS[-1].as_quat(canonical=True)], atol=1e-6)
    assert (found["first_time"], found["last_time"]) == ("1700000000.000000000", "1700000002.750000000")
    return done.stderr


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "t x y z qx qy qz qw"),
        ("# raw xyz of the world", "t x y z qx qy qz qw"),
        ("# format: time x y z qw qx qy qz", "t x y z qw qx qy qz"),
        ("# Each line has timestamp qw qx qy qz tx ty tz and no more", "t qw qx qy qz x y z"),
        ("# time; position (x y z); quaternion (w x y z)", "t x y z qw qx qy qz"),
        ("# Quaternions are scalar-first.", "t x y z qw qx qy qz"),
        ("time,x,y,z,w,i,j,k", "t x y z qw qx qy qz"),
        ("t x y z x y z w", "t x y z qx qy qz qw"),
        ("#sec,nsec,x,y,z,qx,qy,qz,qw", "sec nsec x y z qx qy qz qw"),
        (ROSTOPIC, "late i ns map map x y z qx qy qz qw 0 1 0"),
        (",QuatW,QuatX,QuatY,QuatZ,PosZ,PosY,PosX,Timestamp", "i qw qx qy qz z y x ns"),
        ("time [s] x [mm] y [mm] z [mm] roll [deg] pitch [deg] yaw [deg]", "t X Y Z Roll Pitch Yaw"),
        ("time,x,y,z,roll,pitch,yaw\ns,mm,mm,mm,rad,rad,rad", "t X Y Z roll pitch yaw"),
        ("date time x y z yaw_rad pitch_rad roll_rad", "date x y z yaw pitch roll"),
        ("time,north,east,down,roll(°),pitch(°),yaw(°)", "t y x down Roll nose_up compass"),
        ("time,tx,ty,tz,r11,r21,r31,r12,r22,r32,r13,r23,r33", "t x y z a d g b e h c f k"),
        ("", "t a b c x d e f y g h k z 0 0 0 1"),
    ],
)
def test_what_a_file_states_is_obeyed(tmp_path, header, columns):
    assert assert_read(write(tmp_path, header, columns)) == ""


@pytest.mark.parametrize(
    ("header", "columns", "words"),
    [
        ("time,x,y,z,q0,q1,q2,q3", "t x y z qw qx qy qz", "w x y z"),
        ("time,x,y,z,q0,q1,q2,q3", "t x y z qx qy qz qw", "x y z w"),
        ("", "ns x y z qx qy qz qw", "x y z w"),
        ("", "t x y z qw qx qy qz", "w x y z"),
        ("time,x,y,z,roll,pitch,yaw", "t x y z roll pitch yaw", "radians"),
        ("time,x,y,z,roll,pitch,heading", "t x y z Roll Pitch Yaw", "counterclockwise"),
        ("time,x,y,z,roll,pitch,heading", "t x y z Roll nose_up compass", "from north"),
        ("time,easting,northing,height,roll,pitch,azimuth", "t x y z Roll nose_up compass", "degrees"),
    ],
)
def test_what_it_leaves_open_is_inferred_and_shown(tmp_path, header, columns, words):
    assert words in assert_read(write(tmp_path, header, columns, ","))


def test_a_tum_file_whose_motion_belies_its_order_is_warned_about(tmp_path):
    assert "suggests otherwise" in rigfuse("info", write(tmp_path, "", "t x y z qw qx qy qz")).stderr


@pytest.mark.parametrize(
    ("header", "columns", "words"),
    [
        ("time,x,y,z,roll,pitch,heading", "t 0 0 0 Roll Pitch Yaw", "compass"),
        (ROSTOPIC, "late i ns map i x y z qx qy qz qw 0 1 0", "one frame"),
        ("# IMAGE_ID, QW, QX, QY, QZ, TX, TY, TZ, CAMERA_ID, NAME", "i qw qx qy qz x y z 1 map", "camera_from_world"),
    ],
)
def test_refusals(tmp_path, header, columns, words):
    assert words in rigfuse("info", write(tmp_path, header, columns), code=2).stderr


def test_the_rig_names_the_columns(tmp_path):
    (tmp_path / "1700000001.xyz").write_text("1 2 3\n")
    rig = {"sensors": {"lidar": {"type": "lidar", "data": "1700000001.xyz"}}}
    rig["trajectory"] = {"data": str(write(tmp_path, "", "sec nsec map x y z Roll nose_up compass"))}
    assert "'columns'" in rigfuse("convert", save_rig(rig, tmp_path), "-o", tmp_path / "out", code=2).stderr
    rig["trajectory"]["columns"] = "sec nsec _ x y z roll_deg pitch_deg compass_deg".split()
    assert "arning" not in rigfuse("convert", save_rig(rig, tmp_path), "-o", tmp_path / "out").stderr
    assert_read(tmp_path / "out/poses.txt")


def test_latitude_and_longitude_become_metres_from_the_first(tmp_path):
    (tmp_path / "ins.csv").write_text(
        "time,lat,lon,alt,roll_deg,pitch_deg,compass_deg\n1.5,45,10,0,0,0,0\n2.5,45.0001,10.0001,2,0,0,0\n"
    )
    found = json.loads(rigfuse("info", tmp_path / "ins.csv", "--json").stdout)
    # At 45 degrees, a degree is 78,847 m of longitude and 111,132 m of latitude.
    np.testing.assert_allclose(found["last_pose"], [7.8847, 11.1132, 2, 0, 0, 0.5**0.5, 0.5**0.5], atol=1e-4)
