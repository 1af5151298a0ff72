"""Clouds whose columns are named in any way, or not at all."""

import io
import json
import struct

import laspy
import numpy as np
import pytest
from clouds import read_cloud, xyz
from conftest import info, rigfuse, save_rig

RANDOM = np.random.default_rng(1)
COUNT = 120
POINTS = RANDOM.uniform([4, -1, -0.5], [6, 1, 0.5], (COUNT, 3)).round(4)
INDEX = np.arange(COUNT)
LEVELS = RANDOM.integers(1, 200, COUNT)
TIMES = np.linspace(0, 0.1, COUNT)
NORMALS = POINTS[::-1] / np.linalg.norm(POINTS[::-1], axis=1, keepdims=True)
OUSTER = (
    "# frame num: 0\n# TIMESTAMP (ns), ROW, DESTAGGERED IMAGE COLUMN, MEASUREMENT_ID, RANGE (mm), REFLECTIVITY (%), "
    "X1 (m), Y1 (m), Z1 (m)"
)
OUSTER_COLUMNS = np.c_[INDEX + 464523026400, INDEX % 16, INDEX, INDEX, LEVELS, LEVELS, POINTS]


def table(header, values, separator=","):
    rows = [separator.join(f"{value:.15g}" for value in row) for row in values]
    return "\n".join([header, *rows] if header else rows)


def assert_read(path, points=POINTS, warning=None):
    done = rigfuse("info", path, "--json")
    found = json.loads(done.stdout)
    assert found["points"] == len(points)
    np.testing.assert_allclose(
        [found[key] for key in ("min_xyz", "mean_xyz", "max_xyz")],
        [points.min(axis=0), points.mean(axis=0), points.max(axis=0)],
        atol=1e-4,
    )
    assert f"[{warning}]" in done.stderr if warning else not done.stderr
    return found["fields"]


def converted(folder, data, code=0, **keys):
    """The clouds that a sensor with these keys gives, and the messages."""
    rig = save_rig({"sensors": {"lidar": {"type": "lidar", "data": data, **keys}}}, folder)
    done = rigfuse("convert", rig, "-o", folder / "out", code=code)
    return [read_cloud(path) for path in sorted(folder.glob("out/lidar/*"))], done.stderr


STATED = {
    "ouster": table(OUSTER, OUSTER_COLUMNS),
    "id first": table("id,pos_x,pos_y,pos_z,intensity", np.c_[INDEX, POINTS, LEVELS]),
    "time first": table("time_s,x_m,y_m,z_m", np.c_[TIMES, POINTS]),
    "unit in the name": table("x_mm,y_mm,z_mm", POINTS * 1000),
    "unit in brackets": table("Z [cm] Y [cm] X [cm]", POINTS[:, ::-1] * 100, " "),
    "unit in words": table('"X in Feet";"Y in Feet";"Z in Feet"', POINTS / 0.3048, ";").replace(".", ","),
    "one unit for all": table("# x y z in mm", POINTS * 1000, " "),
    "row of units": table("t,x,y,z\ns,mm,mm,mm", np.c_[TIMES, POINTS * 1000]),
    "normals first": table("nx,ny,nz,px,py,pz", np.c_[NORMALS, POINTS]),
    "camel case": table("Id\tPointX\tPointY\tPointZ", np.c_[INDEX, POINTS], "\t"),
    "counted": table("i,xyz[0],xyz[1],xyz[2]", np.c_[LEVELS, POINTS]),
    "surveyed": table("P,N,E,H", np.c_[INDEX, POINTS[:, [1, 0, 2]]]),
    "comments below": table("# z y x\n# made by me\n#", POINTS[:, ::-1], " "),
    "labelled": table("# columns: ring x y z", np.c_[INDEX % 16, POINTS], " "),
    "row names of R": table('"x" "y" "z"', np.c_[INDEX + 1, POINTS], " "),
    "index of pandas": table(",x,y,z", np.c_[INDEX, POINTS]),
    "no header": table("", np.c_[POINTS, LEVELS], " "),
    "prose": table("# my first scan", POINTS, " "),
}


@pytest.mark.parametrize("name", STATED)
def test_a_header_is_obeyed_in_silence(tmp_path, name):
    (tmp_path / "a.csv").write_text(STATED[name])
    assert_read(tmp_path / "a.csv")
    (tmp_path / "b.txt").write_text(STATED[name].replace("\n", "\r\n\r\n"), "utf-16")
    assert_read(tmp_path / "b.txt")


INFERRED = {
    "pandas": table(",0,1,2", np.c_[INDEX, POINTS]),
    "pandas without index": table("0,1,2", POINTS),
    "index": table("", np.c_[INDEX + 1, POINTS, LEVELS], " "),
    "index with gaps": table("", np.c_[INDEX**2, POINTS]),
    "ring": table("", np.c_[INDEX % 16, POINTS]),
    "time": table("", np.c_[TIMES, POINTS]),
    "index and date": table("", np.c_[INDEX, TIMES + 1.7e9, POINTS]),
    "three other names": table("a,b,d", POINTS),
    "two returns": table(OUSTER + ", X2 (m), Y2 (m), Z2 (m)", np.c_[OUSTER_COLUMNS, 2 * POINTS]),
}


