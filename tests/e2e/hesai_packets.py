"""Makes up Hesai packets, field by field as the maker's SDK declares them, with the points that they hold."""

import struct
from datetime import UTC, datetime

import numpy as np

# Protocol, lasers, blocks, microseconds per firing, and from the packet's time to its first firing in single return.
HESAI = {
    "Pandar40P": (None, 40, 10, 55.56, -28.58 - 9 * 55.56),
    "Pandar64": (None, 64, 6, 55.56, -42.58 - 5 * 55.56),
    "XT16": ((6, 1), 16, 8, 50, 5.632 - 7 * 50),
    "XT32": ((6, 1), 32, 8, 50, 5.632 - 7 * 50),
    "XT32M": ((6, 1), 32, 6, 50, 5.632 - 5 * 50),
    "QT64": ((3, 1), 64, 4, 166.67, 25.71 + 79),
    "QT128": ((3, 2), 128, 2, 111.11, 9 + 50),
    "OT128": ((1, 4), 128, 2, 27.78, -27.78),
}


def design_angles(model):
    """Elevations and azimuths in degrees; made up for the models that have no rule."""
    sparse = [15, 11, 8, 5, 3, 2], [*range(-7, -15, -1), -19, -25]
    if model.startswith("Pandar"):
        count = HESAI[model][1] - 16
        columns = [3.125, -5.208, -1.042] if count == 24 else [1.042, 3.125, 5.208, -5.208, -3.125, -1.042]
        elevations = np.r_[sparse[0], np.linspace(2, -6, count + 1)[1:], sparse[1]]
        return np.c_[elevations, np.r_[[-1.042] * 6, columns * 8, [-1.042] * 10]]
    ends = {"XT16": (15, -15), "XT32": (15, -16), "XT32M": (19.5, -20.8), "OT128": (15, -25)}.get(model, (-52, 52))
    return np.c_[np.linspace(*ends, HESAI[model][1]), np.zeros(HESAI[model][1])]


def unit_angles(model, seed=0):
    design = design_angles(model)
    return (design + np.random.default_rng(seed).uniform(-0.05, 0.05, design.shape)).round(3)


def angle_text(angles):
    return "Channel,Elevation,Azimuth\n" + "".join(f"{i + 1},{up},{round_}\n" for i, (up, round_) in enumerate(angles))


def beam_points(ranges, azimuth, angles):
    """x is towards azimuth zero, and azimuths run clockwise."""
    up, around = np.radians(angles[:, 0]), np.radians(azimuth + angles[:, 1])
    return ranges[:, None] * np.c_[np.cos(up) * np.cos(around), -np.cos(up) * np.sin(around), np.sin(up)]


def hesai_packet(model, azimuths, returns, time, mode, flags):
    protocol, lasers, blocks, *_ = HESAI[model]
    size = 3 + (bin(flags & 0x30).count("1") if lasers == 128 else protocol is not None)
    body = b""
    for azimuth, (steps, intensities) in zip(azimuths, returns, strict=True):
        units = np.full((lasers, size), 0xAB, "u1")
        units[:, :3] = np.c_[steps & 255, steps >> 8, intensities]
        body += b"\xff\xee" * (model == "Pandar40P") + struct.pack("<H", azimuth) + units.tobytes()
    second, fraction = divmod(round(time * 1e6), 10**6)
    year, *rest = datetime.fromtimestamp(second, UTC).timetuple()[:6]
    date = bytes([year - (1900 if protocol else 2000), *rest])
    if protocol is None:
        head = b"\xee\xff\x40\x06\0\4\0\0" * (model == "Pandar64")
        return head + body + struct.pack("<8xHIBB6s", 600, fraction, mode, 0x42, date) + bytes(4 * (flags & 1))
    millimetres = 5 if model == "XT32M" else 4
    head = bytes([0xEE, 0xFF, *protocol, 128 * (model == "OT128"), 0, lasers, blocks, 0, millimetres, 2, flags])
    if model == "QT64":
        return head + body + struct.pack("<10xHIBB6s4x", 600, fraction, mode, 0x42, date)
    if lasers < 128:
        return head + body + struct.pack("<10xBH6sIB4x", mode, 600, date, fraction, 0x42)
    if model == "OT128":
        date = struct.pack(">HI", 0, second)
    safety = b"\x39" * (4 + 17 * bool(flags & 4))
    return head + body + safety + struct.pack("<12xBH6sIB8x", mode, 600, date, fraction, 0x42)


def hesai_packets(model, start, count, angles, echoes=1, flags=0x15, first=350, step=0.2):
    """Returns (time, bytes) for each packet, and x, y, z, intensity, ring and time from `start` for each return."""
    _, lasers, blocks, cycle, lead = HESAI[model]
    random, firings = np.random.default_rng(lasers), blocks // echoes
    lead += 0 if model.startswith("QT") else (blocks - firings) * cycle
    rings = angles[:, 0].argsort().argsort()
    packets, points = [], []
    for index in range(count):
        elapsed = index * firings * cycle / 1e6
        azimuths = [round(100 * (first + step * (index * firings + i // echoes))) % 36000 for i in range(blocks)]
        returns = [(random.integers(-300, 9000, lasers).clip(0), random.integers(0, 256, lasers)) for _ in azimuths]
        mode = {1: 0x37, 2: 0x39, 3: 0x3D}[echoes]
        packets.append((start + elapsed, hesai_packet(model, azimuths, returns, start + elapsed, mode, flags)))
        for block, (azimuth, (steps, intensities)) in enumerate(zip(azimuths, returns, strict=True)):
            places = beam_points(steps * (0.005 if model == "XT32M" else 0.004), azimuth / 100, angles)
            times = np.full(lasers, elapsed + (lead + block // echoes * cycle) / 1e6)
            points.append(np.c_[places, intensities, rings, times][steps > 0])
    return packets, np.concatenate(points)
