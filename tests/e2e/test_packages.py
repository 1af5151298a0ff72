import gzip
import subprocess
import sys

import pytest
from conftest import BUILD, PYTHON_ENVIRONMENT, ROOT


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deb")
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder, cwd=folder)
    return next(folder.glob("rigfuse_*.deb"))


@pytest.fixture(scope="module")
def prefix(package):
    run("dpkg-deb", "--extract", package, package.parent / "root")
    return package.parent / "root/usr"


def test_the_package_is_complete(package, prefix):
    depends = run("dpkg-deb", "--field", package, "Depends")
    assert "libopencv-core" in depends and "ros" not in depends
    assert run(prefix / "bin/rigfuse", "--version").startswith("rigfuse 0.")
    assert str(BUILD) not in run("ldd", prefix / "bin/rigfuse")
    assert ".SS calibrate" in gzip.decompress((prefix / "share/man/man1/rigfuse.1.gz").read_bytes()).decode()
    script = 'source "$1"; COMP_WORDS=(rigfuse cal); COMP_CWORD=1; _rigfuse rigfuse cal rigfuse; echo "${COMPREPLY[@]}"'
    assert run("bash", "-c", script, "-", prefix / "share/bash-completion/completions/rigfuse") == "calibrate\n"
    headers = "".join(header.read_text() for header in (prefix / "include").rglob("*.h"))
    assert "<Eigen/" in headers and "<ceres/" not in headers and "<opencv2/" not in headers


def test_the_unpacked_program_calibrates_and_colours(prefix, data, tmp_path):
    run(prefix / "bin/rigfuse", "calibrate", data / "board-ouster64/rig.yaml", "-o", "out", cwd=tmp_path)
    run(prefix / "bin/rigfuse", "colorize", "out/rig.yaml", "-o", "coloured", cwd=tmp_path)
    assert len(list((tmp_path / "coloured").rglob("*.ply"))) == 11


@pytest.fixture(scope="module")
def cpp_example(prefix, tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    run("cmake", "-G", "Ninja", "-S", ROOT / "examples/cpp", "-B", folder, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder)
    return folder / "calibrate_and_color"


def test_the_cpp_example_on_a_real_recording(cpp_example, data, tmp_path):
    assert "Coloured 11 scans" in run(cpp_example, data / "board-ouster64/rig.yaml", tmp_path)


def test_both_examples_agree(cpp_example, room, tmp_path):
    run(cpp_example, room / "rig.yaml", tmp_path / "cpp")
    run(
        sys.executable,
        ROOT / "examples/calibrate_and_color.py",
        room / "rig.yaml",
        tmp_path / "py",
        env=PYTHON_ENVIRONMENT,
    )
    ours, theirs = (
        {file.name: file.read_bytes() for file in (tmp_path / name).rglob("*.ply")} for name in ("cpp", "py")
    )
    assert len(ours) == 8 and ours == theirs


def test_the_wheels_build_has_the_python_module(tmp_path):
    # tests/wheel builds it whole, which takes too long for every run. scikit-build-core sets SKBUILD to 2.
    run("cmake", "-G", "Ninja", "-S", ROOT, "-B", tmp_path, "-DSKBUILD=2", f"-DPython_EXECUTABLE={sys.executable}")
    assert "rigfuse/_core." in (tmp_path / "cmake_install.cmake").read_text()
