import os
import struct
import subprocess

import cv2
import numpy as np
import pytest
from bags import START, Recorder
from conftest import BUILD, info, rigfuse, save_rig
from videos import COLOUR, SIZE, coded_frames, index_of, picture, video_file

STEP = 100_000_000


def converted(recording, folder, *arguments):
    """The images by stamp, and the warnings."""
    done = rigfuse("convert", recording, "-o", folder, *arguments)
    return {int(path.stem): cv2.imread(str(path))[..., ::-1] for path in folder.glob("*/*.png")}, done.stderr


def assert_pictures(images, indices, start=START):
    assert {stamp: index_of(pixels) for stamp, pixels in images.items()} == {start + i * STEP: i for i in indices}
    for pixels in images.values():
        assert np.abs(pixels.astype(int) - picture(index_of(pixels))).mean() < 3
        np.testing.assert_allclose(pixels[8:24, 8:32].mean(axis=(0, 1)), COLOUR, atol=3)


def video_bag(folder, frames, codec="h264", kind="image", form="mcap-zstd"):
    recorder = Recorder(form)
    for sent, (index, data) in enumerate(frames):
        recorder.video("/camera/image_raw/ffmpeg", START + index * STEP, kind, codec, data)
        recorder.messages[-1] = (START + sent * STEP, *recorder.messages[-1][1:])
    return recorder.write(folder)


@pytest.mark.parametrize(
    ("form", "kind", "codec", "name"),
    [
        ("bag", "image", "h264", "h264"),
        ("db3", "foxglove", "h265", "h265"),
        ("bag", "foxglove", "h264", "h264"),
        ("ros2-mcap", "ffmpeg", "h265", "hevc;yuv420p;bgr8;bayer_rggb8"),
        ("bag-lz4", "ffmpeg", "h264", "libx264"),
    ],
)
def test_video_in_each_kind_of_message(tmp_path, form, kind, codec, name):
    images, warnings = converted(video_bag(tmp_path, coded_frames(codec), name, kind, form), tmp_path / "out")
    assert_pictures(images, range(30))
    assert not warnings and (tmp_path / "out/camera").is_dir()


@pytest.mark.parametrize("codec", ["h264", "h265"])
@pytest.mark.parametrize("is_open", [0, 1])
@pytest.mark.parametrize("stamps", ["own", "sent", "logged"])
def test_b_frames_get_the_times_of_their_pictures(tmp_path, codec, is_open, stamps):
    frames = coded_frames(codec, f"bframes=3:open-gop={is_open}")
    assert frames != sorted(frames)
    if stamps == "logged":
        recorder = Recorder("mcap-plain")
        for index, data in frames:
            recorder.video("/camera", START + index * STEP, "image", codec, data)
        recorder.write_mcap(path := tmp_path / "a.mcap", "mcap", "plain")
    else:
        path = video_bag(tmp_path, frames if stamps == "own" else enumerate(data for _, data in frames), codec)
    images, warnings = converted(path, tmp_path / "out")
    assert_pictures(images, range(30))
    assert ("assumed_time" in warnings) == (stamps == "sent")


@pytest.mark.parametrize("codec", ["h264", "h265"])
def test_frames_that_lack_their_references_are_left_out(tmp_path, codec):
    frames = [frame for frame in coded_frames(codec, "bframes=0:open-gop=0") if frame[0] > 2 and frame[0] != 14]
    images, warnings = converted(video_bag(tmp_path, frames, codec), tmp_path / "out")
    assert_pictures(images, [*range(10, 14), *range(20, 30)])
    assert "7 frames before a key frame" in warnings and "was not recorded" in warnings


def test_a_message_for_each_unit_and_parameter_sets_only_once(tmp_path):
    pieces = []
    for index, data in coded_frames("h264", "bframes=0:slices=2"):
        units = [b"\0\0\1" + unit for unit in data.split(b"\0\0\1")[1:]]
        pieces += [(index, unit) for unit in units if index == 0 or unit[3] & 31 not in (7, 8)]
    assert len(pieces) > 60
    assert_pictures(converted(video_bag(tmp_path, pieces), tmp_path / "out")[0], range(30))


def test_key_frames_that_are_spread_over_many_pictures(tmp_path):
    frames = coded_frames("h264", "bframes=0:intra-refresh=1")
    assert_pictures(converted(video_bag(tmp_path, frames), tmp_path / "out")[0], range(30))


@pytest.mark.parametrize(("name", "cause"), [("h264", "no key frame"), ("vp9", "H.264 or H.265")])
def test_video_that_cannot_be_read_is_refused(tmp_path, name, cause):
    path = video_bag(tmp_path, coded_frames("h264")[1:9], name)
    assert cause in rigfuse("convert", path, "-o", tmp_path / "out", code=2).stderr


