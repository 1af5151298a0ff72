import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from clouds import read_cloud
from conftest import PYTHON_ENVIRONMENT, ROOT
from conftest import rigfuse as program
from distributed import Client

import rigfuse.distributed


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """With the map of one process."""
    folder = tmp_path_factory.mktemp("drive")
    program("simulate", "-o", folder / "street", "--rig", "street", "--shots", 8)
    program("map", folder / "street/rig.yaml", "-o", folder / "map.ply")
    return folder / "street/rig.yaml", folder / "map.ply"


@pytest.fixture
def cluster(tmp_path):
    file = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--scheduler-file", file]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    dask = Path(sys.executable).with_name("dask")
    processes = [
        subprocess.Popen([dask, *arguments, *common], env=PYTHON_ENVIRONMENT, stderr=subprocess.DEVNULL)
        for arguments in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def finished(work):
    return {file: file.stat().st_mtime_ns for file in work.glob("[!.]*/done.json")}


def test_the_map_survives_a_killed_worker_and_a_restart_redoes_nothing(drive, cluster, tmp_path):
    (rig, expected), (address, workers), work = drive, cluster, tmp_path / "work"
    options = {"scheduler": address, "frames_per_piece": 1, "tile": 20}
    with ThreadPoolExecutor() as pool:
        job = pool.submit(rigfuse.distributed.build_map, rig, tmp_path / "map.ply", work, **options)
        wait_for(lambda: len(finished(work)) >= 3 or job.done())
        workers[0].kill()
        assert not (tmp_path / "map.ply").exists()
        assert job.result().scans == 8
    assert (tmp_path / "map.ply").read_bytes() == expected.read_bytes()

    before = finished(work)
    rigfuse.distributed.build_map(rig, tmp_path / "tiles", work, **options)
    assert finished(work) == before
    sizes = [len(read_cloud(tile)) for tile in (tmp_path / "tiles").iterdir()]
    assert len(sizes) > 1 and sum(sizes) == len(read_cloud(expected))


def test_colours_and_checks_on_two_workers(drive, cluster, tmp_path):
    rig, address = drive[0], cluster[0]
    rigfuse.distributed.colorize(rig, tmp_path / "many", tmp_path / "work", scheduler=address, frames_per_piece=3)
    rigfuse.colorize(rig, output=tmp_path / "one")
    many, one = (
        {file.name: file.read_bytes() for file in (tmp_path / name).rglob("*.ply")} for name in ("many", "one")
    )
    assert len(one) == 8 and many == one
    good, bad = rigfuse.distributed.check([rig, tmp_path / "absent.yaml"], tmp_path / "work", scheduler=address)
    assert good == rigfuse.check(rig) and "absent.yaml" in str(bad)


def test_the_example_starts_its_own_cluster(drive, tmp_path):
    command = [sys.executable, ROOT / "examples/map_on_cluster.py", drive[0], tmp_path / "map.ply", tmp_path / "work"]
    subprocess.run(command, env=PYTHON_ENVIRONMENT, check=True)
    assert (tmp_path / "map.ply").read_bytes() == drive[1].read_bytes()
