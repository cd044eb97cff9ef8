"""Drag a lesson's sliders in a real JupyterLab, and read its stills without one."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbconvert import HTMLExporter
from playwright.sync_api import expect
from plotly.offline import get_plotlyjs
from test_explorer_in_browser import (
    CHROMIUM,
    PATIENCE,
    execute,
    jupyter_lab,
    wait_for_kernel,
    write_first_notebook,
)

LESSON = Path(__file__).parents[2] / "notebooks" / "03_witnesses.ipynb"
# Inside a box a widget has no still, so JupyterLab loads no plotly.js and the kernel must send it.
BOXED = """
import ipywidgets, kentlab as kl
ipywidgets.VBox([kl.widgets.sliders(lambda n: kl.plots.figure(f"Boxed {n}"), n=(0, 2))])
"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH"),
]


def lesson_up_to_its_widget():
    code = [c.source for c in nbformat.read(LESSON, as_version=4).cells if c.cell_type == "code"]
    last = next(i for i, source in enumerate(code) if "widgets.sliders(" in source)
    return "\n".join(code[: last + 1])


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    write_first_notebook(folder, BOXED, lesson_up_to_its_widget())
    with jupyter_lab(folder) as page:
        yield page


def test_a_drag_moves_the_figure_and_a_still_remains(lab):
    execute(lab, "notebook:run-cell-and-select-next")
    expect(lab.locator(".kl-canvas")).to_contain_text("Boxed 1", timeout=PATIENCE)
    execute(lab, "notebook:run-cell")
    app, caption = lab.locator(".kl-sliders").last, lab.locator(".kl-still")
    figures = app.locator(".js-plotly-plot")
    expect(figures.last).to_contain_text("After 12 steps", timeout=PATIENCE)
    app.scroll_into_view_if_needed()
    left, right = figures.first.bounding_box(), figures.last.bounding_box()
    assert left["y"] == right["y"] and right["x"] + right["width"] < 1366
    stills = lab.locator(".jp-OutputArea-child:has(.jp-RenderedPlotly)")
    expect(stills).to_have_count(2, timeout=PATIENCE)
    expect(stills.last).to_be_hidden()

    handle = app.locator(".noUi-handle").last
    handle.hover()
    start = handle.bounding_box()
    lab.mouse.down()
    lab.mouse.move(start["x"] + 200, start["y"], steps=10)
    expect(figures.last).to_contain_text("After 30 steps", timeout=PATIENCE)  # before the release
    expect(figures.first.locator(".scatterlayer .point")).to_have_count(31)
    lab.mouse.up()

    lab.evaluate("window.jupyterapp.shell.currentWidget.context.save()")
    lab.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    lab.reload()
    wait_for_kernel(lab)
    dead = lab.locator(".jp-CodeCell:has(.kl-still)").get_by_text("model not found")
    expect(dead).to_be_attached(timeout=PATIENCE)
    expect(dead).to_be_hidden()
    expect(stills.last).to_be_visible()
    expect(caption).to_contain_text("step = 12")


def test_a_notebook_that_ran_without_a_browser_exports_its_figures(lab):
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell(lesson_up_to_its_widget())]
    )
    html, _ = HTMLExporter().from_notebook_node(NotebookClient(notebook).execute())
    page = lab.context.browser.new_page()
    page.route("**/*", lambda route: route.abort())  # nothing leaves this machine
    script = {"body": get_plotlyjs(), "headers": {"Access-Control-Allow-Origin": "*"}}
    page.route("**/plotly-*.min.js", lambda route: route.fulfill(**script))
    page.set_content(html, timeout=PATIENCE)
    expect(page.get_by_text("After 12 steps")).to_be_visible(timeout=PATIENCE)
    expect(page.locator(".kl-still")).to_be_visible()
