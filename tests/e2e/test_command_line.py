import os
import pty
import subprocess
import sys

import pytest
from conftest import BUILD, ROOT, calibrate, load_rig, rigfuse, save_rig


def test_the_same_bytes_at_any_thread_count(room, tmp_path):
    for threads in (1, 2):
        calibrate(room / "rig.yaml", tmp_path / str(threads), "--threads", threads)
    for name in ("rig.yaml", "result.json", "report.html"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


def test_the_written_rig_works_from_anywhere(room, tmp_path):
    done = rigfuse("calibrate", os.path.relpath(room / "rig.yaml", tmp_path), "-o", "a/b", cwd=tmp_path)
    assert "did not use" in done.stdout
    result = calibrate(tmp_path / "a/b/rig.yaml", tmp_path / "again")
    assert result["sensors"]["camera"]["shots_used"] == 8


def test_too_few_shots_name_the_stage_that_failed(room, tmp_path):
    rig = load_rig(room / "rig.yaml")
    rig["target"]["inner_corners"] = [12, 9]
    (tmp_path / "rig.yaml").write_text("from an earlier run")
    done = rigfuse("calibrate", save_rig(rig, tmp_path), "-o", tmp_path, code=3)
    assert "shot3" in done.stderr and "corners:" in done.stderr
    assert not (tmp_path / "rig.yaml").exists()
    assert (tmp_path / "rig.previous.yaml").read_text() == "from an earlier run"


@pytest.mark.parametrize(
    ("change", "words"),
    [({"data": "nowhere"}, ["nowhere", "relative"]), ({"intrinsics": None}, ["input.yaml", "intrinsics"])],
)
def test_bad_input_exits_2(room, tmp_path, change, words):
    rig = load_rig(room / "rig.yaml")
    rig["sensors"]["camera"] |= change
    message = rigfuse("calibrate", save_rig(rig, tmp_path), "-o", tmp_path / "out", code=2).stderr
    assert all(word in message for word in words)


def test_the_input_is_never_overwritten(room):
    assert "overwrite" in rigfuse("calibrate", room / "rig.yaml", "-o", room, code=2).stderr


@pytest.mark.parametrize("command", ["sync", "map"])
def test_no_file_of_the_rig_is_overwritten(street, command):
    for file in (street / "rig.yaml", street / "poses.txt", next((street / "lidar").iterdir())):
        assert "overwrite" in rigfuse(command, street / "rig.yaml", "-o", file, code=2).stderr


def test_an_intrinsics_file_is_not_overwritten(room, tmp_path):
    rig = load_rig(room / "rig.yaml")
    lens = save_rig(rig["sensors"]["camera"]["intrinsics"], tmp_path, "rig.yaml")
    rig["sensors"]["camera"]["intrinsics"] = lens.name
    assert "overwrite" in rigfuse("calibrate", save_rig(rig, tmp_path), "-o", tmp_path, code=2).stderr


def test_progress_shows_on_a_terminal(room, tmp_path):
    ours, theirs = pty.openpty()
    command = [BUILD / "rigfuse", "calibrate", room / "rig.yaml", "-o", tmp_path]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    assert b"Finding the board: 0 of 16" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)


def test_the_folder_order_check_can_fail(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base/a.h").write_text('#include "rigfuse/io/yaml.h"\n')
    done = subprocess.run([sys.executable, ROOT / "scripts/check_folder_order.py", tmp_path], capture_output=True)
    assert done.returncode == 1 and b"'base' may not include 'io/yaml.h'" in done.stderr
