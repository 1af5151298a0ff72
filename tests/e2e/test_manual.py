import os
import re
import subprocess

import numpy as np
import yaml
from bags import START, Recorder
from conftest import BUILD, ROOT, rigfuse

import rigfuse as package


def run_commands_of(page, folder):
    """All but `make`, which is running this."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.S)
    lines = [line for block in blocks for line in block.splitlines() if not line.startswith("make")]
    assert len(lines) >= 4
    environment = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    subprocess.run(["bash", "-e", "-c", "\n".join(lines)], cwd=folder, env=environment, check=True)


def test_the_tour(tmp_path):
    run_commands_of("docs/tour.md", tmp_path)
    assert (tmp_path / "out/report.html").exists() and len(package.read_cloud(tmp_path / "map.ply")["red"]) > 10_000


def test_the_readme(room, tmp_path):
    rig = yaml.safe_load((room / "rig.yaml").read_text())
    recorder = Recorder("mcap-plain")
    recorder.camera_info("/camera/camera_info", rig["sensors"]["camera"]["intrinsics"])
    shots = zip(package.read(room / "rig.yaml", "lidar"), package.read(room / "rig.yaml", "camera"), strict=True)
    for index, (scan, image) in enumerate(shots):
        stamp = START + index * 5 * 10**9
        recorder.cloud("/points", stamp, np.rec.fromarrays(scan.data.values(), names=list(scan.data)))
        recorder.image("/camera/image", stamp, image.data, "rgb8")
    recorder.write(tmp_path).rename(tmp_path / "drive.mcap")
    run_commands_of("README.md", tmp_path)
    assert len(list((tmp_path / "coloured").rglob("*.ply"))) == 8


def test_each_command_has_an_example_and_a_place_in_the_manual():
    commands = re.findall(r"^  ([a-z]+) ", rigfuse("--help").stdout.partition("Subcommands:")[2], re.M)
    assert len(commands) > 15
    for command in commands:
        assert f"Example: rigfuse {command} " in rigfuse(command, "--help").stdout
        assert f"`{command}`" in (ROOT / "docs/tour.md").read_text()


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page}: {link}"
