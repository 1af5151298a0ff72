import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import cv2
import dpkt
import numpy as np
import pytest
import velodyne_decoder as vd
from bags import converted_clouds
from clouds import read_cloud, xyz
from conftest import info, rigfuse, save_rig
from ouster.sdk import core, open_source
from packets import (
    MODELS,
    frames_of,
    position_packet,
    sentence,
    velodyne_capture,
    velodyne_packets,
    write_capture,
    write_hdl64_calibration,
)
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial import KDTree

NEW_YEAR = datetime(2025, 1, 1, tzinfo=UTC).timestamp()


def joined(clouds):
    """The points of all scans, and their times since the first one's stamp."""
    times = [cloud["time"].astype(float) + (stamp - min(clouds)) / 1e9 for stamp, cloud in clouds.items()]
    return np.concatenate(list(clouds.values())), np.concatenate(times)


def assert_as_velodyne_decoder(ours, packets, slack=0.002, **config):
    """It merges the two echoes where they are the same, and rounds azimuths to 0.01 degrees. It has no rate of spin
    for a VLS-128's first packet, and a wrong one for the packet in which a limited field of view ends."""
    scan = [vd.VelodynePacket(0, np.frombuffer(packet, np.uint8)) for packet in packets]
    theirs = vd.ScanDecoder(vd.Config(min_range=0, max_range=1000, **config)).decode(scan, True)[1]
    theirs = theirs[np.isfinite(theirs["x"])]
    for a, b in ((ours, theirs), (theirs, ours)):
        distances, nearest = KDTree(xyz(b)).query(xyz(a))
        assert np.sum(distances > slack + 3e-4 * np.linalg.norm(xyz(a), axis=1)) <= 384
        assert np.mean(a["ring"] == b["ring"][nearest]) > 0.99
    return theirs


def udp_payloads(path):
    with path.open("rb") as file:
        return [frame[42:] for _, frame in dpkt.pcap.Reader(file)]


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_made_up_packets_match_velodyne_decoder(tmp_path, model, dual):
    random = np.random.default_rng(1)
    packets = list(velodyne_packets(model, NEW_YEAR + 7, 0.09, lambda *_: random.integers(500, 9000, 32), dual))
    config = {"model": getattr(vd.Model, model)}
    if model.startswith("HDL64"):
        write_hdl64_calibration(tmp_path / "unit.yaml", two_points=not dual)
        config["slack"] = (
            0.002 if dual else 0.015
        )  # For z it takes the mean of the two corrections, the manual only y's.
        config["calibration"] = vd.Calibration.read(str(tmp_path / "unit.yaml"))
    path = velodyne_capture(tmp_path / "a.pcapng", packets)
    assert info(path)["model"] == model.split("_")[0]
    ours, times = joined(converted_clouds(path, tmp_path / "out"))
    theirs = assert_as_velodyne_decoder(ours, [packet for _, packet in packets], **config)
    assert np.ptp(times) == pytest.approx(0.09, abs=0.002)
    assert (
        np.quantile(
            abs(
                times
                - theirs["time"][KDTree(xyz(theirs)).query(xyz(ours))[1]]
                - np.median(times)
                + np.median(theirs["time"])
            ),
            0.99,
        )
        < 2e-5
    )


@pytest.mark.parametrize("name", ["mrpt_vlp16_gps", "mrpt_hdl32", "rustlidar_hdl32_example"])
def test_real_captures_match_velodyne_decoder(data, tmp_path, name):
    path = data / f"formats/velodyne_pcap/{name}.pcap"
    ours, _ = joined(converted_clouds(path, tmp_path / "out"))
    assert_as_velodyne_decoder(ours, [packet for packet in udp_payloads(path) if len(packet) == 1206])


@pytest.mark.parametrize("name", ["nebula_vlp16", "nebula_vlp32", "nebula_vls128"])
def test_real_scan_messages_match_velodyne_decoder(data, tmp_path, name):
    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(
        get_types_from_msg("builtin_interfaces/Time stamp\nuint8[1206] data", "velodyne_msgs/msg/VelodynePacket")
    )
    store.register(
        get_types_from_msg("std_msgs/Header header\nVelodynePacket[] packets", "velodyne_msgs/msg/VelodyneScan")
    )
    clouds = converted_clouds(data / "formats/ros2_bag" / name, tmp_path / "out")
    (file,) = data.glob(f"formats/ros2_bag/{name}/*.db3")
    with closing(sqlite3.connect(f"file:{file}?immutable=1", uri=True)) as database:
        (raw,) = database.execute("SELECT data FROM messages ORDER BY timestamp").fetchone()
    packets = [packet.data.tobytes() for packet in store.deserialize_cdr(raw, "velodyne_msgs/msg/VelodyneScan").packets]
    assert_as_velodyne_decoder(clouds[min(clouds)], packets)


