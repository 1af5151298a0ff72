import http.client
import json
import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urlsplit

import numpy as np
import pytest
import yaml
from conftest import BUILD, calibrate, load_rig, rigfuse, save_rig
from playwright.sync_api import expect

expect.set_options(timeout=90_000)


@contextmanager
def studio(folder, *arguments):
    with subprocess.Popen(
        [BUILD / "rigfuse", "studio", *arguments], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()
    assert server.returncode == 0


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1500, "height": 920})
    problems = []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on(
        "request", lambda request: re.match("http://127.0.0.1|data:|blob:", request.url) or problems.append(request.url)
    )
    yield page
    page.close()
    assert not problems


@pytest.fixture
def snap(page, request):
    def take(name):
        if folder := request.config.getoption("--screenshots"):
            page.wait_for_timeout(1500)
            page.screenshot(path=Path(folder) / f"{name}.png")

    return take


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(place, label, text):
    place.get_by_label(label, exact=True).fill(str(text))
    place.get_by_label(label, exact=True).blur()


def poses(run):
    return {
        name: sensor["reference_from_sensor"]
        for name, sensor in json.loads((run / "result.json").read_text())["sensors"].items()
    }


def test_calibrate_remove_a_shot_solve_again_and_export(page, snap, data, tmp_path):
    with studio(tmp_path, data / "board-vlp16/rig.yaml") as address:
        page.goto(address)
        expect(page.locator(".shots li")).to_have_count(20)
        press(page, "Calibrate")
        expect(page.locator("td").first).to_have_text("20/20")
        snap("calibrated")
        press(page, "Remove shot003")
        expect(page.get_by_role("button", name="Export")).to_be_disabled()
        press(page, "Solve again")
        expect(page.locator("td").first).to_have_text("19/19")
        press(page, "Overlay")
        expect(page.locator(".gallery:not(.live) img")).to_have_count(2)
        snap("overlay")
        with page.expect_download() as download:
            press(page, "Export")
    first, second = sorted((tmp_path / "runs").iterdir())
    assert Path(download.value.path()).read_text() == rigfuse("export", second / "rig.yaml", "--to", "urdf").stdout
    calibrate(second / "input.yaml", tmp_path / "again")
    np.testing.assert_allclose(poses(tmp_path / "again")["camera"], poses(second)["camera"], atol=1e-7)
    assert poses(first) != poses(second)


def test_build_a_ball_rig_capture_finish_and_reopen(page, snap, tmp_path):
    rigfuse("simulate", "--rig", "ball", "--shots", 14, "-o", tmp_path / "ball")
    truth = load_rig(tmp_path / "ball/truth.yaml")["sensors"]
    lens = truth["camera"]["intrinsics"]
    with studio(tmp_path) as address:
        page.goto(address)
        expect(page.get_by_role("button", name="Start sensors")).to_be_disabled()
        snap("empty")
        page.get_by_label("Target", exact=True).select_option("sphere")
        enter(page, "diameter", 0.967)
        for name, kind, source in (
            ("left", "laser2d", "left"),
            ("<i>top</i>", "lidar", "lidar"),
            ("camera", "camera", "camera"),
        ):
            press(page, "Add sensor")
            card = page.locator(".sensor").last
            enter(card, "Name", name)
            card.get_by_label("Type").select_option(kind)
            enter(card, "Source", f"ball/{source}")
        page.get_by_label("Ball's centre").first.select_option("above")
        card.get_by_label("Lens", exact=True).select_option("opencv")
        for key in ("fx", "fy", "cx", "cy", "distortion"):
            enter(card, key, str(lens[key]).strip("[]"))
        press(page, "Save")
        press(page, "Start sensors")
        expect(page.get_by_text("sees the target")).to_have_count(3)
        expect(page.get_by_text("Expected error at 20 m")).to_be_visible()
        snap("capturing")
        expect(page.get_by_text("Press Finish.")).to_be_visible()
        press(page, "Finish")
        expect(page.locator(".verdict")).to_be_visible()
        page.get_by_label("Clouds").select_option("coloured")
        snap("finished")
        table = page.locator("table").inner_text()
        assert "<i>top</i>" in table and page.locator("i").count() == 0
    (run,) = (tmp_path / "runs").iterdir()
    np.testing.assert_allclose(
        np.array(poses(run)["camera"])[:3, 3], truth["camera"]["reference_from_sensor"]["translation"], atol=0.03
    )
    assert list(yaml.safe_load((tmp_path / "rig.yaml").read_text())["sensors"]) == ["left", "<i>top</i>", "camera"]
    with studio(tmp_path) as address:
        page.goto(address)
        press(page, run.name)
        expect(page.locator("table")).to_have_text(table, use_inner_text=True)
        snap("reopened")


