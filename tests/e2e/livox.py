"""Makes up Livox packets and LVX files, from Livox's protocol and format documents."""

import struct
import zlib

import numpy as np

# By data type: how the coordinates are stored, the echoes, and the samples in a packet.
SECOND_TYPES = {1: ("mm", 1, 96), 2: ("cm", 1, 96), 3: ("angles", 1, 96), 17: ("mm", 2, 48)}
FIRST_TYPES = {0: ("mm", 1, 100), 1: ("angles", 1, 100), 2: ("mm", 1, 96), 3: ("angles", 1, 96)}
FIRST_TYPES |= {4: ("mm", 2, 48), 5: ("angles", 2, 48), 7: ("mm", 3, 30), 8: ("angles", 3, 30)}
RETURN = np.dtype([("xyz", "f8", 3), ("stamp", "i8"), ("intensity", "u1"), ("tag", "u1"), ("echo", "u1")])


def samples(random, layout, stamp, step, has_tag=True):
    """One packet's bytes after its header, and the returns in them. Every fifth sample has none."""
    form, echoes, count = layout
    data, returns = b"", []
    for index in range(count):
        zenith, azimuth = random.integers(3000, 15000), random.integers(36000)
        angles = struct.pack("<HH", zenith, azimuth)
        theta, phi = np.radians([zenith / 100, azimuth / 100])
        data += angles * (form == "angles" and echoes > 1)
        for echo in range(echoes):
            depth = int(random.integers(500, 60000)) * (index % 5 > 0)
            point = depth / 1000 * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
            if form == "angles":
                data += struct.pack("<I", depth) + angles * (echoes == 1)
            else:
                kind, scale = {"mm": ("<i4", 1000), "cm": ("<i2", 100), "m": ("<f4", 1)}[form]
                stored = (point * scale).astype(kind)
                data, point = data + stored.tobytes(), stored / scale
            intensity, tag = random.integers(256), random.integers(64) * has_tag
            data += bytes([intensity, tag][: 1 + has_tag])
            returns += [(point, stamp + index * step, intensity, tag, echo)] * (depth > 0)
    return data, np.array(returns, RETURN)


def second_packets(start, count, data_type=1, step=5000, seed=1):
    """Yields (stamp, bytes, returns) as a Mid-360 sends them; a HAP has a `step` of 2210 ns."""
    random, size = np.random.default_rng(seed), SECOND_TYPES[data_type][2]
    for index in range(count):
        stamp = start + index * size * step
        data, returns = samples(random, SECOND_TYPES[data_type], stamp, step)
        checked = struct.pack("<Q", stamp) + data
        head = struct.pack("<BHHHHBBB", 0, 36 + len(data), round((size - 1) * step / 100), size, index, 0, data_type, 1)
        yield stamp, head + bytes(12) + struct.pack("<I", zlib.crc32(checked)) + checked, returns


def second_imu_packet(stamp):
    return struct.pack("<BHHHHBBB16xQ6f", 0, 60, 0, 1, 0, 0, 0, 1, stamp, 0, 0, 0, 0, 0, 1)


def first_head(stamp, data_type, clock="ptp", unit=1):
    if clock == "gps":
        hour = np.datetime64(stamp, "ns").astype("datetime64[h]").item()
        time = struct.pack("<4BI", hour.year - 2000, hour.month, hour.day, hour.hour, stamp // 1000 % 3_600_000_000)
    else:
        time = struct.pack("<Q", stamp % 10**9 if clock == "pps" else stamp)
    return struct.pack("<4BIBB", 5, 1, unit, 0, 0, {"ptp": 1, "gps": 3, "pps": 4}[clock], data_type) + time


def first_packets(start, count, data_type=2, clock="ptp", unit=1, as_floats=False):
    """Likewise, of the first generation."""
    random, step = np.random.default_rng(unit), 10_000
    layout = ("m", 1, 100) if as_floats else FIRST_TYPES[data_type]
    for index in range(count):
        stamp = start + index * layout[2] * step
        data, returns = samples(random, layout, stamp, step, has_tag=data_type > 1)
        yield stamp, first_head(stamp, data_type, clock, unit) + data, returns


def lvx_file(version, devices, per_frame=4):
    """`devices` are (serial number, id, device type, packets, and None or roll, pitch, yaw, x, y, z)."""
    data = b"livox_tech".ljust(16, b"\0") + bytes([*version, 0, 0]) + struct.pack("<I", 0xAC0EA767)
    data += struct.pack("<I", 50) * (version != (1, 0)) + bytes([len(devices)])
    for serial, number, kind, _, pose in devices:
        data += serial.encode().ljust(32, b"\0")
        data += struct.pack("<IBB", number, 247, kind) if version[0] == 2 else bytes([number, kind])
        data += bytes([pose is not None]) * (version != (1, 0)) + struct.pack("<6f", *(pose or [9] * 6))
    for index, first in enumerate(range(0, len(devices[0][3]), per_frame)):
        packages = []
        for position in range(first, first + per_frame):
            for _, number, _, packets, _ in devices:
                for stamp, packet, _ in packets[position : position + 1]:
                    if version[0] == 2:
                        head = struct.pack("<BIBBQHBI5x", 0, number, 8, 1, stamp, 0, packet[10], len(packet) - 36)
                        packages.append(head + packet[36:])
                    else:
                        packages.append(bytes([number]) + packet)
        if version == (1, 1):
            packages.insert(0, bytes([devices[0][1]]) + first_head(0, 6) + bytes(24))
        body = struct.pack("<Q", len(packages)) * (version == (1, 0)) + b"".join(packages)
        data += struct.pack("<3Q", len(data), len(data) + 24 + len(body), index) + body
    return data
