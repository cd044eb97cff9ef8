"""`sliders` without a browser."""

import json

import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

import kentlab as kl


def bar(height=2, name="first"):
    return kl.plots.figure(name).add_bar(y=[1 / height])


def heights(view):
    return [json.loads(text)["data"][0]["y"] for text in view.canvas.figures]


def test_a_move_redraws_and_an_error_leaves_no_stale_figure():
    view = kl.widgets.sliders(bar, height=(0, 4), name=["first", "second"])
    assert heights(view) == [[0.5]]
    view.controls["height"].value = 0
    assert heights(view) == [] and "ZeroDivisionError" in view.error.value
    view.controls["height"].value = 4
    assert heights(view) == [[0.25]] and not view.error.value


def test_a_first_figure_that_fails_fails_the_cell():
    with pytest.raises(ZeroDivisionError):
        kl.widgets.sliders(lambda height=0: bar(height), height=(0, 4))
    with pytest.raises(kl.KentlabError, match="use `vary`"):
        kl.widgets.sliders(lambda p: kl.states.bell(), p=(0, 4))


def test_the_still_names_the_positions_as_text(monkeypatch):
    monkeypatch.setattr("plotly.io.renderers.default", "plotly_mimetype")
    view = kl.widgets.sliders(lambda name: (bar(), bar(4)), name={"<b>": 1})
    InteractiveShell.instance()
    try:
        with capture_output() as captured:
            view._ipython_display_()
    finally:
        InteractiveShell.clear_instance()
    _, *stills, caption = (output.data for output in captured.outputs)
    drawn = [still["application/vnd.plotly.v1+json"]["data"][0]["y"] for still in stills]
    assert drawn == [[0.5], [0.25]]
    assert "name = &lt;b&gt;" in caption["text/html"]
