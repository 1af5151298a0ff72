"""The times of frames, from file names and logs, and where in its sweep a scan is stamped."""

import numpy as np
import pytest
from bags import START, Recorder
from clouds import read_cloud, xyz
from conftest import info, rigfuse, save_rig
from packets import sentence

# 2024-05-17 13:04:32 UTC, and frames that cross a second and lack some leading and trailing zeros.
SECOND = 1715951072
MILLISECONDS = [812, 910, 1005, 1120, 1203]
TIMES = [SECOND + ms / 1000 for ms in MILLISECONDS]


def spelled(pattern):
    """One line per frame: i is its number, s its second of the minute, and epoch that since 1970."""
    return [
        pattern.format(i=i, s=32 + ms // 1000, epoch=SECOND + ms // 1000, ms=ms % 1000, ns=ms % 1000 * 10**6, t=time)
        for i, (ms, time) in enumerate(zip(MILLISECONDS, TIMES, strict=True))
    ]


def times_read(folder, names=None, log=None, code=0, **keys):
    """The times that the program gives to scans, and what it says."""
    (folder / "scans").mkdir(exist_ok=True)
    for number, name in enumerate(names or spelled("{i:06}")):
        (folder / "scans" / f"{name}.xyz").write_text(f"{number + 1} 2 3\n")
    if log is not None:
        (folder / "log.txt").write_bytes(log if isinstance(log, bytes) else log.encode())
        keys["timestamps"] = "log.txt"
    rig = save_rig({"sensors": {"lidar": {"type": "lidar", "data": "scans"} | keys}}, folder)
    said = rigfuse("convert", rig, "-o", folder / "out", code=code).stderr
    written = folder / "out/lidar.times.txt"
    return [float(line) for line in written.read_text().split()] if written.exists() else None, said


def log_of(header, row):
    return "\n".join([*header.splitlines(), *spelled(row)]) + "\n"


def near(times):
    return pytest.approx(times, abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("frame,timestamp", "{i},{t:.3f}"),
        ("Frame;Time [ms];Exposure time", "{i};{epoch}{ms:03};0,{ms}"),
        ("frame,stamp", "{i},{epoch}{ns:09}"),
        (",sec,nanosec", "{i},{epoch},{ns}"),
        ("# nsec sec", "{ns} {epoch}"),
        ("tv_sec\ttv_usec", "{epoch}\t{ms}000"),
        ("%time,field.header.seq,field.header.stamp", "17159511{i}0000000000,{i},{epoch}{ns:09}"),
        ("%time,field.header.seq,field.header.stamp", "{epoch}{ns:09},{i},0"),
        ("# color images\n# timestamp filename", "{t:.6f} rgb/{i:06}.png"),
        ("Camera 1\n\nindex,date,time", '{i},"2024-05-17","13:04:{s}.{ms:03}"'),
        ("year,month,day,hour,minute,second,ms", "2024,5,17,13,4,{s},{ms}"),
        ("", "{epoch},{ms:03}"),
        ("", "2024-05-17 13:04:{s},{ms:03}"),
        ("", "2024-05-17T15:04:{s}.{ms:03}+02:00"),
        ("", "2024/5/17 08:04:{s}.{ms:03} -0500"),
        ("", "17-May-2024 13:04:{s}.{ms:03}"),
        ("", "May 17, 2024 1:04:{s}.{ms:03} PM"),
        ("", "Fri May 17 15:04:{s}.{ms:03} CEST 2024"),
        ("", "2024-May-17 13:04:{s}.{ms:03}000"),
        ("", "17.05.2024 13:04:{s},{ms:03}"),
        ("", "05/17/2024 13:04:{s}.{ms:03}"),
        ("", "202405171304{s}{ms:03}"),
    ],
)
def test_logs_that_say_what_they_hold(tmp_path, header, row):
    times, said = times_read(tmp_path, log=log_of(header, row))
    assert (times, "arning" in said) == (near(TIMES), False), said


