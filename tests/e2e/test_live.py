"""Every peer here is a process or a socket that the test starts, on loopback."""

import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import dpkt
import numpy as np
import pytest
from clouds import read_cloud
from conftest import BUILD, info, load_rig, rigfuse, save_rig

PEERS = Path(__file__).parent / "peers"
DDS_ON_LOOPBACK = """<CycloneDDS><Domain><General><Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
<AllowMulticast>false</AllowMulticast></General><Discovery><ParticipantIndex>auto</ParticipantIndex>
<MaxAutoParticipantIndex>20</MaxAutoParticipantIndex><Ports><Base>{}</Base></Ports>
<Peers><Peer address="127.0.0.1"/></Peers></Discovery></Domain></CycloneDDS>"""


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(*command, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0, "env": os.environ | environment}
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(stream, start):
    """The first line that begins so."""
    deadline, seen = time.monotonic() + 60, []
    while select.select([stream], [], [], max(0, deadline - time.monotonic()))[0] and (
        line := stream.readline().decode()
    ):
        if line.startswith(start):
            return line.split()
        seen.append(line)
    pytest.fail(f"no line begins with {start!r}: {seen[-5:]}")


def interrupt(process, code=0):
    process.send_signal(signal.SIGINT)
    out, errors = process.communicate(timeout=60)
    assert process.returncode == code, errors
    return (out + errors).decode()


def wall_rig(link, folder, **more):
    camera = {
        "type": "camera",
        "data": f"{link}:/cam/image_raw",
        "reference_from_sensor": {"translation": [0, 0, 0], "rpy_deg": [-90, 0, -90]},
    }
    if link == "ros2":
        camera["intrinsics"] = {
            "model": "opencv",
            "size": [160, 120],
            "fx": 125,
            "fy": 125,
            "cx": 80,
            "cy": 60,
            "distortion": [],
        }
    return save_rig(
        {"version": 1, "sensors": {"top": {"type": "lidar", "data": f"{link}:/points"}, "front": camera}, **more},
        folder,
    )


def udp_payloads(capture):
    pieces = b""
    with capture.open("rb") as file:
        for _, frame in dpkt.pcap.Reader(file):
            if frame[12:14] == b"\x08\x00" and frame[23] == 17:
                pieces += frame[34:]
                if not frame[20] & 0x20:
                    yield pieces[8:]
                    pieces = b""


