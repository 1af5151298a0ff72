"""Makes up Ouster packets and their metadata."""

import struct

import numpy as np

# A pixel's size, and the byte at which each value lies, as ouster-sdk 1.0.1 reads them.
SHORT = {"RANGE": 0, "REFLECTIVITY": 2}
DUAL = {"RANGE": 0, "REFLECTIVITY": 3, "RANGE2": 4, "REFLECTIVITY2": 7, "SIGNAL": 8, "SIGNAL2": 10}
PROFILES = {
    "RNG15_RFL8_WIN8": (4, SHORT),
    "RNG15_RFL8_NIR8_ZONE16": (8, SHORT | {"NEAR_IR": 3}),
    "RNG19_RFL8_SIG16_NIR16_ZONE16": (12, {"RANGE": 0, "REFLECTIVITY": 4, "SIGNAL": 6, "NEAR_IR": 8}),
    "RNG19_RFL8_SIG16_ZONE16_DUAL": (16, DUAL),
    "RNG19_RFL8_SIG16_NIR16_RGB16": (16, {"RANGE": 0, "REFLECTIVITY": 3, "SIGNAL": 4, "NEAR_IR": 6}),
    "RNG19_RFL8_SIG16_NIR16_RGB16_DUAL": (20, DUAL | {"NEAR_IR": 12}),
}


def ouster_metadata(
    profile, rows=16, columns=512, per_packet=16, serial=122_000_000_001, session=77, header="STANDARD"
):
    layout = {"columns_per_frame": columns, "columns_per_packet": per_packet, "pixels_per_column": rows}
    layout |= {"column_window": [0, columns - 1], "pixel_shift_by_row": [0] * rows, "header_type": header}
    return {
        "sensor_info": {"prod_line": f"OS-1-{rows}", "prod_sn": str(serial), "initialization_id": session},
        "beam_intrinsics": {
            "beam_altitude_angles": np.linspace(20, -20, rows).tolist(),
            "beam_azimuth_angles": [3, -1] * (rows // 2),
            "lidar_origin_to_beam_origin_mm": 16.7,
        },
        "lidar_intrinsics": {"lidar_to_sensor_transform": [-1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 38.2, 0, 0, 0, 1]},
        "imu_intrinsics": {"imu_to_sensor_transform": np.eye(4).ravel().tolist()},
        "calibration_status": {},
        "config_params": {"lidar_mode": f"{columns}x10", "udp_profile_lidar": "RNG19_RFL8_SIG16_NIR16"},
        "lidar_data_format": layout | {"udp_profile_lidar": profile, "udp_profile_imu": "LEGACY"},
    }


def ouster_packets(metadata, frames, columns=64):
    """Yields (time, bytes) with random pixels, for the first `columns` of each frame."""
    layout, unit, random = metadata["lidar_data_format"], metadata["sensor_info"], np.random.default_rng(5)
    size = layout["pixels_per_column"] * PROFILES[layout["udp_profile_lidar"]][0]
    serial, session = int(unit["prod_sn"]).to_bytes(5, "little"), unit["initialization_id"].to_bytes(3, "little")
    for frame in range(frames):
        is_fusa = layout["header_type"] == "FUSA"
        head = b"\1" + session + struct.pack("<I3x", frame) if is_fusa else struct.pack("<HH", 1, frame) + session
        for first in range(0, columns, layout["columns_per_packet"]):
            packet = (head + serial).ljust(32, b"\0")
            for column in range(first, first + layout["columns_per_packet"]):
                time = 5 + (frame + column / layout["columns_per_frame"]) / 10
                packet += struct.pack("<QHH", round(time * 1e9), column, 1) + random.bytes(size)
            yield 1.7e9 + time, packet + bytes(32)


def pixel_values(metadata, packets):
    """By the SDK's names of the fields, column after column."""
    layout = metadata["lidar_data_format"]
    size, offsets = PROFILES[layout["udp_profile_lidar"]]
    columns = np.frombuffer(b"".join(packet[32:-32] for _, packet in packets), "u1")
    pixels = columns.reshape(-1, 12 + layout["pixels_per_column"] * size)[:, 12:].reshape(-1, size).astype(int)
    is_short = layout["udp_profile_lidar"].startswith("RNG15")
    forms = {"RANGE": (15, 8) if is_short else (19, 1), "NEAR_IR": (8, 16) if is_short else (16, 1)}
    forms |= {"REFLECTIVITY": (8, 1), "SIGNAL": (16, 1)}
    values = {}
    for name, offset in offsets.items():
        bits, scale = forms[name.rstrip("2")]
        word = sum(byte << 8 * index for index, byte in enumerate(pixels.T[offset : offset + 3]))
        values[name] = word % 2**bits * scale
    return values
