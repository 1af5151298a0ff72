"""Makes up Velodyne packets and writes packet captures."""

import struct
from functools import reduce

import numpy as np
import yaml

BANKS = [0xEEFF, 0xDDFF, 0xCCFF, 0xBBFF]
# Banks, microseconds per firing of all lasers, and the product byte.
MODELS = {
    "VLP16": (1, 110.592, 0x22),
    "VLP32C": (1, 55.296, 0x28),
    "HDL32E": (1, 46.08, 0x21),
    "VLS128": (4, 53.3, 0xA1),
}
MODELS |= {"HDL64E_S2": (2, 48, 0), "HDL64E_S3": (2, 57.6, 0)}


def velodyne_packets(model, start, seconds, ranges, dual=False, status=None):
    """Yields (time, bytes) at 10 turns a second. `ranges(bank, azimuth)` gives 32 raw distances."""
    banks, cycle, product = MODELS[model]
    order = [0, 1, 0, 1] if dual and banks == 2 else [bank for bank in range(banks) for _ in range(1 + dual)]
    cycles = 12 // len(order)
    for index in range(int(seconds * 1e6 / (cycles * cycle))):
        elapsed = index * cycles * cycle
        packet = b""
        for firing in range(cycles):
            azimuth = int(0.36 * (elapsed + firing * cycle)) % 36000
            for bank in order:
                returns = np.zeros(32, [("distance", "<u2"), ("intensity", "u1")])
                returns["distance"], returns["intensity"] = ranges(bank, azimuth), 77
                packet += struct.pack("<HH", BANKS[bank], azimuth) + returns.tobytes()
        time = start + elapsed / 1e6
        tail = bytes([0x39 if dual else 0x37, product]) if status is None else status(index, time)
        yield (
            time,
            packet.ljust(1200, b"\0") + struct.pack("<I", round(start % 3600 * 1e6 + elapsed) % 3_600_000_000) + tail,
        )


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}\r\n"


def position_packet(text):
    return (bytes(206) + text.encode()).ljust(512, b"\0")


def frames_of(payload, port, identity, sender=201, mtu=65000, vlan=False):
    """Ethernet frames with one UDP datagram, in fragments if it is larger than `mtu`."""
    udp = struct.pack(">HHHH", port, port, len(payload) + 8, 0) + payload
    for offset in range(0, len(udp), mtu):
        part = udp[offset : offset + mtu]
        flags = offset // 8 | (0x2000 if offset + mtu < len(udp) else 0)
        header = struct.pack(
            ">BBHHHBBH8B",
            0x45,
            0,
            len(part) + 20,
            identity % 65536,
            flags,
            64,
            17,
            0,
            192,
            168,
            1,
            sender,
            192,
            168,
            1,
            9,
        )
        yield bytes(12) + (b"\x81\0\0\1" if vlan else b"") + b"\x08\0" + header + part


def write_capture(path, frames):
    """`frames` are (time, bytes). The extension picks pcap or pcapng."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    with path.open("wb") as file:
        if path.suffix == ".pcap":
            file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        else:
            file.write(
                block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
                + block(1, struct.pack("<HHI", 1, 0, 65535))
            )
        for time, frame in frames:
            if path.suffix == ".pcap":
                file.write(struct.pack("<4I", *divmod(round(time * 1e6), 10**6), len(frame), len(frame)) + frame)
            else:
                file.write(
                    block(6, struct.pack("<5I", 0, *divmod(round(time * 1e6), 2**32), len(frame), len(frame)) + frame)
                )
    return path


def velodyne_capture(path, packets, clock_error=0):
    frames = (
        (time + clock_error, *frames_of(packet, 2368 if len(packet) == 1206 else 8308, 0)) for time, packet in packets
    )
    return write_capture(path, frames)


def write_hdl64_calibration(path, with_offsets=True, two_points=False):
    """Made-up angles of the usual size."""
    random = np.random.default_rng(64)
    elevations = np.radians(random.permutation(np.linspace(-24, 2, 64)))
    lasers = [{"laser_id": i, "vert_correction": float(angle)} for i, angle in enumerate(elevations)]
    for laser in lasers:
        sizes = {"rot_correction": 0.1, "dist_correction": 1.4, "dist_correction_x": 1.43, "dist_correction_y": 1.42}
        sizes |= {
            "vert_offset_correction": 0.2,
            "horiz_offset_correction": 0.026,
            "focal_distance": 0,
            "focal_slope": 0,
        }
        laser |= {key: size * with_offsets * random.uniform(0.98, 1) for key, size in sizes.items()}
        laser["two_pt_correction_available"] = two_points
        if not two_points:
            laser["dist_correction_x"] = laser["dist_correction_y"] = laser["dist_correction"]
    path.write_text(yaml.safe_dump({"num_lasers": 64, "distance_resolution": 0.002, "lasers": lasers}))