@pytest.mark.parametrize("row", ["{i},{t:.3f}", "{i},{epoch}{ms:03}", "{epoch} {ns}", "{epoch}.{ns}", "a {i} {t} 0.01"])
def test_what_a_log_leaves_open_is_inferred_and_shown(tmp_path, row):
    times, said = times_read(tmp_path, log=log_of("", row))
    assert times == near(TIMES)
    assert "log.txt: The" in said


def test_a_log_reads_the_same_however_it_is_saved(tmp_path):
    text = log_of("Frame,Timestamp", "{i},{t:.3f}")
    forms = [
        text.replace("\n", "\r\n\r\n").encode("utf-16"),
        text.upper().replace(",", "\t").strip().encode("utf-8-sig"),
        text.replace(",", ";").replace(".", ",").encode(),
        ('"' + text.replace(",", '", "').replace("\n", '"\n"')[:-1]).encode(),
    ]
    for number, form in enumerate(forms):
        (tmp_path / str(number)).mkdir()
        assert times_read(tmp_path / str(number), log=form)[0] == near(TIMES), form
    assert float(info(tmp_path / "2/log.txt")["first_time"]) == near(TIMES[0])


@pytest.mark.parametrize(
    ("row", "cause", "columns", "shift"),
    [
        ("{i} {epoch}.{ms:03}1 {t}", "column 2 or 3", ["_", "_", "time"], 0),
        ("05/06/2024 13:04:{s}.{ms:03}", "dmy or mdy", ["mdy"], -11 * 86400),
    ],
)
def test_an_ambiguous_log_is_refused_until_the_rig_settles_it(tmp_path, row, cause, columns, shift):
    said = times_read(tmp_path, log=log_of("", row), code=2)[1]
    assert all(part in said for part in ("log.txt", cause, "time_columns"))
    times, said = times_read(tmp_path, log=log_of("", row), time_columns=columns)
    assert (times, "arning" in said) == (near([time + shift for time in TIMES]), False)


def test_a_stated_unit_is_obeyed_and_a_missing_one_is_shown(tmp_path):
    rows = "\n".join(map(str, MILLISECONDS))
    assert times_read(tmp_path, log="time (ms)\n" + rows)[0] == near([ms / 1000 for ms in MILLISECONDS])
    (tmp_path / "bare.txt").write_text(rows)
    assert "time_ms" in rigfuse("info", tmp_path / "bare.txt").stderr


def test_a_gps_week_in_the_header_needs_no_clock(tmp_path):
    rows = [f"{i},2314,{479090 + ms / 1000}" for i, ms in enumerate(MILLISECONDS)]
    assert times_read(tmp_path, log="\n".join(["frame,GPS week,seconds", *rows]))[0] == near(TIMES)


def test_rows_go_with_the_files_that_they_name(tmp_path):
    rows = [*spelled("{t},scans/{i:06}.xyz"), f"{SECOND},scans/deleted.xyz"]
    assert times_read(tmp_path, log="\n".join(reversed(rows)))[0] == near(TIMES)


@pytest.mark.parametrize("lead", ["", "{i:06}.xyz,"])
def test_one_nmea_sentence_a_frame(tmp_path, lead):
    bodies = spelled("GPRMC,1304{s}.{ms:03},A,4807.0,N,01131.0,E,0,0,170524,,,A")
    log = "".join(start + sentence(body) for start, body in zip(spelled(lead), bodies, strict=True))
    assert "line 3" in times_read(tmp_path, log=log.replace("33.005", "33.006"), code=2)[1]
    assert times_read(tmp_path, log=log)[0] == near(TIMES)


@pytest.mark.parametrize(
    "name",
    [
        "2024-05-17-13-04-{s}-{ms:03}",
        "2024_5_17_13_4_{s}_{ms}",
        "cam1_20240517_1304{s}_{ms:03}",
        "20240517T1304{s}.{ms:03}Z",
        "202405171304{s}{ms:03}",
        "2024-05-17 13.04.{s}.{ms:03} left",
        "17May2024_13h04m{s}s{ms:03}",
        "n015-2024-05-17-21-00-45+0800__LIDAR_TOP__{epoch}{ms:03}000",
        "{epoch}_{ms:03}",
        "{epoch}_{ns}",
    ],
)
def test_times_in_names(tmp_path, name):
    times, said = times_read(tmp_path, spelled(name))
    assert (times, "arning" in said) == (near(TIMES), False), said


