"""Today's program against what release 0.1.0 wrote and offered. See tests/release/README.md."""

import itertools
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from clouds import read_cloud, rgb, xyz
from conftest import PYTHON_ENVIRONMENT, ROOT
from conftest import rigfuse as program

import rigfuse.distributed

RELEASE = ROOT / "tests/release"
sys.path.append(str(RELEASE))
from record import OUTPUTS, STREET, WRITTEN, Scratch, map_on, one_worker  # noqa: E402

# Each pattern is searched for in a value's place, such as "/sensors/camera/sigma/x".
WORDING = r"/(message|verdict|reason|run|runs/\d+|rig/(text|file))$|^piece/.*/status$"
# What a better fit changes at will. Only its type is kept.
NOISE = (
    r"/(held_out|loops|change|dark_bias|distortion|pixels|scenes|against_lidar)/"
    r"|/(dark_bias|mean_distance|start_fit|result_fit|gain|scene|revision|valid_angle_deg|outcome)$"
)
# Small numbers, such as estimates of an error. A factor of 4 allows a better one, but no other unit.
SPREAD = r"sigma|error|time_offset|rms_px|held_out_px"
# Lists that may be of any length.
OPEN_LISTS = r"/(warnings|held_axes|against_lidar|runs)$"


def assert_keeps(new, old, place="", exactly=False):
    """`new` has every key of `old`, with a value of the same type that means the same."""
    if isinstance(old, dict):
        assert isinstance(new, dict) and old.keys() <= new.keys(), f"{place} lacks {old.keys() - set(new or ())}"
        for key, value in old.items():
            assert_keeps(new[key], value, f"{place}/{key}", exactly)
    elif isinstance(old, list) and place.endswith("/warnings"):
        assert all(isinstance(warning[key], str) for warning in new for key in ("code", "message")), place
    elif isinstance(old, list) and place.endswith("/covariance") and not exactly:
        assert np.shape(new) == np.shape(old), place
        assert_keeps(*(np.sqrt(np.diag(matrix)).tolist() for matrix in (new, old)), f"{place}/sigmas")
    elif isinstance(old, list):
        assert isinstance(new, list) and (len(new) == len(old) or re.search(OPEN_LISTS, place)), place
        for index, (ours, theirs) in enumerate(zip(new, old, strict=False)):
            assert_keeps(ours, theirs, f"{place}/{index}", exactly)
    elif type(old) in (int, float):
        assert type(new) in (int, float), place
        if exactly or place.endswith("/version"):
            assert new == pytest.approx(old, abs=1e-7), place
        elif re.search(NOISE, place):
            pass
        elif re.search(SPREAD, place):
            assert old / 4 <= new <= old * 4, place
        else:
            assert new == pytest.approx(old, rel=0.2, abs=0.2 if place.endswith("_deg") else 0.05), place
    else:
        is_free = not exactly and re.search(f"{WORDING}|{NOISE}", place)
        assert type(new) is type(old) and (new == old or is_free), place


def stored(name):
    return json.loads((WRITTEN / name).read_text())


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return Scratch(tmp_path_factory.mktemp("release"))


@pytest.mark.parametrize("file", ["by_hand.yaml", "written/rig.yaml"])
def test_every_key_of_a_rig_file_is_read_and_written(file, tmp_path):
    rigfuse.Rig.load(shutil.copy(RELEASE / file, tmp_path)).save(tmp_path / "again.yaml")
    new, old = (yaml.safe_load(path.read_text()) for path in (tmp_path / "again.yaml", WRITTEN / "rig.yaml"))
    assert_keeps(new, old, exactly=True)


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_has_every_key_with_its_meaning(name, scratch):
    new, old = json.loads(OUTPUTS[name](scratch)), stored(name)
    assert_keeps(new, old)
    if old.get("status") == "undetermined":
        assert {warning["code"] for warning in old["warnings"]} <= {warning["code"] for warning in new["warnings"]}


