import cv2
import numpy as np
import pytest
import tifffile
from clouds import read_cloud, rgb
from conftest import info, rigfuse, save_rig
from PIL import Image

PIXELS = np.random.default_rng(1).integers(0, 256, (6, 9, 3), np.uint8)


def colours_read_from(image, folder):
    """Colours one point per pixel, which shows what the program decoded."""
    (folder / "scan.xyz").write_text("".join(f"{u} {v} 100\n" for v in range(6) for u in range(9)))
    lens = {"model": "opencv", "size": [9, 6], "fx": 100, "fy": 100, "cx": 0, "cy": 0}
    camera = {"type": "camera", "data": image.name, "intrinsics": lens}
    camera["reference_from_sensor"] = {"translation": [0, 0, 0], "rpy_deg": [0, 0, 0]}
    rig = {"version": 1, "sensors": {"lidar": {"type": "lidar", "data": "scan.xyz"}, "camera": camera}}
    rigfuse("colorize", save_rig(rig, folder), "-o", folder, "--sampling", "nearest")
    return rgb(read_cloud(folder / "lidar/scan.ply")).reshape(6, 9, 3)


@pytest.mark.parametrize("suffix", ["png", "bmp", "tiff", "pnm"])
@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("bits", [8, 16])
def test_images_written_by_opencv(tmp_path, suffix, grey, bits):
    bits = 8 if suffix == "bmp" else bits
    stored = PIXELS[..., 0] if grey else PIXELS[..., ::-1]
    cv2.imwrite(str(tmp_path / f"a.{suffix}"), stored if bits == 8 else stored.astype(np.uint16) * 257)
    assert info(tmp_path / f"a.{suffix}")["bits"] == bits
    np.testing.assert_array_equal(
        colours_read_from(tmp_path / f"a.{suffix}", tmp_path), PIXELS[..., [0, 0, 0]] if grey else PIXELS
    )


@pytest.mark.parametrize(
    ("name", "mode"), [("a.png", "P"), ("a.png", "RGBA"), ("a.png", "LA"), ("a.tif", "P"), ("a.jpg", "RGB")]
)
def test_images_written_by_pillow(tmp_path, name, mode):
    Image.fromarray(PIXELS).convert(mode).save(tmp_path / name, subsampling=0)
    expected = np.array(Image.open(tmp_path / name).convert("RGB"))
    np.testing.assert_allclose(colours_read_from(tmp_path / name, tmp_path).astype(int), expected, atol=1)


def test_tiled_planar_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PIXELS.transpose(2, 0, 1), photometric="rgb", tile=(16, 16), byteorder=">")
    np.testing.assert_array_equal(colours_read_from(tmp_path / "a.tif", tmp_path), PIXELS)


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "tiff", "ppm"])
def test_a_cut_image_is_named(tmp_path, suffix):
    path = tmp_path / f"cut.{suffix}"
    cv2.imwrite(str(path), np.tile(PIXELS, (20, 20, 1)))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert path.name in rigfuse("info", path, code=2).stderr
