"""Cut files, false sizes, full disks and kills."""

import os
import resource
import signal
import struct
import subprocess
import time

import numpy as np
import pytest
from bags import START, Recorder
from clouds import read_cloud
from conftest import BUILD, rigfuse


def capped(kind, size):
    def apply():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(kind, (size, size))

    return apply


SMALL_MEMORY = {"preexec_fn": capped(resource.RLIMIT_AS, 2 << 30)}


@pytest.mark.parametrize("share", [0.002, 0.1, 0.5, 0.98])
def test_every_cut_sample_is_read_or_refused(data, tmp_path, share):
    samples = [path for path in sorted((data / "formats").rglob("*")) if path.is_file()]
    assert len(samples) > 20
    seconds = {}
    for index, sample in enumerate(samples):
        folder = tmp_path / str(index)
        folder.mkdir()
        for other in sample.parent.iterdir():
            if other != sample:
                (folder / other.name).symlink_to(other)
        (folder / sample.name).write_bytes(sample.read_bytes()[: int(share * sample.stat().st_size)])
        command = [BUILD / "rigfuse", "info", folder / sample.name]
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=60, **SMALL_MEMORY)
        seconds[sample.name] = time.perf_counter() - start
        assert done.returncode in (0, 2) and "not enough memory" not in done.stderr, f"{sample}: {done.stderr}"
    slowest = max(seconds, key=seconds.get)
    print(f"{len(samples)} samples cut to {share:.1%}; the slowest is {slowest}, {seconds[slowest]:.2f} s")


XYZ = "property float x\nproperty float y\nproperty float z\n"
PCD = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 300000000\nHEIGHT 1\nPOINTS 300000000\nDATA "
CLAIMS = {
    "binary.ply": f"ply\nformat binary_little_endian 1.0\nelement vertex 900000000\n{XYZ}end_header\n".encode(),
    "text.ply": f"ply\nformat ascii 1.0\nelement vertex 900000000\n{XYZ}end_header\n1 2 3\n".encode(),
    "text.pcd": f"{PCD}ascii\n1 2 3\n".encode(),
    "packed.pcd": f"{PCD}binary_compressed\n".encode() + struct.pack("<II4x", 4, 3_600_000_000),
    "huge.pgm": b"P5 100000 100000 255 abc",
    "large.ppm": b"P6 15000 15000 65535 abc",
    "vast.bmp": b"BM" + struct.pack("<I4xIIiiHH24x", 54, 54, 40, 2**31 - 1, 2**31 - 1, 1, 32),
    "deep.yaml": b"sensors: " + b"[" * 100_000,
    "deep.json": b'{"beam_altitude_angles":' + b"[" * 200_000 + b"]" * 200_000 + b"}",
    "many.yaml": b"sensors:\n" + b"".join(b"  s%d: {type: lidar}\n" % i for i in range(300)),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_false_or_excessive_size_is_refused_without_taking_the_memory(tmp_path, name):
    (tmp_path / name).write_bytes(CLAIMS[name])
    start = time.perf_counter()
    message = rigfuse("info", tmp_path / name, code=2, preexec_fn=capped(resource.RLIMIT_AS, 1 << 30)).stderr
    print(f"{name} is refused in {time.perf_counter() - start:.2f} s")
    assert name in message and "not enough memory" not in message


@pytest.mark.parametrize("names, side, cause", [("", 2**32 - 1, "'x'"), ("xyz", 1, "overlap")])
def test_a_cloud_message_cannot_claim_more_than_its_bytes(tmp_path, names, side, cause):
    recorder = Recorder("bag")
    fields = [recorder.new("sensor_msgs/PointField", name, 0, 7, 1) for name in names]
    layout = (False, 4, 4, np.zeros(4, "u1"), True)
    recorder.add("/points", "sensor_msgs/PointCloud2", START, "lidar", side, side, fields, *layout)
    assert cause in rigfuse("convert", recorder.write(tmp_path), "-o", tmp_path / "out", code=2, timeout=60).stderr


def test_a_full_disk_leaves_the_earlier_map(street, tmp_path):
    (tmp_path / "map.ply").write_text("earlier")
    options = {"preexec_fn": capped(resource.RLIMIT_FSIZE, 10_000), "restore_signals": False}
    assert "map.ply" in rigfuse("map", street / "rig.yaml", "-o", tmp_path / "map.ply", code=2, **options).stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_an_output_that_cannot_be_made_is_named(room):
    assert "cannot be created" in rigfuse("calibrate", room / "rig.yaml", "-o", room / "rig.yaml/out", code=2).stderr


@pytest.mark.parametrize("job, output", [("map", "map.ply"), ("colorize", ".")])
def test_a_read_only_folder_is_named_and_keeps_what_it_holds(street, tmp_path, job, output):
    # Root writes anywhere, unless it gives up that capability.
    as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    if subprocess.run([*as_user, "true"]).returncode != 0:
        pytest.skip("root cannot give up its capabilities here")
    command = [job, street / "rig.yaml", "-o", tmp_path / output]
    rigfuse(*command)
    earlier = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for folder in [tmp_path, *filter(os.path.isdir, earlier)]:
        folder.chmod(0o555)
    done = subprocess.run([*as_user, BUILD / "rigfuse", *command, "--max-range", "9"], capture_output=True, text=True)
    assert done.returncode == 2 and str(tmp_path) in done.stderr and "Permission denied" in done.stderr, done.stderr
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == earlier


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_kill_in_the_middle_of_a_write_leaves_a_whole_file(street, tmp_path, stop):
    command = ["map", street / "rig.yaml", "-o", tmp_path / "map.ply", "--voxel", "0.01"]
    rigfuse(*command)
    earlier = (tmp_path / "map.ply").read_bytes()
    with subprocess.Popen([BUILD / "rigfuse", *command], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not any(tmp_path.glob("*.part")):
            time.sleep(0.0005)
        process.send_signal(stop)
    assert (tmp_path / "map.ply").read_bytes() == earlier
    assert [file.name for file in tmp_path.glob("[!.]*")] == ["map.ply"]


def test_ctrl_c_removes_what_a_map_has_spilled(street, tmp_path):
    command = ["map", street / "rig.yaml", "-o", tmp_path / "map.ply", "--voxel", "0.01", "--memory", "1"]
    with subprocess.Popen([BUILD / "rigfuse", *command]) as process:
        while process.poll() is None and not any(tmp_path.glob("*.spill")):
            time.sleep(0.0005)
        process.send_signal(signal.SIGINT)
    assert process.returncode == -signal.SIGINT and not any(tmp_path.iterdir())


@pytest.mark.parametrize("locale", ["C", "C.UTF-8", "de_DE.ISO-8859-1"])
def test_odd_paths_in_any_locale(room, tmp_path, locale):
    folder = tmp_path / "größe 点"
    rigfuse("colorize", room / "truth.yaml", "-o", folder, "--frames", ":1", env=os.environ | {"LC_ALL": locale})
    assert np.any(read_cloud(next(folder.rglob("*.ply")))["red"])
