"""Drive the explorer in a real JupyterLab, in Chromium."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import kentlab as kl

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
PATIENCE = 120_000  # milliseconds: the first solve may have to compile

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")


@contextmanager
def jupyter_lab(folder):
    """Serve `folder` with `kentlab lab`, and yield the page at the address that is printed."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    command = [sys.executable, "-m", "kentlab", "lab", folder, "--no-browser", "--ip=127.0.0.1"]
    command += [f"--port={port}", f"--IdentityProvider.token={token}", "--ServerApp.port_retries=0"]
    command += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR")
    environment = os.environ | {name: str(folder / ".jupyter") for name in homes}
    log = folder / "server.log"
    with log.open("w") as stream:
        server = subprocess.Popen(command, cwd=folder, env=environment, stderr=stream)
    try:
        for _ in range(600):
            if printed := re.search(r"http://127\S+token=", log.read_text()):
                break
            time.sleep(0.2)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM)
            page = browser.new_page(viewport={"width": 1366, "height": 1300})
            page.set_default_timeout(PATIENCE)
            page.goto(printed[0] + token)
            wait_for_kernel(page)
            yield page
    finally:
        server.terminate()
        server.wait(60)


def wait_for_kernel(page):
    page.wait_for_function(f"{KERNEL}?.status === 'idle'")


def execute(page, command):
    page.evaluate(f"void window.jupyterapp.commands.execute('{command}')")


def write_first_notebook(folder, *cells):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    notebook = nbformat.v4.new_notebook(metadata=kernel)
    notebook.cells = list(map(nbformat.v4.new_code_cell, cells))
    (folder / "notebooks").mkdir()
    nbformat.write(notebook, folder / "notebooks" / "01_quick_start.ipynb")


@pytest.mark.slow
def test_the_explorer_as_a_user_meets_it(tmp_path):
    call = "import kentlab as kl\nkl.explore(kl.states.ghz(3), visibility=0.44)"
    write_first_notebook(tmp_path, call)
    home, bell = tmp_path / "notebooks", kl.states.bell()
    rho, bad, large = home / "rho.npy", home / "<bad>.csv", home / "large.npy"
    np.save(rho, kl.states.noisy(bell, 0.8).matrix)  # E = (3p − 1)/4
    bad.write_text("0.5,0,0,0\n0,oops,0,0\n0,0,0,0\n0,0,0,0.5\n")
    large.write_bytes(bytes(12_000_000))
    with jupyter_lab(tmp_path) as page:
        figures = page.locator(".kl-explorer .js-plotly-plot")

        def shows(part, text):
            expect(page.locator(f".kl-{part}")).to_contain_text(text, timeout=PATIENCE)

        def shows_nothing():
            expect(page.locator(".kl-verdict")).to_have_text("")
            expect(page.locator(".kl-status")).to_have_text("")
            expect(figures).to_have_count(0)

        def upload(path):
            with page.expect_file_chooser() as chooser:
                page.locator(".kl-upload").click()
            chooser.value.set_files(path)

        def enter(part, text):
            page.locator(f".kl-{part} input").fill(text)
            page.locator(f".kl-{part} input").press("Enter")

        def choose(part, label):
            page.locator(f".kl-{part} select").select_option(label=label)

        execute(page, "notebook:run-all-cells")
        shows("status", "Done")
        expect(figures).to_have_count(5, timeout=PATIENCE)
        first, second = (figures.nth(i).bounding_box() for i in (0, 1))
        assert first["y"] == second["y"] and second["x"] + second["width"] < 1366
        expect(page.locator(".kl-asleep")).to_be_hidden()
        expect(page.get_by_text("Jupyter news")).to_have_count(0)
        figures.first.hover()
        with page.expect_download() as download:
            figures.first.locator(".modebar-btn").first.click()
        assert download.value.path().read_bytes().startswith(b"\x89PNG")

        # The threshold is 3/7 = 0.4286.
        page.locator(".kl-visibility .noUi-handle").press("ArrowLeft")
        shows("verdict", "genuinely multipartite entangled: E_w in [0.001")
        enter("p", "0.4284")
        shows("verdict", "The state is biseparable")
        shows("verdict", "Noise was added: white, at visibility 0.4284.")
        expect(page.locator(".kl-p input")).to_have_value("0.4284")

        # A file starts without noise, and the same file may be uploaded again.
        for _ in range(2):
            choose("state", "Shifts")
            shows("verdict", "dims 2 × 2 × 2")
            upload(rho)
            shows("verdict", re.compile(r"E_w in \[0.3(5|499)"))
            expect(page.locator(".kl-p input")).to_have_value("1")

        shows("status", "Done")
        upload(bad)
        shows("error", "<bad>.csv: Row 2, column 2: cannot read 'oops'")
        shows_nothing()
        enter("path", "rho.npy")
        shows("verdict", re.compile(r"E_w in \[0.3(5|499)"))
        np.save(rho, kl.states.noisy(bell, 0.2).matrix)
        page.locator(".kl-path input").press("Enter")
        shows("verdict", "The state is separable")
        upload(large)
        shows("error", "large.npy is over 10 MB")
        shows_nothing()
        upload(kl.example_file())
        shows("verdict", "Bounds are for the repaired state")
        shows("status", "Done")

        choose("effort", "thorough")  # the failed upload has unfolded it
        choose("state", "Random, pure")
        choose("n", "6")
        expect(page.locator(".kl-k option")).to_have_count(5, timeout=PATIENCE)
        choose("k", "5")
        shows("verdict", "the 5-separable states: E_w in [0.")
        page.locator(".kl-cancel").click()
        shows("status", "Cancelled")
        shows("verdict", "the solve was interrupted")
        expect(figures).to_have_count(0)
        page.locator(".kl-resume").click()
        shows("verdict", "the 5-separable states: E_w in [0.")
        page.locator(".kl-cancel").click()
        shows("status", "Cancelled")

        enter("result-name", "table.csv")
        page.locator(".kl-save").click()
        shows("error", "must end in .nc")
        enter("result-name", "result.nc")
        page.locator(".kl-save").click()
        shows("notice", "Saved")
        upload(home / "result.nc")
        shows("notice", "Reopened as it was saved, and verified")
        shows("verdict", "is not 5-separable")

        # The saved notebook, opened when its kernel has gone.
        page.evaluate("window.jupyterapp.shell.currentWidget.context.save()")
        page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        page.reload()
        wait_for_kernel(page)
        expect(page.get_by_text("model not found")).to_be_attached(timeout=PATIENCE)
        expect(page.get_by_text("model not found")).to_be_hidden()
        expect(page.locator(".kl-asleep")).to_be_visible()
    assert not (home / "table.csv").exists()
    saved = kl.load_result(home / "result.nc")
    assert (saved.k, saved.converged, saved.verdict) == (5, False, "entangled")