@pytest.mark.parametrize(
    ("form", "codec", "colours", "pixel_format"),
    [
        ("mp4", "h264", ("ITU601", 2, 1), "yuv420p"),
        ("mkv", "h264", ("ITU709", 1, 1), "yuv420p"),
        ("mov", "h264", ("ITU709", 1, 2), "yuv444p"),
        ("mp4", "h265", ("ITU709", 1, 1), "yuv420p10le"),
        ("mkv", "h265", ("ITU601", 6, 2), "yuv420p"),
    ],
)
def test_a_video_file_is_a_camera_with_its_own_colours(tmp_path, form, codec, colours, pixel_format):
    path = tmp_path / f"front.{form}"
    path.write_bytes(video_file(form, codec, colours=colours, pixel_format=pixel_format))
    facts = info(path)
    assert (facts["frames"], facts["width"], facts["height"], float(facts["last_time"])) == (30, *SIZE, 2.9)
    images, warnings = converted(path, tmp_path / "out")
    assert_pictures(images, range(30), start=0)
    assert not warnings


def test_a_folder_with_a_video_and_its_times(tmp_path):
    (tmp_path / "drive/front").mkdir(parents=True)
    (tmp_path / "drive/front/video.mp4").write_bytes(video_file("mp4"))
    lines = [f"{START + i * STEP}\n" for i in range(30)]
    (tmp_path / "drive/front/timestamps.txt").write_text("".join(lines))
    assert_pictures(converted(tmp_path / "drive", tmp_path / "out")[0], range(30))
    (tmp_path / "drive/front/timestamps.txt").write_text("".join(lines[1:]))
    assert "29 times" in rigfuse("convert", tmp_path / "drive", "-o", tmp_path / "short", code=2).stderr


@pytest.mark.parametrize("codec", ["h264", "h265"])
def test_any_order_of_access_gives_the_same_pixels(tmp_path, codec):
    (tmp_path / "a.mkv").write_bytes(video_file("mkv", codec, "bframes=3:open-gop=1:keyint=16", count=38))
    expected, _ = converted(tmp_path / "a.mkv", tmp_path / "one", "--threads", 1)
    assert_pictures(expected, range(38), start=0)
    found, _ = converted(tmp_path / "a.mkv", tmp_path / "many", "--threads", 8)
    assert all(np.array_equal(found[stamp], pixels) for stamp, pixels in expected.items())


def test_a_turned_video_is_turned_if_the_lens_says_so(tmp_path):
    data = video_file("mp4", count=2)
    upright, turned = (struct.pack(">5i", a << 16, b << 16, 0, -b << 16, a << 16) for a, b in ((1, 0), (0, 1)))
    at = data.index(upright, data.index(b"tkhd"))
    (tmp_path / "a.mp4").write_bytes(data[:at] + turned + data[at + 20 :])
    stored, warnings = converted(tmp_path / "a.mp4", tmp_path / "stored")
    assert stored[0].shape[1::-1] == SIZE and "use_orientation" in warnings
    lens = {"model": "opencv", "size": list(SIZE[::-1]), "fx": 50, "fy": 50, "cx": 32, "cy": 48}
    rig = save_rig({"sensors": {"a": {"type": "camera", "data": "a.mp4", "intrinsics": lens}}}, tmp_path)
    images, warnings = converted(rig, tmp_path / "turned")
    assert np.array_equal(images[0], np.rot90(stored[0], -1)) and not warnings


def test_a_cut_video(tmp_path):
    for form in ("mkv", "mp4"):
        data = video_file(form, settings="bframes=0")
        (tmp_path / f"a.{form}").write_bytes(data[: len(data) * 2 // 3])
    images, warnings = converted(tmp_path / "a.mkv", tmp_path / "out")
    assert_pictures(images, range(len(images)), start=0)
    assert 10 < len(images) < 30 and "recording_cut" in warnings
    assert "lacks the index" in rigfuse("info", tmp_path / "a.mp4", code=2).stderr


def test_ffmpeg_is_loaded_only_for_video(tmp_path):
    assert "libav" not in subprocess.run(["ldd", BUILD / "rigfuse"], capture_output=True, text=True).stdout
    for major in range(57, 70):
        (tmp_path / f"libavformat.so.{major}").write_text("no library")
    without = {"env": os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}}
    path = video_bag(tmp_path, coded_frames("h264", count=2))
    assert "camera" in rigfuse("info", path, **without).stdout
    assert "apt-get install libavformat" in rigfuse("convert", path, "-o", tmp_path / "out", code=2, **without).stderr


def test_a_video_pairs_in_order_with_scans_that_have_no_times(tmp_path):
    (tmp_path / "front.mp4").write_bytes(video_file("mp4"))
    (tmp_path / "scans").mkdir()
    for number in range(30):
        (tmp_path / f"scans/{number:06}.xyz").write_text("4 0 0\n")
    sensors = {"top": {"type": "lidar", "data": "scans"}, "front": {"type": "camera", "data": "front.mp4"}}
    rigfuse("sync", save_rig({"sensors": sensors}, tmp_path), "-o", tmp_path / "pairs.csv")
    assert "2900000000" in (tmp_path / "pairs.csv").read_text().splitlines()[-1]
