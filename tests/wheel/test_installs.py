"""Installs the Python package both ways, outside the checkout. Needs build/dist, from `make wheel`."""

import os
import subprocess
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
RIG = Path(os.environ.get("RIGFUSE_TEST_DATA", ROOT.parent / "shared/data")) / "board-ouster64/rig.yaml"


@pytest.mark.skipif(not RIG.exists(), reason=f"there is no {RIG}; set RIGFUSE_TEST_DATA")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_calibrates_and_colours(source, tmp_path):
    def run(program, *arguments):
        return subprocess.check_output([tmp_path / "venv/bin" / program, *arguments], cwd=tmp_path, text=True)

    venv.create(tmp_path / "venv", with_pip=True)
    if source == "wheel":
        run("pip", "install", *(ROOT / "build/dist").glob("*.whl"))
        libraries = subprocess.check_output(["ldd", *tmp_path.glob("venv/lib/*/*/rigfuse/_core*.so")], text=True)
        assert any("libopencv_core" in line and str(tmp_path) in line for line in libraries.splitlines())
    else:
        run("pip", "install", f"rigfuse[distributed] @ git+file://localhost{ROOT}")
        run("python", "-c", "import rigfuse.distributed")
    run("rigfuse", "calibrate", RIG, "-o", "out")
    run("rigfuse", "colorize", "out/rig.yaml", "-o", "coloured")
    assert len(list((tmp_path / "coloured").rglob("*.ply"))) == 11
    assert "Coloured 11 scans" in run("python", ROOT / "examples/calibrate_and_color.py", RIG, "python")
