import json

import numpy as np
import pytest
from bags import START, converted_clouds
from clouds import read_cloud, xyz
from conftest import info, load_rig, rigfuse, save_rig
from livox import FIRST_TYPES, SECOND_TYPES, first_packets, lvx_file, second_imu_packet, second_packets
from packets import frames_of, write_capture

# The packets then lie on both sides of a whole second.
BEFORE_SECOND = START - 2_000_000


def returns_of(packets):
    return np.concatenate([returns for _, _, returns in packets])


def assert_same_returns(clouds, packets, clock_origin=0):
    ours, sent = np.concatenate(list(clouds.values())), returns_of(packets)
    np.testing.assert_allclose(xyz(ours), sent["xyz"], atol=5e-5)
    for field in ("intensity", "tag", *["echo"] * int(sent["echo"].any())):
        np.testing.assert_array_equal(ours[field], sent[field])
    stamps = [stamp + np.rint(cloud["time"] * 1e9).astype(int) for stamp, cloud in clouds.items()]
    np.testing.assert_allclose(np.concatenate(stamps) + clock_origin - sent["stamp"], 0, atol=100)


def capture_of(path, packets):
    frames = [(1.8e9, *frames_of(second_imu_packet(START), 56301, 0))]
    frames += [(1.8e9 + i / 2000, *frames_of(packet, 56301, 0)) for i, (_, packet, _) in enumerate(packets)]
    return write_capture(path, frames)


def saved(path, data):
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(("step", "model"), [(5000, "Mid-360"), (2210, "HAP")])
@pytest.mark.parametrize("data_type", SECOND_TYPES)
def test_a_capture_gives_each_return_at_its_time(tmp_path, data_type, step, model):
    packets = list(second_packets(START - 300 * step, 12, data_type, step))
    path = capture_of(tmp_path / "a.pcap", packets)
    assert [info(path)[key] for key in ("model", "scans", "clock")] == [model, 2, "sensor"]
    assert_same_returns(converted_clouds(path, tmp_path / "out"), packets)


def test_a_clock_that_counts_from_power_on_gives_way_to_the_captures(tmp_path):
    done = rigfuse("info", capture_of(tmp_path / "a.pcap", second_packets(55 * 10**9, 5)), "--json")
    assert "capture_time" in done.stderr and float(json.loads(done.stdout)["first_time"]) == 1.8e9


def test_first_generation_packets_are_read_unless_of_several_units(tmp_path):
    packets = list(first_packets(BEFORE_SECOND, 8))
    assert_same_returns(converted_clouds(capture_of(tmp_path / "a.pcap", packets), tmp_path / "out"), packets)
    mixed = capture_of(tmp_path / "b.pcap", [*packets, *first_packets(START, 8, unit=2)])
    assert "several Livox units" in rigfuse("info", mixed, code=2).stderr


@pytest.mark.parametrize("data_type", FIRST_TYPES)
def test_lvx_of_each_data_type(tmp_path, data_type):
    packets = list(first_packets(BEFORE_SECOND, 8, data_type))
    path = saved(tmp_path / "a.lvx", lvx_file((1, 1), [("3JEDH7600100321", 0, 7, packets, None)]))
    assert_same_returns(converted_clouds(path, tmp_path / "out"), packets)


@pytest.mark.parametrize("clock", ["gps", "pps"])
def test_lvx_1_0_with_each_clock(tmp_path, clock):
    packets = list(first_packets(BEFORE_SECOND, 8, 0, clock, as_floats=True))
    path = saved(tmp_path / "a.LVX", lvx_file((1, 0), [("0TFDG3U99101431", 3, 1, packets, None)]))
    assert_same_returns(converted_clouds(path, tmp_path / "out"), packets, (START - 10**9) * (clock == "pps"))


@pytest.mark.parametrize("data_type", [1, 2])
def test_lvx2_with_a_lost_packet(tmp_path, data_type):
    packets = list(second_packets(77 * 10**9, 13, data_type))
    del packets[2]
    path = saved(tmp_path / "a.lvx2", lvx_file((2, 0), [("47MDL9T0020193", 0x0C01A8C0, 9, packets, None)], 6))
    assert [info(path)[key] for key in ("model", "scans", "points")] == ["Mid-360", 2, len(returns_of(packets))]
    assert_same_returns(converted_clouds(path, tmp_path / "out"), packets)


def test_the_devices_of_a_file_become_sensors_with_its_poses(tmp_path):
    left, right = (list(second_packets(START, 8, seed=seed)) for seed in (1, 2))
    devices = [("LEFT", 7, 9, left, [0, 0, 90, 100, 0, 0]), ("RIGHT", 8, 10, right, [0, 0, 90, 100, 200, 0])]
    path = saved(tmp_path / "two.lvx2", lvx_file((2, 0), [*devices, ("IDLE", 9, 9, [], None)]))
    found = info(path)
    assert (found["stream"], list(found["other_streams"]), round(found["mount_rpy_deg"][2])) == ("LEFT", ["RIGHT"], 90)
    np.testing.assert_allclose(found["other_streams"]["RIGHT"]["mean_xyz"], returns_of(right)["xyz"].mean(0), atol=1e-5)
    rigfuse("init", path, "-o", tmp_path / "rig.yaml")
    second = load_rig(tmp_path / "rig.yaml")["sensors"]["livox_2"]
    assert second["topic"] == "RIGHT"
    np.testing.assert_allclose(second["reference_from_sensor"]["translation"], [2, 0, 0], atol=1e-9)
    rig = save_rig({"sensors": {"top": {"type": "lidar", "data": path.name}}}, tmp_path)
    assert "'topic' to one of LEFT and RIGHT" in rigfuse("convert", rig, "-o", tmp_path / "out", code=2).stderr


