import json
import shutil

import numpy as np
import pytest
from bags import converted_clouds
from clouds import xyz
from conftest import info, rigfuse
from ouster.sdk import core
from ouster_packets import PROFILES, ouster_metadata, ouster_packets, pixel_values
from packets import frames_of, write_capture

PLAIN = "RNG19_RFL8_SIG16_NIR16_ZONE16"


def capture_of(path, *streams):
    frames = [
        (time, frame)
        for sender, packets in enumerate(streams)
        for time, packet in packets
        for frame in frames_of(packet, 7502, 0, sender + 1)
    ]
    return write_capture(path, frames)


@pytest.mark.parametrize(
    ("profile", "options"),
    [(profile, {}) for profile in PROFILES] + [(PLAIN, {"header": "FUSA"}), (PLAIN, {"rows": 256, "per_packet": 8})],
)
def test_newer_profiles(tmp_path, profile, options):
    metadata = ouster_metadata(profile, **options)
    packets = list(ouster_packets(metadata, 2))
    (tmp_path / "a.json").write_text(json.dumps(metadata))
    clouds = converted_clouds(capture_of(tmp_path / "a.pcap", packets), tmp_path / "out")
    assert len(clouds) == 2
    ours, sent = clouds[min(clouds)], pixel_values(metadata, packets[: len(packets) // 2])
    assert ("ambient" in ours.dtype.names, "echo" in ours.dtype.names) == ("NEAR_IR" in sent, "RANGE2" in sent)
    # The geometry is the same in every profile, so an SDK that does not know this one still gives it.
    plain = ouster_metadata("RNG19_RFL8_SIG16_NIR16", **options)
    table = core.XYZLut(core.SensorInfo(json.dumps(plain)))
    for echo, suffix in enumerate(["", "2"] if "RANGE2" in sent else [""]):
        part = ours[ours["echo"] == echo] if "RANGE2" in sent else ours
        ranges = np.zeros((512, options.get("rows", 16)), "u4")
        ranges[:64] = sent["RANGE" + suffix].reshape(64, -1)
        np.testing.assert_allclose(xyz(part), table(ranges.T.copy()).transpose(1, 0, 2)[ranges > 0], atol=3e-4)
        for field, name in {
            "reflectivity": "REFLECTIVITY" + suffix,
            "intensity": "SIGNAL" + suffix,
            "ambient": "NEAR_IR",
        }.items():
            if name in sent:
                np.testing.assert_array_equal(part[field], sent[name][sent["RANGE" + suffix] > 0])


def test_each_sensor_of_a_capture_gets_its_own_metadata(tmp_path):
    units = [ouster_metadata(PLAIN, serial=5), ouster_metadata(PLAIN, serial=6, header="FUSA")]
    for number, metadata in enumerate(reversed(units)):
        (tmp_path / f"drive_{number}.json").write_text(json.dumps(metadata))
    (tmp_path / "labels.json").write_text("[]")
    found = info(capture_of(tmp_path / "drive.pcap", *(ouster_packets(metadata, 3) for metadata in units)))
    streams = [found, *found["other_streams"].values()]
    assert [(stream["calibration"][-12:], stream["scans"]) for stream in streams] == [
        ("drive_1.json", 3),
        ("drive_0.json", 3),
    ]


def test_packets_without_a_serial_number_go_by_the_name(data, tmp_path):
    (original,) = data.glob("formats/ouster_pcap/OS-1-32-G*.pcap")
    for file in original.parent.glob("OS-0*.json"):
        shutil.copy(file, tmp_path)
    path = shutil.copy(original, tmp_path / "run.1.pcap")
    shutil.copy(original.with_suffix(".json"), tmp_path / "run.10.json")
    assert "'calibration'" in rigfuse("info", path, code=2).stderr
    (tmp_path / "run.10.json").rename(tmp_path / "run.1_0.json")
    assert info(path)["mean_xyz"] == info(original)["mean_xyz"]
    (tmp_path / "run.1_0.json").write_text(json.dumps(ouster_metadata(PLAIN)))
    assert "a packet has 6464 bytes, but the metadata says 3328" in rigfuse("info", path, code=2).stderr


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"serial": 8, "columns": 1024}, "packets are of the Ouster 122000000001, and a.json is of 8"),
        ({"session": 78, "columns": 512}, "more columns in a turn than the 512 of a.json"),
        ({"session": 78, "columns": 2048}, "have 1024 columns in a turn, and a.json has 2048"),
        ({"session": 78, "columns": 1024}, None),
    ],
)
def test_metadata_of_another_unit_or_mode_is_refused_but_not_of_an_earlier_start(tmp_path, stated, cause):
    path = capture_of(tmp_path / "a.pcap", ouster_packets(ouster_metadata(PLAIN, columns=1024), 2, columns=640))
    (tmp_path / "a.json").write_text(json.dumps(ouster_metadata(PLAIN, **stated)))
    assert (cause or "capture_time") in rigfuse("info", path, code=2 if cause else 0).stderr
