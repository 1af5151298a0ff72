"""Makes up RoboSense packets, as rs_driver declares them, with the points that it makes of them."""

import struct
from datetime import UTC, datetime

import numpy as np
from hesai_packets import beam_points

HELIOS_16P = [0, 3.15, 6.3, 9.45, 13.26, 17.08, 20.56, 23.71, 26.53, 27.77, 31.49, 32.73, 36.46, 38.94, 41.42, 43.91]
RS32 = np.r_[np.arange(15) * 2.88, 44.64]
BPEARL = np.r_[np.arange(8) * 2.56, 25.68 + np.arange(8) * 2.56]
# Header bytes 30 to 32, microseconds per firing, metres per step, the lens's reach and height, and each laser's delay.
ROBOSENSE = {
    "RS16": ((1, 0, 0), 55.5, 0.005, 0.03825, 0, np.arange(16) * 2.8),
    "RS32": ((2, 0, 0), 55.52, 0.005, 0.03997, 0, np.r_[RS32, RS32 + 1.44]),
    "Bpearl": ((3, 0, 0), 55.52, 0.005, 0.01473, 0.09427, np.r_[BPEARL, BPEARL + 1.28]),
    "BpearlV4": ((0, 3, 4), 55.56, 0.0025, 0.01619, 0.09571, np.linspace(0, 51.71, 32)),
    "Helios": ((0, 6, 1), 55.56, 0.0025, 0.03498, 0, np.linspace(0, 53.63, 32)),
    "Helios16P": ((0, 6, 3), 55.56, 0.0025, 0.03498, 0, np.array(HELIOS_16P)),
}
RS16_DESIGN = np.c_[np.r_[-15:0:2, 15:0:-2], np.zeros(16)]


def robosense_angles(model):
    """Elevations and azimuths in degrees, of the usual size."""
    random, lasers = np.random.default_rng(1), len(ROBOSENSE[model][5])
    if model == "RS16":
        return (RS16_DESIGN + np.c_[random.uniform(-0.3, 0.3, 16), np.zeros(16)]).round(2)
    ends = (2.3, 89.5) if model.startswith("Bpearl") else (-25, 15)
    return np.c_[random.permutation(np.linspace(*ends, lasers)), random.uniform(-8, 8, lasers)].round(2)


def difop(model, angles, dual=False, reverse=False, top_board=b"\6\x23\6\6\xa0"):
    packet = bytearray(b"\xa5\xff\x00\x5a\x11\x11\x55\x55".ljust(1246, b"\0") + b"\x0f\xf0")
    packet[40:45], packet[45], packet[300], packet[337] = top_board, 8, 0 if dual else 1, reverse
    for i, (up, around) in enumerate(angles):
        if model == "RS16":
            packet[1165 + 3 * i : 1168 + 3 * i] = round(abs(up) * 1e4).to_bytes(3, "big")
            continue
        for at, angle in ((468 + 3 * i, up), (564 + 3 * i, around)):
            packet[at : at + 3] = struct.pack(">?H", angle < 0, round(abs(angle) * (1000 if model == "RS32" else 100)))
    return bytes(packet)


def msop_header(model, time, says_model):
    second, fraction = divmod(round(time * 1e6), 10**6)
    year, *rest = datetime.fromtimestamp(second, UTC).timetuple()[:6]
    stamp = struct.pack(">6BHH", year - 2000, *rest, *divmod(fraction, 1000))
    if ROBOSENSE[model][2] < 0.005:
        stamp = struct.pack(">HII", 0, second, fraction)
    start = b"\x55\xaa\x05\x0a\x5a\xa5\x50\xa0"
    if model.startswith("Helios"):
        start = b"\x55\xaa\x05\x5a\0\1".ljust(17, b"\0") + b"\1"
    return (start.ljust(20, b"\0") + stamp + bytes(ROBOSENSE[model][0]) * says_model).ljust(42, b"\0")


def robosense_packets(model, start, count, angles, dual=False, reverse=False, says_model=True):
    """Returns (time, bytes) for each packet, and x, y, z, intensity, ring and time from `start` for each return."""
    _, cycle, unit, reach, height, delays = ROBOSENSE[model]
    lasers, random, sign = len(delays), np.random.default_rng(2), -1 if reverse else 1
    rings = angles[:, 0].argsort().argsort()
    per_packet = 12 * 32 // lasers // (1 + dual)
    packets, points = [], []
    for index in range(count):
        elapsed = index * per_packet * cycle / 1e6
        packet = msop_header(model, start + elapsed, says_model)
        for group in range(12 * 32 // lasers):
            firing = index * per_packet + group // (1 + dual)
            azimuth = (35000 + 20 * firing) % 36000
            if group * lasers % 32 == 0:
                packet += struct.pack(">HH", 0xFFEE, azimuth)
            steps, intensities = random.integers(-300, 9000, lasers).clip(0), random.integers(0, 256, lasers)
            packet += np.c_[steps >> 8, steps & 255, intensities].astype("u1").tobytes()
            head = sign * (azimuth / 100 + 0.2 * delays / cycle)
            lens = beam_points(np.full(lasers, reach), head, 0 * angles) + np.array([0, 0, height])
            places = lens + beam_points(steps * unit, head, angles * [1, sign])
            points.append(np.c_[places, intensities, rings, (firing * cycle + delays) / 1e6][steps > 0])
        packets.append((start + elapsed, packet + b"\0\0\0\0\0\xff"))
    return packets, np.concatenate(points)
