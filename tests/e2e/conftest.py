import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("RIGFUSE_BUILD", ROOT / "build"))
PYTHON_ENVIRONMENT = os.environ | {"PYTHONPATH": str(BUILD / "python")}
sys.path.insert(0, str(BUILD / "python"))
# A shell's background jobs inherit an ignored SIGINT, and the tests of Ctrl-C need it to arrive.
signal.signal(signal.SIGINT, signal.default_int_handler)


def rigfuse(*arguments, code=0, **options):
    """Runs the program and checks its exit code. None allows a result and a refusal alike."""
    done = subprocess.run([BUILD / "rigfuse", *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode in ((0, 3) if code is None else (code,)), done.stderr
    return done


def info(path):
    return json.loads(rigfuse("info", path, "--json").stdout)


def calibrate(rig, folder, *arguments, code=0, command="calibrate"):
    rigfuse(command, rig, "-o", folder, *arguments, code=code)
    assert (folder / "rig.yaml").exists() == (code == 0)
    return json.loads((folder / "result.json").read_text())


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result["warnings"]}


def load_rig(path):
    """A rig file with its paths made absolute, so that it can be changed and saved elsewhere."""
    rig = yaml.safe_load(path.read_text())
    for entry in [rig, *rig["sensors"].values()]:
        for key in ("data", "intrinsics", "timestamps", "trajectory"):
            if isinstance(entry.get(key), str):
                entry[key] = str(path.parent / entry[key])
    return rig


def save_rig(rig, folder, name="input.yaml"):
    (folder / name).write_text(yaml.safe_dump(rig, sort_keys=False))
    return folder / name


def pytest_addoption(parser):
    parser.addoption("--screenshots", help="a folder for pictures of each step in the studio")
    parser.addoption("--fuzz-seconds", type=int, help="for each fuzz target; default: a few seeded runs")
    parser.addoption("--recording-seconds", type=int, default=24, help="of the simulated continuous recording")


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "street"
    rigfuse("simulate", "-o", folder, "--rig", "street", "--shots", 3)
    return folder


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("RIGFUSE_TEST_DATA", ROOT.parent / "shared/data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}; set RIGFUSE_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def room(tmp_path_factory):
    """A simulated recording, with rig.yaml and truth.yaml."""
    folder = tmp_path_factory.mktemp("simulated") / "room é"
    rigfuse("simulate", "-o", folder, "--rig", "16-beams", "--shots", 8)
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield chromium
        chromium.close()
