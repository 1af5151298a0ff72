"""Every peer here is a process or a socket that the test starts, on loopback."""

import os
import signal
import socket
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
from clouds import read_cloud, xyz
from conftest import BUILD, rigfuse, save_rig
from livox import second_imu_packet, second_packets
from packets import velodyne_capture, velodyne_packets
from robosense_packets import difop, robosense_angles, robosense_packets
from test_live import DDS_ON_LOOPBACK, PEERS, free_port, interrupt, running, wait_for

AT_REFERENCE = {"reference_from_sensor": {"translation": [0, 0, 0], "rpy_deg": [0, 0, 0]}}
# What Linux grants unless net.core.rmem_max is raised.
STOCK_BUFFER = '<CycloneDDS><Domain><Internal><SocketReceiveBufferSize max="208KiB"/></Internal></Domain></CycloneDDS>'


def udp_rig(folder, port, **senders):
    lidar = {"type": "lidar", "data": f"udp:127.0.0.1:{port}"}
    sensors = {name: lidar | ({"sender": sender} if sender else {}) for name, sender in senders.items()}
    for sensor in list(sensors.values())[1:]:
        sensor |= AT_REFERENCE
    return save_rig({"sensors": sensors}, folder)


def send_in_turn(port, *streams):
    """`streams` are (address, packets)."""
    with ExitStack() as stack:
        senders = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in streams]
        for sender, (address, _) in zip(senders, streams, strict=True):
            sender.bind((address, 0))
        for packets in zip(*(packets for _, packets in streams), strict=True):
            for sender, packet in zip(senders, packets, strict=True):
                sender.sendto(packet, ("127.0.0.1", port))


def velodyne_at(metres):
    """Few enough for any socket buffer."""
    return [packet for _, packet in velodyne_packets("VLP16", 0, 0.03, lambda *_: 500 * metres)]


def scans_in(folder):
    deadline = time.monotonic() + 60
    while not list(folder.glob("*.ply")) and time.monotonic() < deadline:
        time.sleep(0.05)
    return np.concatenate([read_cloud(path) for path in sorted(folder.glob("*.ply"))])


def test_lidars_on_one_port_go_by_their_senders(tmp_path):
    port = free_port()
    rig = udp_rig(tmp_path, port, near="127.0.0.2", far="127.0.0.3")
    with running(BUILD / "rigfuse", "live", rig, "-o", tmp_path / "out") as live:
        wait_for(live.stderr, "Running")
        send_in_turn(port, *((f"127.0.0.{metres}", velodyne_at(metres)) for metres in (4, 3, 2)))
        for name, metres in {"near": 2, "far": 3}.items():
            np.testing.assert_allclose(
                np.linalg.norm(xyz(scans_in(tmp_path / "out" / name)), axis=1), metres, atol=0.02
            )
        assert "warning" not in interrupt(live).lower()
    rig = udp_rig(tmp_path, port, near="127.0.0.2", far=None)
    assert "'near' and 'far' would take the same packets" in rigfuse("live", rig, code=2).stderr
    assert "is no address" in rigfuse("live", udp_rig(tmp_path, port, near="front"), code=2).stderr


@pytest.mark.parametrize("second", ["127.0.0.3", "127.0.0.2"])
def test_without_a_sender_a_second_lidar_ends_the_run(tmp_path, second):
    port = free_port()
    with running(BUILD / "rigfuse", "live", udp_rig(tmp_path, port, top=None), "-o", tmp_path / "out") as live:
        wait_for(live.stderr, "Running")
        send_in_turn(port, ("127.0.0.2", velodyne_at(2)), (second, velodyne_at(3)))
        errors = live.communicate(timeout=60)[1].decode()
    assert live.returncode == 2 and all(word in errors for word in ("mixed_senders", f"and {second}", "'sender'"))
    assert not list(tmp_path.glob("out/*/*"))


def test_a_silent_lidar_fails_and_says_who_sends(tmp_path):
    port = free_port()
    with running(BUILD / "rigfuse", "live", udp_rig(tmp_path, port, top="127.0.0.9"), "--wait", 2) as live:
        wait_for(live.stderr, "Running")
        send_in_turn(port, ("127.0.0.2", velodyne_at(2)))
        errors = live.communicate(timeout=60)[1].decode()
    assert live.returncode == 2 and "another LiDAR's packets from 127.0.0.2" in errors