@pytest.mark.parametrize("name", INFERRED)
def test_inferred_columns_are_shown(tmp_path, name):
    (tmp_path / "a.csv").write_text(INFERRED[name])
    assert_read(tmp_path / "a.csv", warning="assumed_columns")


def test_the_count_above_the_points_of_pts_is_no_header(tmp_path):
    (tmp_path / "a.pts").write_text(table(str(COUNT), np.c_[POINTS, -LEVELS, LEVELS, LEVELS, LEVELS], " "))
    assert_read(tmp_path / "a.pts")


def test_a_unit_in_a_comment_is_applied_and_shown(tmp_path):
    (tmp_path / "a.xyz").write_text(table("# Scan 7\n# Units: millimeters", POINTS * 1000, " "))
    assert_read(tmp_path / "a.xyz", warning="cloud_units")


@pytest.mark.parametrize(
    "header", ["t,range,theta,phi", "id,lat,lon,alt", "a,b,c,d", "t,x (deg),y (deg),z (deg)", "t,vx,vy,vz", ""]
)
def test_unclear_columns_are_refused_until_fields_names_them(tmp_path, header):
    (tmp_path / "a.csv").write_text(table(header, np.c_[300 * TIMES, POINTS]))
    message = rigfuse("info", tmp_path / "a.csv", code=2).stderr
    assert "a.csv" in message and "'fields: [" in message
    (cloud,), messages = converted(tmp_path, "a.csv", fields=["_", "x", "y", "z"])
    np.testing.assert_allclose(xyz(cloud), POINTS, atol=1e-6)
    assert cloud.dtype.names == ("x", "y", "z") and not messages
    assert "fields" not in (tmp_path / "out/rig.yaml").read_text()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fields": ["x", "y", "z", "t"]}, "3 columns"),
        ({"fields": ["x", "y", "t"]}, "lacks"),
        ({"cloud_unit": "cm"}, "cloud_unit"),
    ],
)
def test_keys_that_contradict_the_file_are_refused(tmp_path, keys, cause):
    (tmp_path / "a.csv").write_text(STATED["unit in the name"])
    assert cause in converted(tmp_path, "a.csv", code=2, **keys)[1]


def test_a_unit_that_the_rig_repeats_is_applied_once(tmp_path):
    (tmp_path / "a.csv").write_text(STATED["unit in the name"])
    np.testing.assert_allclose(xyz(converted(tmp_path, "a.csv", cloud_unit="mm")[0][0]), POINTS, atol=1e-6)


LAYOUTS = {
    "xyz": POINTS,
    "kitti": np.c_[POINTS, LEVELS / 255],
    "nuscenes": np.c_[POINTS, LEVELS, INDEX % 32],
    "time": np.c_[POINTS, LEVELS, TIMES],
    "ring and time": np.c_[POINTS, LEVELS, INDEX % 16, TIMES],
    "normals": np.c_[POINTS, NORMALS],
    "colours": np.c_[POINTS, LEVELS, RANDOM.integers(0, 256, (COUNT, 3))],
    "padded": np.c_[POINTS, np.ones(COUNT), LEVELS, np.zeros((COUNT, 3))],
}


@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_layout_of_bare_floats_is_told_from_their_values(tmp_path, name, kind):
    LAYOUTS[name].astype(kind).tofile(tmp_path / "a.bin")
    is_customary = kind == "f4" and name in ("kitti", "nuscenes")
    fields = assert_read(tmp_path / "a.bin", warning=None if is_customary else "assumed_columns")
    assert len(fields) == LAYOUTS[name].shape[1] and ("ring" in fields) == (name in ("nuscenes", "ring and time"))


@pytest.mark.parametrize("extra", range(6))
@pytest.mark.parametrize("scan", ["pcd/nebula_vlp16_truth_1673400472138016708", "hesai/xt32/1673400678101968885"])
def test_real_scans_as_bare_floats(data, tmp_path, scan, extra):
    (cloud,), _ = converted(tmp_path, str(data / f"formats/{scan}.pcd"))
    points, rows = xyz(cloud)[:6720], np.arange(6720)
    others = [rows * 7919 % 101, rows % 16, rows / 67200, np.linalg.norm(points, axis=1), rows * 0]
    np.column_stack([points, *others[:extra]]).astype("f4").tofile(tmp_path / "a.bin")
    assert_read(tmp_path / "a.bin", points, None if extra in (1, 2) else "assumed_columns")


@pytest.mark.parametrize(
    "content",
    [
        RANDOM.uniform(-9, 9, 1200).astype("f4").tobytes(),
        LAYOUTS["kitti"].astype("f4").tobytes()[:-12],
        LAYOUTS["kitti"].astype(">f4").tobytes(),
        (1000 * POINTS).astype("i4").tobytes(),
    ],
    ids=["all alike", "cut", "big-endian", "integers"],
)
def test_bare_floats_that_tell_no_layout_are_refused(tmp_path, content):
    (tmp_path / "a.bin").write_bytes(content)
    assert "'field_type: " in rigfuse("info", tmp_path / "a.bin", code=2).stderr


