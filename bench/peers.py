"""Times rigfuse against peers that have only a Python interface, in CPU seconds, with rigfuse on one thread."""

import json
import os
import sqlite3
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import open3d
import velodyne_decoder
from rosbags.highlevel import AnyReader
from rosbags.rosbag1 import Reader, Writer
from rosbags.typesys import Stores, get_typestore

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("RIGFUSE_TEST_DATA", ROOT.parent / "shared/data"))
PROGRAM = ROOT / "build/rigfuse"


def best_time(work: Callable[[], object], rounds: int, now: Callable[[], float] = time.perf_counter) -> float:
    times = []
    for _ in range(rounds):
        start = now()
        work()
        times.append(now() - start)
    return min(times)


def best_cpu_time(work: Callable[[], object], rounds: int) -> float:
    return best_time(work, rounds, time.process_time)


def peak_megabytes(*arguments: object, folder: str | None = None) -> int:
    # Through GNU time, because a child's own peak starts at that of the process it was forked from.
    command = ["/usr/bin/time", "-f", "%M", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{command}: {done.stdout}{done.stderr}")
    return int(done.stderr.split()[-1]) // 1024


def voxel_filter(voxel: float) -> None:
    scan = sorted(DATA.glob("kitti/**/*.bin"))[0]
    points = np.fromfile(scan, np.float32).reshape(-1, 4)[:, :3].astype(float)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    theirs = best_cpu_time(lambda: cloud.voxel_down_sample(voxel), 30)
    ours = float(subprocess.check_output([ROOT / "build/bench/bench_fusion", scan, str(voxel)]))
    print(
        f"voxel filter of {voxel} m on a KITTI scan: {1e3 * ours:.2f} CPU ms;",
        f"{theirs / ours:.1f} times as fast as Open3D",
    )


def reading_time(recording: Path) -> float:
    return float(subprocess.check_output([ROOT / "build/bench/bench_reading", recording]))


def write_cloud_bag(path: Path, count: int, compression: str) -> None:
    """KITTI's scans, over and over, in a ROS 1 bag."""
    store = get_typestore(Stores.ROS1_NOETIC)
    types: dict[str, Any] = {name.split("/")[-1]: kind for name, kind in store.types.items()}
    fields = [types["PointField"](name, 4 * i, 7, 1) for i, name in enumerate(["x", "y", "z", "intensity"])]
    scans = [np.fromfile(scan, np.uint8) for scan in sorted(DATA.glob("kitti/**/*.bin"))]
    writer = Writer(path)
    if compression:
        writer.set_compression(Writer.CompressionFormat[compression])
    with writer:
        topic = writer.add_connection("/points", "sensor_msgs/msg/PointCloud2", typestore=store)
        for i in range(count):
            data = scans[i % len(scans)]
            header = types["Header"](i, store.types["builtin_interfaces/msg/Time"](1 + i, 0), "lidar")
            cloud = types["PointCloud2"](header, 1, len(data) // 16, fields, False, 16, len(data), data, True)
            writer.write(topic, (1 + i) * 10**9, store.serialize_ros1(cloud, topic.msgtype))


def read_with_rosbags(path: Path) -> None:
    with AnyReader([path]) as reader:
        for topic, _, raw in reader.messages():
            cloud: Any = reader.deserialize(raw, topic.msgtype)
            np.ascontiguousarray(cloud.data.view(np.float32).reshape(-1, 4).T)


def read_and_decompress(path: Path) -> None:
    with Reader(path) as reader:
        for _ in reader.messages():
            pass


def bags(scratch: Path) -> None:
    for compression, count in (("", 200), ("LZ4", 200), ("BZ2", 16)):
        path = scratch / f"clouds{compression}.bag"
        write_cloud_bag(path, count, compression)
        ours = reading_time(path)
        theirs, bare = (best_cpu_time(partial(work, path), 3) for work in (read_with_rosbags, read_and_decompress))
        print(
            f"{count} clouds from a bag ({compression or 'plain'}): {ours:.3f} CPU s; "
            f"{theirs / ours:.1f} times as fast as rosbags; {ours / bare:.2f} times reading and decompressing"
        )
        path.unlink()
    path = scratch / "large.bag"
    write_cloud_bag(path, 2200, "")
    print(
        f"a bag of {path.stat().st_size / 2**30:.1f} GB: {peak_megabytes(ROOT / 'build/bench/bench_reading', path)} MB"
    )
    path.unlink()


def write_hesai_capture(path: Path, bag: Path, size: int) -> None:
    """The packets of a bag of PandarScans, 20 times over."""
    with closing(sqlite3.connect(f"file:{bag}?immutable=1", uri=True)) as database:
        scans = [scan for (scan,) in database.execute("select data from messages")]
    head = bytes(12) + struct.pack(">HBxH4xxB10x4H", 0x0800, 0x45, size + 28, 17, 2368, 2368, size + 8, 0)
    record = struct.pack("<4I", 0, 0, len(head) + size, len(head) + size) + head
    records = b"".join(record + scan[at : at + size] for scan in scans for at in range(36, len(scan), 1512))
    path.write_bytes(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + records * 20)


def nanoseconds_per_point(capture: Path) -> float:
    facts = subprocess.check_output([PROGRAM, "info", capture, "--json"], stderr=subprocess.DEVNULL)
    return 1e9 * reading_time(capture) / int(json.loads(facts)["points"])


def packets(scratch: Path) -> None:
    sample = (DATA / "formats/velodyne_pcap/rustlidar_hdl32_example.pcap").read_bytes()
    path = scratch / "long.pcap"
    path.write_bytes(sample + sample[24:] * 39)
    ours = reading_time(path)
    theirs = best_cpu_time(lambda: sum(1 for _ in velodyne_decoder.read_pcap(str(path), as_pcl_structs=True)), 3)
    print(f"35,040 HDL-32E packets: {ours:.3f} CPU s; {theirs / ours:.1f} times as fast as velodyne-decoder")
    print(f"HDL-32E, a capture: {nanoseconds_per_point(path):.1f} CPU ns a point")
    for name, size in (("40p", 1262), ("xt32", 1080)):
        write_hesai_capture(path, next(DATA.glob(f"formats/hesai/{name}/*/*.db3")), size)
        print(f"Hesai {name}, a capture: {nanoseconds_per_point(path):.1f} CPU ns a point")


def main() -> None:
    voxel_filter(0.05)
    voxel_filter(0.2)
    with tempfile.TemporaryDirectory() as scratch:
        for benchmark in (packets, bags):
            benchmark(Path(scratch))


if __name__ == "__main__":
    main()