def test_livox_packets_among_those_of_its_imu(tmp_path):
    port, packets = free_port(), list(second_packets(7 * 10**9, 20))
    with running(BUILD / "rigfuse", "live", udp_rig(tmp_path, port, top=None), "-o", tmp_path / "out") as live:
        wait_for(live.stderr, "Running")
        # It then finds them all waiting, however slowly they are sent.
        live.send_signal(signal.SIGSTOP)
        send_in_turn(port, ("127.0.0.2", [one[1] for one in packets]), ("127.0.0.2", [second_imu_packet(0)] * 20))
        live.send_signal(signal.SIGCONT)
        sent = np.concatenate([returns["xyz"] for _, _, returns in packets])
        np.testing.assert_allclose(xyz(scans_in(tmp_path / "out/top")), sent, atol=1e-5)
        interrupt(live)


def test_each_robosense_waits_for_its_own_angles(tmp_path):
    port, rises = free_port(), {"127.0.0.2": 0, "127.0.0.3": 5}
    angles = {sender: np.add(robosense_angles("Helios"), [rise, 0]) for sender, rise in rises.items()}
    packets = [packet for _, packet in robosense_packets("Helios", 1.7e9, 20, angles["127.0.0.2"])[0]]
    rig, deadline = udp_rig(tmp_path, port, low="127.0.0.2", high="127.0.0.3"), time.monotonic() + 60
    with running(BUILD / "rigfuse", "live", rig, "-o", tmp_path / "out") as live:
        wait_for(live.stderr, "Running")
        while len({path.parent for path in tmp_path.glob("out/*/*.ply")}) < 2 and time.monotonic() < deadline:
            send_in_turn(port, *((sender, packets) for sender in rises))
            time.sleep(0.2)
            send_in_turn(7788, *((sender, [difop("Helios", angles[sender])]) for sender in rises))
        assert "DIFOP" not in interrupt(live)
    low, high = (xyz(scans_in(tmp_path / "out" / name)) for name in ("low", "high"))
    top = [np.degrees(np.arcsin(points[:, 2] / np.linalg.norm(points, axis=1))).max() for points in (low, high)]
    assert top[1] - top[0] == pytest.approx(5, abs=0.3)


def test_packets_that_the_system_drops_are_reported(tmp_path):
    port = free_port()
    with running(BUILD / "rigfuse", "live", udp_rig(tmp_path, port, top=None), "-o", tmp_path / "out") as live:
        wait_for(live.stderr, "Running")
        live.send_signal(signal.SIGSTOP)
        send_in_turn(port, ("127.0.0.2", velodyne_at(2) * 2000))
        live.send_signal(signal.SIGCONT)
        scans_in(tmp_path / "out/top")
        assert "lost_messages" in interrupt(live)


def test_a_replay_says_what_is_wrong_with_its_recording(tmp_path):
    path = velodyne_capture(tmp_path / "a.pcap", enumerate(velodyne_at(2)))
    path.write_bytes(path.read_bytes()[:-100])
    assert "recording_cut" in rigfuse("live", path).stderr


def camera_rig(folder, topic):
    lens = {"model": "opencv", "size": [1920, 1080], "fx": 900, "fy": 900, "cx": 960, "cy": 540, "distortion": []}
    camera = {"type": "camera", "data": f"ros2:{topic}", "intrinsics": lens} | AT_REFERENCE
    return save_rig({"sensors": {"top": {"type": "lidar", "data": "ros2:/points"}, "front": camera}}, folder)


def on_loopback():
    return {"CYCLONEDDS_URI": f"{DDS_ON_LOOPBACK.format(min(free_port(), 65000))},{STOCK_BUFFER}", "ROS_DOMAIN_ID": "0"}


def test_large_images_come_from_a_reliable_publisher_to_a_reader_of_one_type(tmp_path):
    dds = on_loopback()
    with (
        running(BUILD / "rigfuse", "live", camera_rig(tmp_path, "/cam/image_raw"), "--wait", 120, **dds) as live,
        running(sys.executable, PEERS / "dds_camera.py", "reliable", **dds) as peer,
    ):
        assert wait_for(peer.stdout, "sent") == ["sent", "sensor_msgs::msg::dds_::Image_"]
        report = interrupt(live, code=2)
    assert "front: 3 received" in report and "nothing usable came from 'top'." in report


def test_silence_fails_with_the_topics_that_there_are(tmp_path):
    dds = on_loopback()
    with running(sys.executable, PEERS / "dds_camera.py", "best effort", **dds) as peer:
        wait_for(peer.stdout, "ready")
        done = rigfuse("live", camera_rig(tmp_path, "/cam/image"), "--duration", 0.1, code=2, env=os.environ | dds)
    assert "silent_sensor" in done.stderr and "/cam/image_raw (sensor_msgs/Image)" in done.stderr