@pytest.mark.parametrize("name", ["velodyne_pcap/mrpt_vlp16_gps.pcap", "ouster_pcap/OS-1-32-G_v2.1.1_1024x10.pcap"])
def test_a_capture_over_udp_gives_its_points_and_may_pause(data, tmp_path, name):
    capture, port = data / "formats" / name, free_port()
    sensor = {"type": "lidar", "data": f"udp:127.0.0.1:{port}"}
    if "ouster" in name:
        sensor["calibration"] = str(capture.with_suffix(".json"))
    rig = save_rig({"version": 1, "sensors": {"top": sensor}}, tmp_path)
    assert "'rigfuse live'" in rigfuse("map", rig, "-o", tmp_path / "map.ply", code=2).stderr
    with (
        running(BUILD / "rigfuse", "live", rig, "-o", tmp_path / "out") as live,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        wait_for(live.stderr, "Running")
        for _ in range(2):
            for payload in udp_payloads(capture):
                sender.sendto(payload, ("127.0.0.1", port))
                time.sleep(0.001)
            time.sleep(1)
        assert "0 dropped" in interrupt(live)
    assert sum(info(scan)["points"] for scan in (tmp_path / "out/top").iterdir()) == pytest.approx(
        2 * info(capture)["points"], rel=0.02
    )


def test_ros1_scans_come_back_coloured_and_make_a_map(tmp_path):
    port = free_port(socket.SOCK_STREAM)
    ros = {"ROS_MASTER_URI": f"http://127.0.0.1:{port}", "ROS_IP": "127.0.0.1", "ROS_HOME": str(tmp_path)}
    rig = wall_rig("ros1", tmp_path, trajectory="ros1:/odom")
    with running("rosmaster", "--core", "-p", port, **ros):
        with running("/usr/bin/python3", PEERS / "ros1_peer.py", **ros) as peer:
            while subprocess.run(
                [BUILD / "rigfuse", "live", rig, "--duration", "0.1"], env=os.environ | ros, capture_output=True
            ).returncode:
                assert peer.poll() is None, peer.stderr.read()
            with running(
                BUILD / "rigfuse", "live", rig, "--publish", "ros1:/coloured", "--map", tmp_path / "map.ply", **ros
            ) as live:
                for _ in range(10):
                    wait_for(peer.stdout, "laser 800 c8141e")
                peer.kill()
                with running("/usr/bin/python3", PEERS / "ros1_peer.py", **ros) as again:
                    wait_for(again.stdout, "laser 800 c8141e")
                    wrong = save_rig({"sensors": {"top": {"type": "lidar", "data": "ros1:/point"}}}, tmp_path, "b.yaml")
                    done = rigfuse("live", wrong, "--wait", 0.1, code=2, env=os.environ | ros)
                    assert "/points (sensor_msgs/PointCloud2)" in done.stderr
                interrupt(live)
    cloud = read_cloud(tmp_path / "map.ply")
    assert np.ptp(cloud["y"]) > 2.5 and np.all(cloud["red"][cloud["views"] > 0] == 200)


def test_ros2_scans_come_back_coloured(tmp_path):
    dds = {"CYCLONEDDS_URI": DDS_ON_LOOPBACK.format(min(free_port(), 65000)), "ROS_DOMAIN_ID": "0"}
    with running(
        BUILD / "rigfuse", "live", wall_rig("ros2", tmp_path), "--publish", "ros2:/coloured", "--wait", 60, **dds
    ) as live:
        for _ in range(2):
            with running(sys.executable, PEERS / "dds_peer.py", **dds) as peer:
                wait_for(peer.stdout, "laser 800 c8141e")
        interrupt(live)


def test_a_replay_is_calibrated_and_published_as_a_static_transform(tmp_path):
    rigfuse("simulate", "--rig", "16-beams", "--shots", 6, "-o", tmp_path / "room")
    dds = {"CYCLONEDDS_URI": DDS_ON_LOOPBACK.format(min(free_port(), 65000)), "ROS_DOMAIN_ID": "0"}
    with running(
        BUILD / "rigfuse",
        "live",
        tmp_path / "room/rig.yaml",
        "--calibrate",
        "-o",
        tmp_path / "runs",
        "--publish",
        "ros2:/tf_static",
        **dds,
    ) as live:
        wait_for(live.stderr, "Publishing")
        with running(sys.executable, PEERS / "dds_peer.py", **dds) as peer:
            position = wait_for(peer.stdout, "lidar camera")[2:]
        interrupt(live)
    truth = load_rig(tmp_path / "room/truth.yaml")["sensors"]["camera"]["reference_from_sensor"]["translation"]
    np.testing.assert_allclose(list(map(float, position)), truth, atol=0.01)
    assert len(list(tmp_path.glob("runs/*/rig.yaml"))) == 1


def test_a_replay_gives_what_colorize_does_and_overload_is_counted(street, tmp_path):
    rigfuse("colorize", street / "rig.yaml", "-o", tmp_path / "files")
    for speed in ("0.2", "1000"):
        rigfuse("live", street / "rig.yaml", "-o", tmp_path / speed, "--speed", speed)
        for scan in (tmp_path / "files/lidar").iterdir():
            assert scan.read_bytes() == (tmp_path / speed / "lidar" / scan.name).read_bytes()
    (tmp_path / "many").mkdir()
    for number in range(60):
        (tmp_path / f"many/{number}.pcd").symlink_to(next((street / "lidar").iterdir()))
    rig = {"version": 1, "sensors": {"top": {"type": "lidar", "data": "many"}}}
    done = rigfuse("live", save_rig(rig, tmp_path), "--speed", 1e6, "-o", tmp_path / "fast")
    assert f"Dropped {60 - len(list(tmp_path.glob('fast/top/*')))} scans" in done.stderr


def test_a_moving_replay_without_point_times_gives_what_colorize_does(street, tmp_path):
    (tmp_path / "untimed").mkdir()
    for scan in (street / "lidar").iterdir():
        (tmp_path / "untimed" / scan.name).write_bytes(scan.read_bytes().replace(b" time", b" junk", 1))
        assert "time" not in info(tmp_path / "untimed" / scan.name)["fields"]
    rig = load_rig(street / "rig.yaml")
    rig["sensors"]["lidar"]["data"] = "untimed"
    rig["sensors"]["lidar"].pop("sweep", None)
    rigfuse("colorize", save_rig(rig, tmp_path), "-o", tmp_path / "files")
    rigfuse("live", save_rig(rig, tmp_path), "-o", tmp_path / "live")
    scans = list((tmp_path / "files/lidar").iterdir())
    assert len(scans) == 3
    assert [
        scan.name for scan in scans if scan.read_bytes() != (tmp_path / "live/lidar" / scan.name).read_bytes()
    ] == []


def test_without_its_module_a_link_says_what_to_install(tmp_path):
    for file in (BUILD / "rigfuse", *BUILD.glob("librigfuse.so*")):
        shutil.copy(file, tmp_path)
    done = subprocess.run([tmp_path / "rigfuse", "live", wall_rig("ros2", tmp_path)], capture_output=True, text=True)
    assert done.returncode == 2 and "make ros" in done.stderr
