"""`make lab` in headless Chromium: run `explore`, and move every slider with the mouse.

Screenshots and redraw times are left in build/browser/. The times are reported, never judged.
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from fishrisk.runs import cli

PATIENCE = 600  # seconds: the first fit on a machine compiles the assessment
OFFLINE_CHROMIUM = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
OFFLINE_LAB = (
    "--LabApp.news_url=None --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate "
    "--LabApp.extension_manager=readonly"
)
FIGURE_MOVED_BY = {
    "Sigma": 0,
    "P*": 0,
    "Assessment age": 0,
    "Implementation CV": 1,
    "Ftarget": 1,
    "Btrigger": 1,
    "Bias": 1,
}


@pytest.fixture
def lab(tmp_path, repository):
    """The server's process and the address of `explore`, in a copy that autosave may alter."""
    assert cli.main(["init", str(tmp_path)]) == 0
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port, token = free.getsockname()[1], secrets.token_hex(16)
    options = f"--no-browser --ip=127.0.0.1 --port={port} --port-retries=0 {OFFLINE_LAB}"
    command = ["make", "-f", repository / "Makefile", "lab", f"LAB_OPTIONS={options}"]
    command += [f"BIN={Path(sys.executable).parent}", "READY="]
    own = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    log = tmp_path / "lab.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command,
            cwd=tmp_path,
            env=os.environ | own | {"JUPYTER_TOKEN": token},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.5)
        yield server, f"http://127.0.0.1:{port}/lab/tree/notebooks/explore.ipynb?token={token}"
    finally:
        if server.poll() is None:
            os.killpg(server.pid, signal.SIGTERM)  # Jupyter then ends its kernels
            server.wait(60)


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "the browser test needs chromium on the PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE_CHROMIUM)
        page = browser.new_page(viewport={"width": 1450, "height": 1250})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        browser.close()


def cpu_seconds(server):
    return sum(sum(p.cpu_times()[:2]) for p in psutil.Process(server.pid).children(recursive=True))


def test_every_slider_redraws_its_figure(lab, page, repository):
    (server, address), out = lab, repository / "build" / "browser"
    expect.set_options(timeout=1000 * PATIENCE)
    page.goto(address)
    expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
    status = page.get_by_text("Drawn for")
    errors = page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')
    expect(status.or_(errors).first).to_be_attached()
    assert errors.all_inner_texts() == []
    pictures = page.locator("img.widget-image")
    expect(pictures).to_have_count(2)
    status.evaluate("line => line.scrollIntoView({block: 'end'})")
    page.screenshot(path=out / "start.png")

    times = ["slider,seconds,cpu_seconds"]
    for number, (label, figure) in enumerate(FIGURE_MOVED_BY.items(), start=1):
        slider = page.locator(".widget-slider", has=page.get_by_text(label, exact=True))
        picture, before = pictures.nth(figure), status.inner_text()
        drawn = picture.get_attribute("src")
        slider.locator(".noUi-handle").hover()
        track = slider.locator(".noUi-base").bounding_box()
        page.mouse.down()
        page.mouse.move(track["x"] + 0.55 * track["width"], track["y"], steps=3)
        started, spent = time.monotonic(), cpu_seconds(server)
        page.mouse.up()
        expect(picture).not_to_have_attribute("src", drawn)
        expect(status).not_to_have_text(before)
        times.append(f"{label},{time.monotonic() - started:.2f},{cpu_seconds(server) - spent:.2f}")
        assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") == 900
        page.screenshot(path=out / f"slider_{number}.png")
    (out / "redraw_times.csv").write_text("\n".join(times) + "\n")
    assert errors.all_inner_texts() == []