def test_fields_and_field_type_settle_bare_floats(tmp_path):
    values = RANDOM.uniform(-9, 9, (COUNT, 5))
    values.tofile(tmp_path / "a.bin")
    (cloud,), messages = converted(tmp_path, "a.bin", fields=["_", "z", "y", "x", "t"], field_type="float64")
    np.testing.assert_allclose(xyz(cloud), values[:, 3:0:-1], atol=1e-6)
    assert not messages


def test_a_folder_has_one_layout(tmp_path):
    (tmp_path / "scans").mkdir()
    for number, values in enumerate([POINTS[:4], POINTS, POINTS[:0], LAYOUTS["kitti"][:60]]):
        values.astype("f4").tofile(tmp_path / f"scans/{number}.bin")
    np.save(tmp_path / "scans/labels.npy", LEVELS)
    clouds, messages = converted(tmp_path, "scans")
    assert [len(cloud) for cloud in clouds] == [4, COUNT, 0]
    assert messages.count("[assumed_columns]") == 1 and "3.bin: it looks like 4 floats" in messages


GRID = POINTS.reshape(6, 20, 3)
ARRAYS = {
    "plain": np.c_[POINTS, LEVELS].astype("f4"),
    "big-endian": POINTS.astype(">f8"),
    "fortran": np.asfortranarray(POINTS),
    "transposed": np.ascontiguousarray(POINTS.T),
    "organised": GRID,
    "organised fortran": np.asfortranarray(GRID),
    "planes": np.ascontiguousarray(GRID.transpose(2, 0, 1)),
    "structured": np.rec.fromarrays([LEVELS, *POINTS.T], np.dtype("u1,>f4,<f8,f4", align=True)),
    "named": np.rec.fromarrays([LEVELS.astype("S3"), *(1000 * POINTS.T[::-1])], names="tag,z_mm,y_mm,x_mm"),
    "vector": np.array(list(zip(LEVELS, POINTS, strict=True)), [("intensity", "u2"), ("xyz", "f4", 3)]),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_numpy_arrays(tmp_path, name):
    np.save(tmp_path / "a.npy", ARRAYS[name])
    np.testing.assert_allclose(xyz(converted(tmp_path, "a.npy")[0][0]), POINTS, atol=1e-6)


@pytest.mark.parametrize(
    "array", [np.ones((48, 64)), np.ones((48, 64, 3), "u1"), np.ones((9, 4, 4)), np.ones(30), POINTS.astype("f2")]
)
def test_arrays_that_are_no_clouds_are_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert "N x 3" in rigfuse("info", tmp_path / "a.npy", code=2).stderr


def pcd(count, encoding):
    return f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH {count}\nHEIGHT 1\nPOINTS {count}\nDATA {encoding}\n".encode()


def test_a_compressed_pcd_may_hold_plain_bytes(tmp_path):
    plain = POINTS.T.astype("f4").tobytes()
    (tmp_path / "a.pcd").write_bytes(pcd(COUNT, "binary_compressed") + struct.pack("<II", *[len(plain)] * 2) + plain)
    assert_read(tmp_path / "a.pcd")


@pytest.mark.parametrize("count", [0, 50])
@pytest.mark.parametrize("name", ["a.las", "a.pcd", "text.pcd", "a.ply"])
def test_a_header_that_counts_too_few_points_is_shown(tmp_path, name, count):
    las, stream = laspy.create(point_format=3, file_version="1.2"), io.BytesIO()
    las.change_scaling([1e-4] * 3)
    las.x, las.y, las.z = POINTS.T
    las.write(stream)
    properties = "".join(f"property double {axis}\n" for axis in "xyz")
    ply = f"ply\nformat binary_little_endian 1.0\nelement vertex {count}\n{properties}end_header\n"
    files = {
        "a.las": stream.getvalue()[:107] + struct.pack("<I", count) + stream.getvalue()[111:],
        "a.pcd": pcd(count, "binary") + POINTS.astype("f4").tobytes() + bytes(99),
        "text.pcd": pcd(count, "ascii") + table("", POINTS, " ").encode(),
        "a.ply": ply.encode() + POINTS.tobytes(),
    }
    (tmp_path / name).write_bytes(files[name])
    assert_read(tmp_path / name, POINTS[: count or COUNT], "wrong_header")


def test_a_separator_may_end_every_line(tmp_path):
    (tmp_path / "cloud.csv").write_text("id,x,y,z,\n0,4,0,-1,\n1,6,2,0,\n")
    assert info(tmp_path / "cloud.csv")["mean_xyz"] == [5, 1, -0.5]
    (tmp_path / "poses.csv").write_text("time,x,y,z,qx,qy,qz,qw,\n1,0,0,0,0,0,0,1,\n2,4,0,0,0,0,0,1,\n")
    assert info(tmp_path / "poses.csv")["last_pose"] == [4, 0, 0, 0, 0, 0, 1]
