import pytest
from conftest import calibrate, load_rig, save_rig


@pytest.mark.parametrize(("corners", "code", "verdict"), [([8, 6], 0, "did not use"), ([9, 7], 3, "Undetermined")])
def test_opens_offline_and_names_stay_text(browser, room, tmp_path, corners, code, verdict):
    rig = load_rig(room / "rig.yaml")
    rig["sensors"]["<b>x</b>"] = rig["sensors"].pop("camera")
    rig["target"]["inner_corners"] = corners
    calibrate(save_rig(rig, tmp_path), tmp_path / "out", code=code)

    page = browser.new_context(offline=True).new_page()
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    address = (tmp_path / "out/report.html").as_uri()
    page.goto(address)

    assert not problems
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert "<b>x</b>" in page.inner_text("body") and verdict in page.inner_text("body")
    assert "x" not in page.locator("b").all_inner_texts()
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == 8 and min(widths) > 0
