import gzip
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import BUILD, PYTHON_ENVIRONMENT, ROOT

INTERFACE = ROOT / "tests/release/cpp"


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


def compiler(prefix):
    return ["g++", "-std=c++20", f"-I{prefix}/include", *run("pkg-config", "--cflags", "eigen3").split()]


def skip_without_avx2():
    if "avx2" not in Path("/proc/cpuinfo").read_text().split():
        pytest.skip("this processor has no AVX2")


@pytest.mark.parametrize("flags", ["", "-march=native"])
def test_a_program_for_the_release_builds_and_runs(flags, prefix, room, street, tmp_path):
    if flags:
        skip_without_avx2()
    options = f"-DCMAKE_PREFIX_PATH={prefix}", f"-DCMAKE_CXX_FLAGS={flags}"
    run("cmake", "-G", "Ninja", "-S", INTERFACE, "-B", tmp_path, *options)
    run("cmake", "--build", tmp_path)
    run(tmp_path / "interface", room / "rig.yaml", street / "rig.yaml", tmp_path / "out")


def test_it_runs_with_avx2_and_without_our_cmake_package(prefix, room, street, tmp_path):
    skip_without_avx2()
    linking = f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lrigfuse"
    run(*compiler(prefix), "-Og", "-mavx2", INTERFACE / "interface.cpp", "-o", tmp_path / "interface", *linking)
    run(tmp_path / "interface", room / "rig.yaml", street / "rig.yaml", tmp_path / "out")


def test_the_library_has_a_soversion(prefix):
    name = re.search(r"SONAME +(\S+)", run("objdump", "-p", prefix / "lib/librigfuse.so"))[1]
    assert re.fullmatch(r"librigfuse\.so(\.\d+)+", name) and (prefix / "lib" / name).exists()


@pytest.mark.parametrize(("version", "is_found"), [("0.1", True), ("0.0", False), ("0.2", False), ("1.0", False)])
def test_the_cmake_package_serves_only_its_minor_version(version, is_found, prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.21)\nproject(user CXX)\n"
        f"find_package(rigfuse {version} QUIET PATHS {prefix} NO_DEFAULT_PATH)\n"
        'message(STATUS "found: ${rigfuse_FOUND}, of ${rigfuse_CONSIDERED_VERSIONS}")\n'
    )
    assert f"found: {is_found:d}, of 0.1." in run("cmake", "-G", "Ninja", "-S", tmp_path, "-B", tmp_path / "build")


def test_each_installed_header_compiles_by_itself(prefix, tmp_path):
    command, pose = compiler(prefix), prefix / "include/rigfuse/geometry/pose.h"
    # Eigen takes most of the time, so it is compiled once, for the headers that include it anyway.
    run(*command, "-x", "c++-header", pose, "-o", tmp_path / "pose.h.gch")

    def compile_alone(header):
        source = f"#include <{header.relative_to(prefix / 'include')}>\n"
        has_pose = str(pose) in run(*command, "-MM", "-x", "c++", "-", input=source)
        ready = ["-include", tmp_path / "pose.h"] if has_pose else []
        run(*command, *ready, "-fsyntax-only", "-x", "c++", "-", input=source)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        assert len(list(pool.map(compile_alone, (prefix / "include").rglob("*.h")))) >= 35


def test_the_installed_headers_name_no_type_that_they_lack(prefix):
    code = re.sub("//.*", "", "".join(header.read_text() for header in (prefix / "include").rglob("*.h")))
    declared, defined = (set(re.findall(rf"\b(?:class|struct) (\w+){end}", code)) for end in (";", r"[^;{()]*\{"))
    # A cloud only carries this one from the reader to the writer.
    assert "Rig" in defined and declared - defined == {"LasOrigin"}


def test_the_wheels_build_has_the_python_module(tmp_path):
    # tests/wheel builds it whole, which takes too long for every run. scikit-build-core sets SKBUILD to 2.
    run("cmake", "-G", "Ninja", "-S", ROOT, "-B", tmp_path, "-DSKBUILD=2", f"-DPython_EXECUTABLE={sys.executable}")
    assert "rigfuse/_core." in (tmp_path / "cmake_install.cmake").read_text()