def test_a_partial_map_is_read_whole(tmp_path):
    program("map", WRITTEN / "map.rfmap", "-o", tmp_path / "map.ply")
    new, old = read_cloud(tmp_path / "map.ply"), read_cloud(WRITTEN / "map.ply")
    assert set(old.dtype.names) <= set(new.dtype.names)
    np.testing.assert_allclose(xyz(new), xyz(old), atol=1e-4)
    assert np.abs(rgb(new).astype(int) - rgb(old)).mean() < 1


def test_a_partial_map_merges_with_a_new_one(scratch, tmp_path):
    scratch.printed("map", STREET, "-o", tmp_path / "new.rfmap", "--voxel", 2, "--max-range", 15)
    program("map", WRITTEN / "map.rfmap", tmp_path / "new.rfmap", "-o", tmp_path / "both.ply")
    # They are of the same street, so their voxels coincide.
    assert 1 <= len(read_cloud(tmp_path / "both.ply")) / len(read_cloud(WRITTEN / "map.ply")) < 1.1


def swap_piece(work, name):
    """Puts the release's piece in place of the one in `work`, whose name is a hash of paths and times."""
    (piece,) = work.iterdir()
    assert_keeps(json.loads((piece / "done.json").read_text()), stored(f"{name}/done.json"), "piece")
    shutil.rmtree(piece)
    shutil.copytree(WRITTEN / name, piece)
    return stored(f"{name}/done.json")["result"]


def test_a_cluster_job_goes_on_from_finished_pieces(scratch, tmp_path):
    rig = scratch.simulated("street") / "truth.yaml"
    with one_worker() as cluster:
        map_on(cluster, rig, tmp_path)
        scans, points, colored, _ = swap_piece(tmp_path / "work", "map-piece")
        rigfuse.distributed.check(rig, tmp_path / "checks", scheduler=cluster, most_frames=1)
        verdict = swap_piece(tmp_path / "checks", "check-piece")
        # Work that was done again would replace these.
        pieces = {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/*/*")}
        summary = map_on(cluster, rig, tmp_path)
        (checked,) = rigfuse.distributed.check(rig, tmp_path / "checks", scheduler=cluster, most_frames=1)
    assert (summary.scans, summary.points, summary.colored) == (scans, points, colored) and checked.result == verdict
    assert pieces == {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/*/*")}


COMMANDS = [line for line in (RELEASE / "commands.txt").read_text().splitlines() if not line.startswith("#")]


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_line_is_accepted(line, tmp_path):
    # Nothing can be read from a link to nowhere, or written under it.
    (tmp_path / "absent").symlink_to("nowhere/at/all")
    for words in itertools.product(*(word.strip("<>").split("|") for word in line.split())):
        # The parser's complaints do not begin so.
        assert re.match("error: .*absent", program(*words, code=2, cwd=tmp_path).stderr), words


def test_every_simulated_rig_is_offered():
    boards = "64-beams 64-beams-charuco 16-beams 32-beams-xyz ball markers triangles fisheye panorama dome laser2d"
    others = "whole-rig ordinary wide fisheye-190 charuco stereo windshield street textured-street"
    assert {*boards.split(), *others.split()} <= set(
        re.search(r"--rig .*?\{(.*?)\}", program("simulate", "--help").stdout)[1].split(",")
    )


@pytest.mark.parametrize(
    ("flag", "text"),
    [
        ("-h", "calibrate"),
        ("--help", "calibrate"),
        ("--version", "rigfuse "),
        ("--print-manual", ".TH RIGFUSE"),
        ("--print-completion", "complete "),
    ],
)
def test_a_flag_that_only_prints(flag, text):
    assert text in program(flag).stdout


def test_the_python_interface(room, street, tmp_path):
    command = [sys.executable, RELEASE / "interface.py", room / "rig.yaml", street / "rig.yaml", tmp_path]
    subprocess.run(command, env=PYTHON_ENVIRONMENT, check=True)
