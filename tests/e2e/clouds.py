"""Small readers for the clouds that the tests look into, independent of the program's own."""

from pathlib import Path

import numpy as np

PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
PLY_TYPES |= {"float": "f4", "double": "f8"}


def read_cloud(path: Path):
    """A binary PLY, or an ascii or binary PCD, as a structured array."""
    data = path.read_bytes()
    if path.suffix == ".ply":
        header, body = data.split(b"end_header\n", 1)
        properties = [line.split() for line in header.decode().splitlines() if line.startswith("property")]
        return np.frombuffer(body, [(name, PLY_TYPES[kind]) for _, kind, name in properties])
    end = data.index(b"\n", data.index(b"\nDATA") + 1) + 1
    header = {line.split()[0]: line.split()[1:] for line in data[:end].decode().splitlines()}
    fields = zip(header["FIELDS"], header["TYPE"], header["SIZE"], strict=True)
    dtype = [(name, kind.lower() + size) for name, kind, size in fields]
    if header["DATA"] == ["ascii"]:
        return np.loadtxt(data[end:].decode().splitlines(), dtype)
    return np.frombuffer(data[end:], dtype, int(header["POINTS"][0]))


def xyz(cloud):
    return np.stack([cloud[axis] for axis in "xyz"], axis=1).astype(float)


def rgb(cloud):
    return np.stack([cloud[channel] for channel in ("red", "green", "blue")], axis=1)


def write_pcd(cloud, path: Path):
    """A structured array, as a binary PCD of one row."""
    kinds = [cloud.dtype[name] for name in cloud.dtype.names]
    header = {
        "VERSION": [0.7],
        "FIELDS": cloud.dtype.names,
        "SIZE": [kind.itemsize for kind in kinds],
        "TYPE": [kind.kind.upper() for kind in kinds],
        "COUNT": [1] * len(kinds),
        "WIDTH": [len(cloud)],
        "HEIGHT": [1],
        "POINTS": [len(cloud)],
        "DATA": ["binary"],
    }
    lines = "".join(f"{key} {' '.join(map(str, values))}\n" for key, values in header.items())
    path.write_bytes(lines.encode() + cloud.tobytes())


def with_xyz(cloud, points):
    changed = cloud.copy()
    changed["x"], changed["y"], changed["z"] = points.T
    return changed
