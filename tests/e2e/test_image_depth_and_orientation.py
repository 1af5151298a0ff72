"""How many of 16 bits a camera fills, and which way up its images are."""

import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from bags import START, Recorder
from clouds import read_cloud, rgb
from conftest import info, rigfuse, save_rig
from PIL import Image, ImageOps

PIXELS = np.random.default_rng(1).integers(0, 256, (24, 32, 3), np.uint8)
DIM = PIXELS // 20


def deep(pixels, bits):
    """With noise in the added bits."""
    return pixels.astype("u2") << (bits - 8) | np.random.default_rng(2).integers(0, 1 << (bits - 8), pixels.shape, "u2")


def colours(folder, data, size=(32, 24), frames=1, **keys):
    """Colours one point per pixel of each frame. Also returns what the program says."""
    (folder / "scans").mkdir(exist_ok=True)
    center = {"cx": (size[0] - 1) / 2, "cy": (size[1] - 1) / 2}
    points = "".join(f"{u - center['cx']} {v - center['cy']} 100\n" for v in range(size[1]) for u in range(size[0]))
    for frame in range(frames):
        (folder / f"scans/{START + frame * 10**8}.xyz").write_text(points)
    camera = {"type": "camera", "data": str(data)} | keys
    camera["intrinsics"] = {"model": "opencv", "size": list(size), "fx": 100, "fy": 100} | center
    camera["reference_from_sensor"] = {"translation": [0, 0, 0], "rpy_deg": [0, 0, 0]}
    rig = save_rig({"sensors": {"lidar": {"type": "lidar", "data": "scans"}, "camera": camera}}, folder)
    said = rigfuse("colorize", rig, "-o", folder / "out", "--sampling", "nearest").stderr
    return [rgb(read_cloud(path)).reshape(*size[::-1], 3) for path in sorted(folder.glob("out/lidar/*"))], said


@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
def test_depth_is_found_despite_hot_pixels_and_embedded_data(tmp_path, bits):
    stored, expected = deep(PIXELS, bits), PIXELS.copy()
    for faulty in (np.s_[0, :10], np.s_[5, 7], np.s_[10:12, 20:22]):
        stored[faulty], expected[faulty] = 65535, 255
    cv2.imwrite(str(tmp_path / "a.png"), stored[..., ::-1])
    (found,), said = colours(tmp_path, "a.png")
    np.testing.assert_array_equal(found, expected)
    assert (f"use {bits} bits" in said) == (bits < 16)
    assert info(tmp_path / "a.png")["used_bits"] == bits


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_a_plain_colour(tmp_path, bits):
    cv2.imwrite(str(tmp_path / "a.png"), np.full((24, 32, 3), (40, 40, 200), "u2") << (bits - 8))
    assert (colours(tmp_path, "a.png")[0][0] == (200, 40, 40)).all()


@pytest.mark.parametrize("in_bag", [False, True])
def test_dark_frames_stay_dark(tmp_path, in_bag):
    recorder, frames = Recorder("bag"), [DIM, PIXELS, DIM]
    for frame, pixels in enumerate(frames):
        recorder.image("/image", START + frame * 10**8, deep(pixels, 14), "rgb16")
        cv2.imwrite(str(tmp_path / f"{START + frame * 10**8}.png"), deep(pixels, 14)[..., ::-1])
    found, _ = colours(tmp_path, recorder.write(tmp_path) if in_bag else "*.png", frames=3)
    np.testing.assert_array_equal(found, frames)


def png_with_sbit(path, samples):
    png = cv2.imencode(".png", samples[..., ::-1])[1].tobytes()
    chunk = b"sBIT" + bytes([12] * 3)
    path.write_bytes(png[:33] + struct.pack(">I", 3) + chunk + struct.pack(">I", zlib.crc32(chunk)) + png[33:])


def packed_tiff(path, samples):
    data = np.packbits(np.unpackbits(samples.astype(">u2").view("u1")).reshape(-1, 16)[:, 4:]).tobytes()
    tags = {256: 32, 257: 24, 258: 12, 259: 1, 262: 2, 273: 8, 277: 3, 278: 24, 279: len(data)}
    entries = b"".join(struct.pack("<HHII", tag, 3, 1, value) for tag, value in tags.items())
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(data)) + data + b"\x09\0" + entries + bytes(4))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.png", png_with_sbit),
        ("a.png", lambda path, samples: png_with_sbit(path, samples << 4)),
        ("a.ppm", lambda path, samples: path.write_bytes(b"P6 32 24 4095\n" + samples.astype(">u2").tobytes())),
        ("a.tif", lambda path, samples: tifffile.imwrite(path, samples, extratags=[(281, "H", 3, [4095] * 3)])),
        ("a.tif", packed_tiff),
    ],
)
def test_a_stated_depth_is_obeyed_in_the_dark(tmp_path, name, write):
    write(tmp_path / name, deep(DIM, 12))
    (found,), said = colours(tmp_path, name)
    np.testing.assert_array_equal(found, DIM)
    assert "bits" not in said


def test_the_rig_settles_the_depth(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), deep(DIM, 16)[..., ::-1])
    (found,), said = colours(tmp_path, "a.png", bits=16)
    np.testing.assert_array_equal(found, DIM)
    assert "bits" not in said


def tagged(path, tag):
    """Returns the image as stored and as shown."""
    exif = Image.Exif()
    exif[274] = tag
    Image.fromarray(PIXELS).save(path, exif=exif, subsampling=0)
    if path.suffix == ".tif":
        return PIXELS, np.array(Image.open(path))
    return np.array(Image.open(path)), np.array(ImageOps.exif_transpose(Image.open(path)))


@pytest.mark.parametrize(("name", "tag"), [("a.jpg", 6), ("a.png", 8), ("a.tif", 5)])
def test_the_lens_shows_whether_a_quarter_turn_applies(tmp_path, name, tag):
    stored, shown = tagged(tmp_path / name, tag)
    for expected, is_told in ((stored, False), (shown, True)):
        (found,), said = colours(tmp_path, name, expected.shape[1::-1])
        np.testing.assert_allclose(found.astype(int), expected, atol=1)
        assert ("use_orientation" in said) == is_told


@pytest.mark.parametrize("tag", range(2, 9))
def test_the_rig_settles_the_orientation(tmp_path, tag):
    _, shown = tagged(tmp_path / "a.png", tag)
    (found,), said = colours(tmp_path, "a.png", shown.shape[1::-1], use_orientation=True)
    np.testing.assert_array_equal(found, shown)
    assert "use_orientation" not in said


def test_a_half_turn_is_left_open(tmp_path):
    tagged(tmp_path / "a.png", 3)
    (found,), said = colours(tmp_path, "a.png")
    np.testing.assert_array_equal(found, PIXELS)
    assert "a half turn" in said
    assert "a half turn" not in colours(tmp_path, "a.png", use_orientation=False)[1]


def test_all_frames_of_a_camera_get_one_turn(tmp_path):
    shown = [tagged(tmp_path / f"{START + frame * 10**8}.png", tag)[1] for frame, tag in enumerate([6, 8, 6])]
    np.testing.assert_array_equal(colours(tmp_path, "*.png", (24, 32), frames=3)[0], [shown[0]] * 3)
