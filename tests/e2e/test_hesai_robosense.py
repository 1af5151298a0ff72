import shutil
import socket
import struct
from time import sleep, time_ns

import numpy as np
import pytest
from bags import START, Recorder, converted_clouds
from clouds import read_cloud, xyz
from conftest import BUILD, info, rigfuse, save_rig
from hesai_packets import HESAI, angle_text, design_angles, hesai_packets, unit_angles
from packets import frames_of, velodyne_packets, write_capture
from robosense_packets import ROBOSENSE, RS16_DESIGN, difop, robosense_angles, robosense_packets
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial import KDTree
from test_live import free_port, interrupt, running, wait_for

NOW = START / 1e9
TIME = "builtin_interfaces/Time stamp\n"
HEADER = "std_msgs/Header header\n"


def capture(folder, *senders, name="drive.pcap", delay=0.0):
    """Each sender is a list of (time, bytes). The first is 192.168.1.201."""
    frames = [
        (time + delay, *frames_of(packet, 7788 if packet[0] == 0xA5 else 2368, 0, 201 + number))
        for number, packets in enumerate(senders)
        for time, packet in packets
    ]
    return write_capture(folder / name, sorted(frames, key=lambda frame: frame[0]))


def convert(recording, folder, code=0, **keys):
    """The scans by their stamps, and what was said."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    rig = save_rig({"version": 1, "sensors": {"top": {"type": "lidar", "data": str(recording)} | keys}}, folder)
    said = rigfuse("convert", rig, "-o", folder / "out", code=code).stderr
    return {int(path.stem): read_cloud(path) for path in sorted(folder.glob("out/top/*.pcd"))}, said


def assert_points(scans, expected, start=START, seconds=5e-5):
    ours = np.concatenate(list(scans.values()))
    times = np.concatenate([scan["time"].astype(float) + (stamp - start) / 1e9 for stamp, scan in scans.items()])
    assert len(ours) == len(expected)
    distances, nearest = KDTree(np.c_[xyz(ours), ours["intensity"]]).query(expected[:, :4])
    assert distances.max() < 5e-4
    assert np.array_equal(ours["ring"][nearest], expected[:, 4])
    assert np.abs(times[nearest] - expected[:, 5]).max() < seconds


def recorder_with(form, definitions):
    recorder = Recorder(form)
    for name, text in definitions.items():
        recorder.store.register(get_types_from_msg(text, name.replace("/", "/msg/")))
    return recorder


def array(data):
    return np.frombuffer(data, np.uint8)


@pytest.mark.parametrize(("name", "model", "size"), [("40p", "Pandar40P", 1262), ("xt32", "XT32", 1080)])
def test_real_hesai_packets_give_the_drivers_points(data, tmp_path, name, model, size):
    folder = data / "formats/hesai" / name
    bag, angles = next(folder.glob("*/metadata.yaml")).parent, next(folder.glob("*.csv"))
    scans, said = convert(bag, tmp_path)
    assert "design" not in said
    assert all(-0.001 < scan["time"].min() < 0 and 0.099 < scan["time"].max() < 0.101 for scan in scans.values())
    # The driver's y is our x.
    theirs = xyz(read_cloud(next(folder.glob("*.pcd"))))[:, [1, 0, 2]] * [1, -1, 1]
    ours = np.concatenate([xyz(scan) for scan in scans.values()])
    assert KDTree(ours).query(theirs)[0].max() < 1e-4

    store = get_typestore(Stores.ROS2_HUMBLE)
    with AnyReader([bag], default_typestore=store) as reader:
        messages = [raw[28:] for *_, raw in reader.messages()]
    packets = [struct.unpack_from(f"<II{size}s", raw, at) for raw in messages for at in range(0, len(raw), 1512)]
    path = capture(tmp_path, [(second + nanoseconds / 1e9, packet) for second, nanoseconds, packet in packets])
    facts = info(path)
    # Neither unit's clock was set, yet each has a date.
    assert (facts["model"], facts["clock"], facts["points"]) == (model, "capture", len(ours))
    scans, said = convert(path, tmp_path)
    assert "design angles" in said and "not to be set" in said
    by_design = np.concatenate([xyz(scan) for scan in scans.values()])
    assert 0.05 < np.degrees(np.linalg.norm(by_design - ours, axis=1) / np.linalg.norm(ours, axis=1)).max() < 0.25
    assert info(angles)["lasers"] == HESAI[model][1]


HESAI_SETTINGS = [(model, echoes, 0x15) for model in HESAI for echoes in (1, 2)]
HESAI_SETTINGS += [("XT32M", 3, 1), ("Pandar40P", 1, 0), ("Pandar64", 1, 0), ("QT128", 1, 1), ("OT128", 2, 0x27)]


@pytest.mark.parametrize(("model", "echoes", "flags"), HESAI_SETTINGS)
def test_each_hesai(tmp_path, model, echoes, flags):
    packets, expected = hesai_packets(model, NOW, 60, unit_angles(model), echoes, flags)
    (tmp_path / "unit.csv").write_text(angle_text(unit_angles(model)))
    path = capture(tmp_path, packets, delay=0.3)
    scans = converted_clouds(path, tmp_path / "out")
    assert len(scans) == 2
    assert_points(scans, expected)
    facts = info(path)
    assert (facts["model"], facts["clock"], facts["calibration"]) == (model, "sensor", str(tmp_path / "unit.csv"))
    scan = scans[START]
    assert ("echo" in scan.dtype.names) == (echoes > 1)
    if echoes > 1:
        pairs = (scan["ring"][1:] == scan["ring"][:-1]) & (scan["time"][1:] == scan["time"][:-1])
        brighter = np.diff(scan["intensity"].astype(int)) > 0
        assert np.array_equal((np.diff(scan["echo"].astype(int)) < 0)[pairs], brighter[pairs])


@pytest.mark.parametrize("model", HESAI)
def test_a_hesai_without_its_angles(tmp_path, model):
    packets, expected = hesai_packets(model, NOW, 5, design_angles(model))
    path = capture(tmp_path, packets)
    if model in ("QT64", "QT128", "OT128"):
        assert "'calibration'" in convert(path, tmp_path, code=2)[1]
        assert info(path)["points"] == len(expected)
        return
    scans, said = convert(path, tmp_path)
    assert "design angles" in said
    assert_points(scans, expected)


def test_a_hesai_that_spins_the_other_way_is_cut_into_turns(tmp_path):
    packets, _ = hesai_packets("XT16", NOW, 300, design_angles("XT16"), first=10, step=-0.36)
    assert info(capture(tmp_path, packets))["scans"] == 4
    half_view = [(time, packet) for time, packet in packets if 9000 < struct.unpack_from("<H", packet, 12)[0] < 27000]
    assert info(capture(tmp_path, half_view))["scans"] == 3


def test_the_first_pandar40_is_not_given_a_40ps_angles(tmp_path):
    angles = unit_angles("Pandar40P")
    angles[:5, 0], angles[-2:, 0] = [6.96, 5.98, 4.99, 4, 3], [-14.54, -15.44]
    packets, expected = hesai_packets("Pandar40P", NOW, 5, angles)
    path = capture(tmp_path, packets)
    assert "each Pandar40 has angles" in convert(path, tmp_path, code=2, model="Pandar40")[1]
    (tmp_path / "unit.csv").write_text(angle_text(angles))
    assert_points(convert(path, tmp_path)[0], expected)
    assert_points(convert(path, tmp_path, calibration="unit.csv")[0], expected)


@pytest.mark.parametrize("form", ["pcap", "bag"])
def test_listed_times_replace_those_of_packets(tmp_path, form):
    angles = robosense_angles("Helios")
    packets = [(NOW, difop("Helios", angles)), *robosense_packets("Helios", NOW, 20, angles)[0]]
    if form == "pcap":
        path = capture(tmp_path, packets)
    else:
        recorder = Recorder(form)
        for time, packet in packets:
            recorder.add("/packets", "rslidar_msg/RslidarPacket", round(time * 1e9), "rslidar", 0, 0, array(packet))
        path = recorder.write(tmp_path)
    own = convert(path, tmp_path)[0]
    (tmp_path / "times.txt").write_text("1800000000.25\n1800000000.5\n")
    listed = convert(path, tmp_path, timestamps="times.txt")[0]
    assert list(listed) == [1_800_000_000_250_000_000, 1_800_000_000_500_000_000]
    assert all(np.array_equal(a, b) for a, b in zip(own.values(), listed.values(), strict=True))
    (tmp_path / "times.txt").write_text("1800000000.25\n1800000000.5\n1800000000.75\n")
    assert "has 2 frames" in convert(path, tmp_path, code=2, timestamps="times.txt")[1]


def test_an_angle_file_however_it_is_saved(tmp_path):
    angles = unit_angles("XT16")
    packets, expected = hesai_packets("XT16", NOW, 3, angles)
    path, text = capture(tmp_path, packets), angle_text(angles)
    header, *rows = text.splitlines()
    for saved in (
        f"EEFF,1,1\n{text}{'0f' * 32}\n".encode(),
        text.replace("\n", "\r\n").strip().encode("utf-8-sig"),
        text.replace(",", "\t").upper().encode("utf-16"),
        text.replace(",", ";").replace(".", ",").replace("\n", "\n\n").encode(),
        "\n".join(",".join(f'"{cell}"' for cell in line.split(",")[::-1]) for line in [header, *rows[::-1]]).encode(),
    ):
        (tmp_path / "unit.CSV").write_bytes(saved)
        assert_points(convert(path, tmp_path)[0], expected)
    (tmp_path / "unit.CSV").write_text("\n".join(rows))
    assert_points(convert(path, tmp_path, calibration="unit.CSV")[0], expected)


def test_only_this_units_angles_are_taken(tmp_path):
    angles = unit_angles("XT32")
    packets, expected = hesai_packets("XT32", NOW, 50, angles)
    path, text = capture(tmp_path, packets), angle_text(angles)
    for name, (content, cause) in {
        "xt32m.csv": (angle_text(unit_angles("XT32M")), "not those of a XT32"),
        "xt16.csv": (angle_text(unit_angles("XT16")), "it has 16 lasers"),
        "firing.csv": (text.replace("Elevation,Azimuth", "loop0,loop1"), "its columns are"),
        "twice.csv": (text.replace("\n7,", "\n6,"), "line 8"),
    }.items():
        (tmp_path / name).write_text(content)
        assert cause in convert(path, tmp_path, code=2, calibration=name)[1]
    (tmp_path / "left.csv").write_text(text)
    assert_points(convert(path, tmp_path, model="Pandar XT-32")[0], expected)
    assert "from a XT32" in convert(path, tmp_path, code=2, model="XT32M")[1]
    both = capture(tmp_path, packets, packets, name="both.pcap")
    assert "only one unit's" in convert(both, tmp_path, sender="192.168.1.202")[1]
    (tmp_path / "right.csv").write_text(angle_text(unit_angles("XT32", 1)))
    assert "left.csv and right.csv" in convert(path, tmp_path, code=2)[1]
    (tmp_path / "drive.csv").write_text(text)
    assert_points(convert(path, tmp_path)[0], expected)


@pytest.mark.parametrize("form", ["bag", "db3"])
@pytest.mark.parametrize("kind", ["hesai_lidar/PandarScan", "hesai_ros_driver/UdpFrame"])
def test_hesais_drivers_record_the_angles_too(tmp_path, form, kind):
    angles, part = unit_angles("QT64"), kind.replace("Scan", "Packet").replace("Frame", "Packet")
    packets, expected = hesai_packets("QT64", NOW, 20, angles, first=0)
    recorder = recorder_with(form, {part: TIME + "uint8[] data\nuint32 size", kind: f"{HEADER}{part}[] packets"})
    text = angle_text(angles).encode()
    if kind.endswith("UdpFrame"):
        parts = [recorder.new(part, recorder.time(0), array(packet), len(packet)) for _, packet in packets]
        recorder.add("/lidar_packets", kind, START, "hesai", parts)
        layout = recorder.new("std_msgs/MultiArrayLayout", [], 0)
        recorder.add_bare("/lidar_corrections", "std_msgs/UInt8MultiArray", START, layout, array(text + b"\0"))
    else:
        stamps = [START + round((time - NOW) * 1e9) for time, _ in packets]
        parts = [
            recorder.new(part, recorder.time(t), array(p), len(p)) for t, (_, p) in zip(stamps, packets, strict=True)
        ]
        reply = array(b"\x47\x74\5\0" + struct.pack(">I", len(text)) + text)
        parts.append(recorder.new(part, recorder.time(0), reply, len(text)))
        # This driver leaves the header empty, so the scan has the time at which it was logged.
        recorder.add_bare("/pandar_packets", kind, stamps[-1], recorder.header(0, ""), parts)
    assert_points(convert(recorder.write(tmp_path), tmp_path)[0], expected)


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("model", ROBOSENSE)
def test_each_robosense(tmp_path, model, dual):
    angles, reverse = robosense_angles(model), dual and model.startswith("Bpearl")
    # Firmware that does not say its model is told by its angles.
    says_model = dual or model == "BpearlV4"
    packets, expected = robosense_packets(model, NOW, 20, angles, dual, reverse, says_model)
    status = [(NOW, difop(model, [])), (NOW + 0.004, difop(model, angles, dual, reverse))]
    path = capture(tmp_path, packets + status, delay=0.3)
    scans, said = convert(path, tmp_path)
    assert len(scans) == 2 and "warning" not in said.lower()
    assert_points(scans, expected, seconds=2e-6)
    assert ("echo" in scans[START].dtype.names) == dual
    assert info(path)["model"] == model


def test_a_robosense_without_difop(tmp_path):
    packets, expected = robosense_packets("RS16", NOW, 9, RS16_DESIGN, dual=True)
    scans, said = convert(capture(tmp_path, packets), tmp_path)
    assert "design" in said
    assert_points(scans, expected)
    early = (NOW, difop("RS16", RS16_DESIGN, top_board=b"\6\xe9\1\0\0"))
    assert "early firmware" in convert(capture(tmp_path, [early, *packets]), tmp_path, code=2)[1]

    angles = robosense_angles("RS32")
    packets, expected = robosense_packets("RS32", NOW, 9, angles, says_model=False)
    path = capture(tmp_path, packets)
    assert "'model' to one of RS16, RS32 and Bpearl" in convert(path, tmp_path, code=2)[1]
    assert "Name one of those" in convert(path, tmp_path, code=2, model="Helios")[1]
    assert "7788" in convert(path, tmp_path, code=2, model="RS-LiDAR-32")[1]
    np.savetxt(tmp_path / "angle.csv", angles, delimiter=",")
    assert_points(convert(path, tmp_path, model="rs32", calibration="angle.csv")[0], expected)


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        ("bag", "rslidar_msg/RslidarPacket"),
        ("db3", "rslidar_msg/RslidarPacket"),
        ("bag", "rslidar_msgs/rslidarScan"),
        ("db3", "robosense_msgs/RobosenseScan"),
    ],
)
def test_the_messages_of_robosenses_drivers(tmp_path, form, kind):
    angles, part = robosense_angles("Helios"), kind.replace("Scan", "Packet")
    packets, expected = robosense_packets("Helios", NOW, 20, angles)
    status = difop("Helios", angles)
    if kind == part:
        recorder = Recorder(form)
        for time, packet in [*packets, (NOW + 0.005, status)]:
            recorder.add("/rslidar_packets", kind, round(time * 1e9), "rslidar", packet == status, 0, array(packet))
    else:
        definitions = {part: TIME + "uint8[1248] data", kind: f"{HEADER}{part}[] packets"}
        if form == "db3":
            definitions["robosense_msgs/RobosenseInfoPacket"] = f"string lidar_model\n{part} packet"
        recorder = recorder_with(form, definitions)
        *parts, last = [
            recorder.new(part, recorder.time(round(time * 1e9)), array(packet))
            for time, packet in [*packets, (NOW, status)]
        ]
        recorder.add("/left/packets", kind, START, "rslidar", parts)
        if form == "db3":
            recorder.add_bare("/left/robosense_info_packets", "robosense_msgs/RobosenseInfoPacket", START, "H", last)
        else:
            recorder.add_bare("/left/rslidar_packets_difop", part, START, last.stamp, last.data)
    assert_points(convert(recorder.write(tmp_path), tmp_path)[0], expected)


@pytest.mark.parametrize("model", ["XT32", "RS16"])
def test_live_scans_have_the_units_angles_and_todays_time(tmp_path, model):
    # The port for DIFOP packets is fixed, so the test takes a loopback address of its own.
    address, port = "127.77.88.1", free_port()
    sensor = {"type": "lidar", "data": f"udp:{address}:{port}"}
    if model == "XT32":
        packets, expected = hesai_packets(model, NOW, 20, unit_angles(model), first=0)
        (tmp_path / "unit.csv").write_text(angle_text(unit_angles(model)))
        sensor["calibration"] = "unit.csv"
    else:
        packets, expected = robosense_packets(model, NOW, 20, robosense_angles(model))
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((address, 7788))
    rig = save_rig({"version": 1, "sensors": {"top": sensor}}, tmp_path)
    with (
        running(BUILD / "rigfuse", "live", rig, "-o", tmp_path / "out") as live,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        wait_for(live.stderr, "Running")
        for turn in range(3):
            for _, packet in packets:
                sender.sendto(packet, (address, port))
            sleep(0.3)
            if model == "RS16" and turn == 1:
                assert not list(tmp_path.glob("out/top/*"))
                sender.sendto(difop(model, robosense_angles(model)), (address, 7788))
                sleep(0.3)
        interrupt(live)
    scans = list(tmp_path.glob("out/top/*"))
    assert scans and all(abs(int(scan.stem) - time_ns()) < 100e9 for scan in scans)
    ours = np.concatenate([xyz(read_cloud(scan)) for scan in scans])
    assert KDTree(expected[:, :3]).query(ours)[0].max() < 5e-4


def vlp16(start, seconds, steps):
    return list(velodyne_packets("VLP16", start, seconds, lambda *_: np.full(32, steps)))


def test_two_lidars_on_one_port_are_told_apart_by_their_senders(tmp_path):
    near, far = vlp16(NOW, 0.2, 1000), vlp16(NOW + 0.03, 0.2, 3000)
    path = capture(tmp_path, near, far)
    assert "'sender' to one of 192.168.1.201 and 192.168.1.202" in convert(path, tmp_path, code=2)[1]
    assert "no LiDAR in it is" in convert(path, tmp_path, code=2, sender="192.168.1.20")[1]
    for sender, distance in (("192.168.1.201", 2), ("192.168.1.202", 6)):
        scans, _ = convert(path, tmp_path, sender=sender)
        assert np.linalg.norm(xyz(np.concatenate(list(scans.values()))), axis=1) == pytest.approx(distance, abs=0.01)
    assert "two LiDARs" in convert(capture(tmp_path, near + far), tmp_path, code=2)[1]


def test_the_rig_says_which_puck_it_is(tmp_path):
    path = capture(tmp_path, vlp16(NOW, 0.02, 5000))
    (scan,) = convert(path, tmp_path, model="Puck Hi-Res")[0].values()
    assert scan["z"].max() == pytest.approx(10 * np.sin(np.radians(10)), abs=0.01)
    assert "VLP16 or VLP16HiRes" in convert(path, tmp_path, code=2, model="HDL-32E")[1]


def test_a_velodyne_file_that_cannot_be_this_sensors(tmp_path):
    path = capture(tmp_path, velodyne_packets("HDL32E", NOW, 0.01, lambda *_: np.full(32, 5000)))
    for ids, elevation, cause in (
        (range(32), 0.1, "not those of a HDL32E"),
        (range(32), -30, "radians"),
        ([0, *range(31)], 0.1, "another laser"),
    ):
        save_rig({"lasers": [{"laser_id": i, "vert_correction": elevation} for i in ids]}, tmp_path, "unit.yaml")
        assert cause in convert(path, tmp_path, code=2, calibration="unit.yaml")[1]
