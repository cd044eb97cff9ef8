"""The course as it is committed: its order, its widgets, and what a reader with no kernel sees."""

import re
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest
from nbconvert import HTMLExporter

PLOTLY = "application/vnd.plotly.v1+json"
FOLDER = Path(__file__).parents[2] / "notebooks"
INDEX, *COURSE = sorted(FOLDER.glob("[0-9]*.ipynb"))
LESSONS = [path for path in COURSE if path.stem != "11_explorer"]  # which is one large widget


def cells(path, kind):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == kind]


def next_links(path):
    prose = "\n".join(cell.source for cell in cells(path, "markdown"))
    return re.findall(r"\*\*Next:\*\*[^\[]*\[[^]]*\]\(([^)]+)\)", prose)


@pytest.mark.parametrize(("path", "following"), list(pairwise(COURSE)), ids=lambda p: p.stem)
def test_each_lesson_leads_to_the_following_one(path, following):
    assert next_links(path) == [following.name]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("problems_*.ipynb")), ids=lambda p: p.stem)
def test_some_lesson_leads_to_each_problem_set(path):
    prose = "\n".join(cell.source for each in COURSE for cell in cells(each, "markdown"))
    assert re.search(rf"\*\*Next:\*\*.*\({path.name}\)", prose)


def test_the_course_ends():
    assert next_links(COURSE[-1]) == []


def test_the_index_lists_the_course_in_its_order():
    (index,) = cells(INDEX, "markdown")
    assert re.findall(r"\| \[[^]]*\]\((\d[^)]+)\)", index.source) == [p.name for p in COURSE]


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_a_widget_and_its_still(path):
    moving = [cell for cell in cells(path, "code") if "widgets.sliders(" in cell.source]
    assert moving
    for cell in moving:
        *stills, caption = (output.data for output in cell.outputs)
        assert stills and all({PLOTLY, "image/png"} <= set(still) for still in stills)
        assert "A still, at " in caption["text/html"]


def test_an_export_holds_every_figure_as_a_picture():
    path = FOLDER / "03_witnesses.ipynb"
    outputs = [output for cell in cells(path, "code") for output in cell.outputs]
    figures = [output for output in outputs if PLOTLY in output.get("data", {})]
    page, _ = HTMLExporter().from_filename(str(path))
    assert page.count('src="data:image/png') == len(figures) > 2