@pytest.mark.parametrize("name", ["20240517_130432_{i:03}", "2024-05-17-13-04-{s}_{i:06}", "pose{i}"])
def test_a_counter_is_no_part_of_a_second(tmp_path, name):
    assert times_read(tmp_path, spelled(name))[0] is None


def test_names_in_local_time_get_their_offset_named(tmp_path):
    for sensor, name in {"a": "{t:.3f}", "b": "2024-05-17-21-04-{s}-{ms:03}"}.items():
        (tmp_path / sensor).mkdir()
        for stem in spelled(name):
            (tmp_path / sensor / f"{stem}.xyz").write_text("1 2 3\n")
    sensors = {name: {"type": "lidar", "data": name} for name in "ab"}
    rig = save_rig({"sensors": sensors, "target": {"type": "sphere", "diameter": 0.5}}, tmp_path)
    assert "-28800" in rigfuse("calibrate", rig, "-o", tmp_path / "out", code=2).stderr


def drive_past_a_cylinder(folder, topic, fields, stamp_at, delays):
    """Five scans of a wall 10 m around the origin, at 10 m/s, whose seam drifts as that of Velodyne's driver does."""
    recorder = Recorder("bag")
    shares = np.arange(720) / 720
    for scan in range(5):
        azimuths = 1 - 0.05 * scan - 2 * np.pi * shares
        ahead = scan + shares - 2.5
        ranges = np.sqrt(100 - (ahead * np.sin(azimuths)) ** 2) - ahead * np.cos(azimuths)
        points = np.zeros(720, [(name, "u2" if name == "ring" else "f4") for name in fields.split()])
        points["x"], points["y"] = ranges * np.cos(azimuths), ranges * np.sin(azimuths)
        stamp = START + (scan + stamp_at) * 10**8
        recorder.cloud(topic, stamp, points)
        recorder.messages[-1] = (stamp + int(delays[scan % len(delays)] * 1e9), *recorder.messages[-1][1:])
    (folder / "poses.txt").write_text("".join(f"{START // 10**9 + t} {10 * t - 2.5} 0 0 0 0 0 1\n" for t in (-1, 2)))
    return {"sensors": {"lidar": {"type": "lidar", "data": str(recorder.write(folder))}}, "trajectory": "poses.txt"}


def wall_error(rig):
    said = rigfuse("map", rig, "-o", rig.parent / "map.ply", "--voxel", 0.01).stderr
    return np.abs(np.linalg.norm(xyz(read_cloud(rig.parent / "map.ply")), axis=1) - 10).max(), said


@pytest.mark.parametrize(
    ("topic", "fields", "stamp", "delays"),
    [
        ("/velodyne_points", "x y z", "end", [0]),
        ("/points_raw", "x y z intensity ring", "end", [0.005]),
        ("/velodyne_points", "x y z intensity ring", "start", [0.103, 0.104]),
        ("/points", "x y z", "end", [0.003, 0.004]),
        ("/points", "x y z", "start", [0]),
    ],
)
def test_where_in_its_sweep_a_scan_is_stamped(tmp_path, topic, fields, stamp, delays):
    rig = drive_past_a_cylinder(tmp_path, topic, fields, int(stamp == "end"), delays)
    error, said = wall_error(save_rig(rig, tmp_path))
    assert error < 0.02
    assert f"sweep's {stamp}" in said
    rigfuse("convert", save_rig(rig, tmp_path), "-o", tmp_path / "files")
    assert wall_error(tmp_path / "files/rig.yaml")[0] < 0.02


def test_the_rig_settles_the_sweep(tmp_path):
    rig = drive_past_a_cylinder(tmp_path, "/velodyne_points", "x y z", 0, [0])
    rig["sensors"]["lidar"]["sweep"] = {"start_deg": "first_point", "stamp": "start"}
    error, said = wall_error(save_rig(rig, tmp_path))
    assert (error < 0.02, "sweep" in said) == (True, False)
    del rig["sensors"]["lidar"]["sweep"]["start_deg"]
    assert "first_point" in wall_error(save_rig(rig, tmp_path))[1]
