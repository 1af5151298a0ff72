"""The studio's routes and saved runs, as release 0.1.0 had them."""

import json
import shutil
import time

import numpy as np
import pytest
import yaml
from clouds import read_cloud
from conftest import calibrate
from test_release import WRITTEN, assert_keeps, stored
from test_studio import Client, studio

(RUN,) = (WRITTEN / "runs").iterdir()
SHOTS = [shot["name"] for shot in stored(RUN / "result.json")["shots"]]
JPEG = b"\xff\xd8"


@pytest.fixture
def client(tmp_path):
    """Of a studio that has reopened the release's run."""
    shutil.copytree(WRITTEN / "runs", tmp_path / "runs")
    with studio(tmp_path) as address:
        client = Client(address)
        assert client.state()["runs"] == [RUN.name]
        act(client, "reopen", name=RUN.name)
        yield client


def get(client, route):
    status, body = client.send(route)
    assert status == 200, body
    return body


def act(client, action, **request):
    status, body = client.send(f"/api/{action}", json.dumps(request))
    assert status == 200 and "job" in json.loads(body), body
    state = client.state()
    assert not state["error"]
    return state


def test_a_saved_run_opens_whole(client, tmp_path):
    state, detections = client.state(), stored(RUN / "detections.json")
    for shot in detections["shots"]:
        del shot["pixels"]
    assert state["shots"] == SHOTS and state["solved"] and not state["stale"]
    assert_keeps(state["result"], stored(RUN / "result.json"), exactly=True)
    assert_keeps(state["detections"], detections, exactly=True)
    assert_keeps(state["sensors"], stored("state.json")["sensors"], exactly=True)

    assert b"<html" in get(client, "/") and get(client, "/studio.js") and get(client, "/studio.css")
    assert b"<robot" in get(client, "/api/export?format=urdf")
    assert b"camera_matrix" in get(client, "/api/export?format=camera-info&sensor=camera")
    for shot in SHOTS:
        # Three floats and three bytes a point.
        size = 15 * len(read_cloud(RUN / f"shots/lidar/{shot}.pcd"))
        for query in ("", "&sensor=lidar", "&sensor=lidar&own"):
            assert len(get(client, f"/api/cloud?shot={shot}{query}")) == size
        route = f"/api/image?shot={shot}&sensor=camera"
        plain, before, after = (get(client, route + poses) for poses in ("", "&poses=before", "&poses=after"))
        assert plain.startswith(JPEG) and before.startswith(JPEG) and after.startswith(JPEG) and after != plain
    shutil.copy(WRITTEN / "map.ply", tmp_path)
    assert len(get(client, "/api/map?path=map.ply")) == 15 * len(read_cloud(WRITTEN / "map.ply"))


def test_a_saved_run_solves_again_on_the_command_line(tmp_path):
    assert_keeps(calibrate(RUN / "input.yaml", tmp_path), stored(RUN / "result.json"))


def test_a_new_run_holds_what_the_releases_did(client, tmp_path):
    state = act(client, "calibrate", refine_intrinsics=False)
    assert_keeps(state, stored("state.json"))
    run = tmp_path / "runs" / state["run"]
    assert {file.relative_to(RUN) for file in RUN.rglob("*")} <= {file.relative_to(run) for file in run.rglob("*")}
    assert get(client, "/api/report") == (run / "report.html").read_bytes()
    assert_keeps(*(yaml.safe_load((folder / "input.yaml").read_text()) for folder in (run, RUN)), exactly=True)
    new, old = stored(run / "detections.json"), stored(RUN / "detections.json")
    assert_keeps(new, old)
    for ours, theirs in zip(new["shots"], old["shots"], strict=True):
        np.testing.assert_allclose(ours["pixels"]["camera"], theirs["pixels"]["camera"], atol=1)


def test_the_actions_on_a_rig(client, tmp_path):
    assert act(client, "remove", name=SHOTS[0])["shots"] == SHOTS[1:]
    assert act(client, "read")["shots"] == SHOTS
    text = client.state()["rig"]["text"]
    assert len(act(client, "rig", text=text, off=["camera"])["sensors"]) == 1
    act(client, "save", path="mine.yaml")
    assert len(act(client, "open", path="mine.yaml")["sensors"]) == 2
    act(client, "cancel")

    pose = np.array(stored(RUN / "result.json")["sensors"]["camera"]["reference_from_sensor"])
    lens = yaml.safe_load(text)["sensors"]["camera"]["intrinsics"]
    seen = np.array([[-1, -0.5, 4], [1, -0.5, 5], [1, 0.5, 4], [-1, 0.5, 6], [0, 0, 3]])
    pairs = np.c_[
        seen @ pose[:3, :3].T + pose[:3, 3], lens["fx"] * seen[:, :2] / seen[:, 2:] + [lens["cx"], lens["cy"]]
    ]
    assert act(client, "refine", sensor="camera", pairs=pairs.tolist())["result"]["method"] == "scenes"


def test_the_actions_on_running_sensors(client):
    def wait_for(condition):
        deadline = time.monotonic() + 60
        while not condition(state := client.state()):
            assert time.monotonic() < deadline, state
            time.sleep(0.05)
        return state

    act(client, "capture", automatic=False, shots=10, least_distance=0.3, largest_disagreement=0.1)
    act(client, "start")
    act(client, "take")
    running = wait_for(lambda state: state["shots"])["running"]
    assert {"views", "errors", "advice", "enough", "done", "dropped"} <= running.keys()
    assert {"sensor", "frames", "silent", "sees", "problem"} <= running["views"][0].keys()
    assert get(client, "/api/live?sensor=camera").startswith(JPEG)
    state = act(client, "stop")
    assert state["running"] is None and len(state["shots"]) == 1