@pytest.mark.parametrize(
    "name", ["OS-1-32-G*.pcap", "OS-0-32*.pcap", "OS-0-128*.pcap", "OS-1-128*.pcap", "ouster_packets*.bag"]
)
def test_ouster_matches_its_sdk(data, tmp_path, name):
    (path,) = data.glob(f"formats/*/{name}")
    source = open_source(str(path), meta=[str(path.with_suffix(".json"))] if path.suffix == ".pcap" else None)
    scan = next(iter(source))[0]
    ours = next(iter(converted_clouds(path, tmp_path / "out").values()))
    for echo, suffix in enumerate(["", "2"] if "echo" in ours.dtype.names else [""]):
        part = ours[ours["echo"] == echo] if "echo" in ours.dtype.names else ours
        ranges = scan.field("RANGE" + suffix)
        hit = ranges.T > 0
        np.testing.assert_allclose(
            xyz(part), core.XYZLut(source.sensor_info[0])(ranges).transpose(1, 0, 2)[hit], atol=1e-4
        )
        np.testing.assert_array_equal(part["reflectivity"], scan.field("REFLECTIVITY" + suffix).T[hit])
        np.testing.assert_array_equal(part["ambient"], scan.field("NEAR_IR").T[hit])
        if "SIGNAL" in scan.fields:
            np.testing.assert_array_equal(part["intensity"], scan.field("SIGNAL" + suffix).T[hit])
        times = scan.timestamp[np.nonzero(hit)[0]] - scan.timestamp[scan.timestamp > 0][0]
        np.testing.assert_allclose(part["time"], times / 1e9, atol=1e-7)


def test_fragments_vlan_tags_and_a_second_lidar(data, tmp_path):
    (original,) = data.glob("formats/ouster_pcap/OS-0-32*.pcap")
    shutil.copy(original.with_suffix(".json"), tmp_path / "both.json")
    frames = []
    for i, payload in enumerate(udp_payloads(original)):
        frames += [(i, frame) for frame in reversed(list(frames_of(payload, 7502, i, 7, mtu=1480, vlan=True)))]
    frames += [(99, *frames_of(packet, 2368, 0)) for _, packet in velodyne_packets("VLP16", 0, 0.05, lambda *_: 900)]
    found = info(write_capture(tmp_path / "both.pcapng", frames))
    assert (found["points"], found["mean_xyz"]) == tuple(info(original)[key] for key in ("points", "mean_xyz"))
    assert found["other_streams"]["192.168.1.201:2368"]["model"] == "VLP16"


def test_a_cut_capture_and_one_without_gps_say_so(tmp_path):
    path = velodyne_capture(tmp_path / "a.pcap", velodyne_packets("VLP16", NEW_YEAR, 0.05, lambda *_: 900), 123)
    path.write_bytes(path.read_bytes()[: 24 + 10 * 1264 + 700])
    done = rigfuse("info", path, "--json")
    assert "recording_cut" in done.stderr and "capture_time" in done.stderr
    assert (json.loads(done.stdout)["points"], float(json.loads(done.stdout)["first_time"])) == (3840, NEW_YEAR + 123)


@pytest.mark.parametrize("source", ["status bytes", "position packets", "log"])
def test_hdl64_across_midnight_pairs_with_panoramas_in_gps_time(tmp_path, source):
    start = NEW_YEAR - 1.25

    def status(index, time):
        now = datetime.fromtimestamp(time, UTC)
        values = [
            now.hour,
            now.minute,
            now.second,
            now.day,
            now.month,
            now.year - 2000,
            ord("A") * (source == "status bytes"),
            30,
        ]
        return bytes([b"HMSDNYGT"[index % 8], values[index % 8]])

    write_hdl64_calibration(tmp_path / "db.yaml", with_offsets=False)
    packets = list(
        velodyne_packets("HDL64E_S2", start, 1.8, lambda _, azimuth: 4000 * (azimuth % 100 < 20), status=status)
    )
    fixes = [
        "GPRMC,235959,A,4807.0,N,01131.0,E,0,0,311224,,",
        "GPRMC,,V,,,,,,,,,",
        "GNGGA,000000.00,4807.0,N,01131.0,E,1,08,1,5,M,4,M,,",
    ]
    if source == "log":
        (tmp_path / "drive.nmea").write_text("".join(map(sentence, fixes)))
    elif source == "position packets":
        packets = sorted(
            packets + [(NEW_YEAR - 0.7 + 0.5 * i, position_packet(sentence(fix))) for i, fix in enumerate(fixes)]
        )
    velodyne_capture(tmp_path / "drive.pcap", packets, clock_error=-5 * 3600 - 17.3)

    (tmp_path / "panoramas").mkdir()
    log = "week seconds\n"
    for i in range(18):
        cv2.imwrite(str(tmp_path / f"panoramas/p{i}.png"), np.full((100, 200, 3), 10 * i, np.uint8))
        log += "{:.0f} {:.3f}\n".format(*divmod(start + 0.1 * i + 0.02 + 18 - 315964800, 604800))
    (tmp_path / "log.txt").write_text(log)
    camera = {"type": "camera", "data": "panoramas", "timestamps": "log.txt", "clock": "gps"}
    camera |= {"intrinsics": {"model": "equirectangular", "size": [200, 100]}}
    camera |= {"reference_from_sensor": {"translation": [0, 0, 0.3], "rpy_deg": [-90, 0, -90]}}
    rig = save_rig({"sensors": {"top": {"type": "lidar", "data": "drive.pcap"}, "camera": camera}}, tmp_path)
    assert not rigfuse("colorize", rig, "-o", tmp_path / "out").stderr
    scans = sorted((tmp_path / "out/top").iterdir())
    assert len(scans) == 18
    for i, scan in enumerate(scans):
        assert int(scan.stem) / 1e9 == pytest.approx(start + 0.1 * i, abs=1e-3, rel=0)
        assert set(read_cloud(scan)["red"]) == {10 * i}