@pytest.mark.parametrize(("version", "metres"), [((1, 1), 80), ((2, 0), 0.8)])
def test_only_lvx2_has_its_poses_in_centimetres(tmp_path, version, metres):
    packets = list((second_packets if version == (2, 0) else first_packets)(START, 4))
    path = saved(tmp_path / "a.lvx", lvx_file(version, [("A", 0, 9, packets, [0, 0, 0, 0, 0, 80])]))
    assert info(path)["mount_translation"] == pytest.approx([0, 0, metres])


@pytest.mark.parametrize(
    ("left_start", "right_start", "seconds"),
    [
        (77 * 10**9, 79_660_000_000, 77),
        (77 * 10**9, 77_010_000_000, 77.01),
        (START, 5 * 10**9, START / 1e9),
        (77 * 10**9, START, START / 1e9),
        (START, START + 2 * 10**9, START / 1e9 + 2),
    ],
)
def test_a_device_that_counts_from_its_own_start_takes_anothers_clock(tmp_path, left_start, right_start, seconds):
    left, right = (list(second_packets(start, 8)) for start in (left_start, right_start))
    path = saved(tmp_path / "a.lvx2", lvx_file((2, 0), [("LEFT", 7, 9, left, None), ("RIGHT", 8, 9, right, None)]))
    done = rigfuse("info", path, "--json")
    first_time = float(json.loads(done.stdout)["other_streams"]["RIGHT"]["first_time"])
    assert first_time == pytest.approx(seconds, abs=1e-3)
    assert abs(seconds - right_start / 1e9) < 1 or "onto the clock of LEFT" in done.stderr


def test_the_last_frame_may_point_to_no_next_one(tmp_path):
    packets = list(second_packets(START, 8))
    data = lvx_file((2, 0), [("A", 7, 9, packets, None)])
    last = len(lvx_file((2, 0), [("A", 7, 9, packets[:4], None)]))
    whole = data[: last + 8] + bytes(8) + data[last + 16 :]
    for part, kept in ((whole, 8), (whole[:-2000], 6), (whole[: last + 24], 4)):
        done = rigfuse("info", saved(tmp_path / "a.lvx2", part), "--json")
        assert json.loads(done.stdout)["points"] == len(returns_of(packets[:kept]))
        assert ("recording_cut" in done.stderr) == (kept == 6)
    early = saved(tmp_path / "a.lvx2", data[:100] + bytes(8) + data[108:])
    assert "frame at byte 92" in rigfuse("info", early, code=2).stderr


def test_in_a_folder_each_file_is_one_shot(tmp_path):
    (tmp_path / "shots").mkdir()
    shots = [list(second_packets(START, 8, seed=seed)) for seed in (1, 2)]
    for number, packets in enumerate(shots):
        saved(tmp_path / f"shots/pose{number}.lvx2", lvx_file((2, 0), [("A", 7, 9, packets, None)]))
    rig = save_rig({"sensors": {"top": {"type": "lidar", "data": "shots"}}}, tmp_path)
    rigfuse("convert", rig, "-o", tmp_path / "out")
    np.testing.assert_allclose(xyz(read_cloud(tmp_path / "out/top/pose1.pcd")), returns_of(shots[1])["xyz"], atol=5e-5)


def test_a_cut_file_gives_its_whole_packets_and_a_damaged_one_is_refused(tmp_path):
    packets = list(second_packets(START, 8))
    whole = lvx_file((2, 0), [("A", 7, 9, packets, None)])
    for data, kept in ((whole[:-2000], 6), (whole + bytes(5000), 8)):
        done = rigfuse("info", saved(tmp_path / "a.lvx2", data), "--json")
        assert "recording_cut" in done.stderr and json.loads(done.stdout)["points"] == len(returns_of(packets[:kept]))
    for offset, cause in {0: "not begin as an LVX", 16: "LVX 9.0", 92: "frame at byte 92", 133: "data type 9"}.items():
        path = saved(tmp_path / "a.lvx2", whole[:offset] + b"\x09" + whole[offset + 1 :])
        assert cause in rigfuse("info", path, code=2).stderr


def test_a_timestamps_file_replaces_the_files_clock(tmp_path):
    packets = list(second_packets(77 * 10**9, 12, 1))
    saved(tmp_path / "a.lvx2", lvx_file((2, 0), [("47MDL9T0020193", 0x0C01A8C0, 9, packets, None)], 6))
    (tmp_path / "times.txt").write_text(f"{START}\n{START + 50_000_000}\n")
    rig = save_rig({"sensors": {"top": {"type": "lidar", "data": "a.lvx2", "timestamps": "times.txt"}}}, tmp_path)
    assert list(converted_clouds(rig, tmp_path / "out")) == [START, START + 50_000_000]