def test_pick_pairs_and_refine(page, snap, data, tmp_path):
    rigfuse("init", data / "kitti", "-o", tmp_path / "kitti.yaml")
    with studio(tmp_path, "kitti.yaml") as address:
        page.goto(address)
        expect(page.locator(".shots li")).to_have_count(8)
        press(page, "Point pairs")
        cloud = page.locator(".side .viewer")
        expect(cloud).to_have_attribute("data-points", re.compile(r"\d{6}"))
        for x in range(200, 600, 7):
            cloud.click(position={"x": x, "y": 150})
            page.locator(".picking img").click(position={"x": x, "y": 100})
            if page.get_by_text("4 of 4 pairs").count():
                break
        snap("pairs")
        press(page, "Refine from these pairs")
        # These pairs are nonsense, which must show either at once or in the scenes.
        expect(page.locator(".note.bad")).to_contain_text(re.compile("no pose fits|on one line|Undetermined"))
        press(page, "Refine from the rig's poses")
        expect(page.locator(".verdict")).to_contain_text("at 20 m")


def test_a_large_map_is_thinned_and_the_page_answers(page, snap, tmp_path):
    x, y = np.random.default_rng(1).uniform(0, 200, (2, 5_000_000))
    points = np.zeros(len(x), dtype=[("xyz", "<f8", 3), ("rgb", "u1", 3)])
    points["xyz"] = np.c_[x + 500_000, y + 4_000_000, 5 * np.sin(x / 9) * np.cos(y / 13)]
    points["rgb"] = np.c_[x, y, 120 + 20 * points["xyz"][:, 2]]
    fields = "".join(f"property double {axis}\n" for axis in "xyz") + "".join(
        f"property uchar {part}\n" for part in ("red", "green", "blue")
    )
    (tmp_path / "map.ply").write_bytes(
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(x)}\n{fields}end_header\n".encode()
        + points.tobytes()
    )
    with studio(tmp_path) as address:
        page.goto(address)
        enter(page, "Map or cloud file", "map.ply")
        press(page, "Show")
        viewer = page.locator(".viewer")
        expect(viewer).to_have_attribute("data-points", "1500000")
        snap("map")
        page.evaluate(
            "window.drawn = []; new MutationObserver(([m]) => drawn.push(m.target.dataset.points))"
            ".observe(document.querySelector('.viewer'), {attributes: true})"
        )
        page.mouse.move(700, 500)
        page.mouse.down()
        page.mouse.move(800, 520, steps=4)
        press(page, "Add sensor")
        assert "120000" in page.evaluate("drawn")


class Client:
    def __init__(self, address):
        self.host, self.query = urlsplit(address).netloc, urlsplit(address).query

    def send(self, route, body=None, query=None, **headers):
        connection = http.client.HTTPConnection(self.host, timeout=30)
        connection.request(
            "GET" if body is None else "POST",
            f"{route}{'&' if '?' in route else '?'}{self.query if query is None else query}",
            body,
            headers,
        )
        response = connection.getresponse()
        return response.status, response.read()

    def state(self):
        while (state := json.loads(self.send("/api/state")[1]))["job"]:
            time.sleep(0.05)
        return state


def test_foreign_requests_are_refused(room, tmp_path):
    home, outside = tmp_path / "home", tmp_path / "home-outside"
    home.mkdir()
    outside.mkdir()
    secret = save_rig(load_rig(room / "rig.yaml"), outside)
    (home / "link").symlink_to(outside)
    with studio(home) as address:
        client = Client(address)
        assert client.host.startswith("127.0.0.1:") and client.send("/")[0] == 200
        for route in ("/", "/studio.js", "/api/state"):
            assert client.send(route, query="")[0] == client.send(route, query=client.query[:-1])[0] == 401
        assert client.send("/api/state", Host="example.org")[0] == 403
        assert client.send("/api/stop", "{}", Origin="http://example.org")[0] == 403
        assert client.send("/api/rig", " " * (2 << 20))[0] == 413
        assert client.send("/api/rig", "[" * 100_000)[0] == 400
        for path in (str(secret), "../home-outside/input.yaml", "link/input.yaml", "missing/../link/input.yaml"):
            assert client.send(f"/api/map?path={quote(path)}")[0] == 403
            for action in ("open", "save"):
                assert client.send(f"/api/{action}", json.dumps({"path": path}))[0] == 403
            for key in ("data", "intrinsics", "mask"):
                assert (
                    client.send(
                        "/api/rig", json.dumps({"text": json.dumps({"sensors": {"a": {"type": "camera", key: path}}})})
                    )[0]
                    == 403
                )
        assert client.send("/api/rig", json.dumps({"text": "sensors: {a: {type: lidar, data: 'l*/*.yaml'}}"}))[0] == 403
        assert client.send("/api/reopen", json.dumps({"name": "../../home-outside"}))[0] == 403


def test_cancelled_work_leaves_no_run(room, tmp_path):
    with studio(tmp_path, room / "rig.yaml") as address:
        client = Client(address)
        client.state()
        client.send("/api/calibrate", "{}")
        client.send("/api/cancel", "{}")
        state = client.state()
        assert state["result"] is None and state["runs"] == [] and len(state["shots"]) == 8