SLOW_FILE = """
import time
import kentlab as kl
from kentlab.widgets import source

def slowly(name, *rest, read=source.read, **options):
    time.sleep(5 * ("slow" in name))
    return read(name, *rest, **options)

source.read = slowly
kl.explore("bell.npy")
"""
# A cell that sleeps without letting any other thread run, as compiled code may.
HOLD = "import ctypes; ctypes.PyDLL(None).sleep(7)"
SLIDER = 'kl.widgets.sliders(lambda n=0: kl.plots.figure(f"At {n}"), n=(0, 9))'


@pytest.mark.slow
def test_the_page_never_shows_an_answer_to_other_inputs(tmp_path):
    write_first_notebook(tmp_path, SLOW_FILE, SLIDER)
    np.save(tmp_path / "notebooks" / "bell.npy", kl.states.bell().matrix)
    np.save(tmp_path / "notebooks" / "slow.npy", np.eye(4) / 4)
    with jupyter_lab(tmp_path) as page:
        card, canvas = page.locator(".kl-verdict"), page.locator(".kl-canvas")
        for _ in range(2):
            execute(page, "notebook:run-cell-and-select-next")
        expect(page.locator(".kl-status")).to_have_text("Done.", timeout=PATIENCE)
        expect(canvas).to_contain_text("At 0", timeout=PATIENCE)

        page.locator(".kl-path input").fill("slow.npy")
        page.locator(".kl-path input").press("Enter")
        expect(card).to_contain_text("reading the file", timeout=3000)
        page.wait_for_timeout(2000)
        expect(card).to_contain_text("reading the file")
        expect(card).to_contain_text("The state is separable", timeout=PATIENCE)
        expect(page.locator(".kl-status")).to_have_text("Done.", timeout=PATIENCE)

        def move_both():
            page.locator(".kl-visibility .noUi-handle").press("ArrowLeft")
            page.locator(".kl-sliders .noUi-handle").press("ArrowRight")

        def is_faded(why):
            for app, part in [(".kl-explorer", card), (".kl-sliders", canvas)]:
                expect(page.locator(f"{app} .kl-why")).to_contain_text(why, timeout=6000)
                expect(part).to_have_css("opacity", "0.25")

        page.evaluate(f"code => void {KERNEL}.requestExecute({{code}})", HOLD)
        page.wait_for_timeout(500)
        move_both()
        is_faded("The kernel is busy")
        expect(canvas).to_contain_text("At 1", timeout=PATIENCE)
        expect(card).to_contain_text("at visibility 0.99", timeout=PATIENCE)
        expect(page.locator(".kl-stale")).to_have_count(0)

        page.evaluate(f"{KERNEL}.restart()")
        wait_for_kernel(page)
        move_both()
        is_faded("stopped or restarted")
