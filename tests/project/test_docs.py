import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kentlab as kl

ROOT = Path(__file__).parents[2]


def test_the_reference_lists_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    for module in (kl, kl.states, kl.database, kl.theory, kl.paper, kl.plots, kl.widgets):
        assert set(module.__all__) <= words
        assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize(
    "page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
@pytest.mark.parametrize(
    ("page", "file", "holds"),
    [
        ("loading", "bell_basis.csv", lambda made: kl.measure(made["state"]).lower > 0.41),
        ("counts", "eigenvalue_counts.json", lambda made: kl.certify(made["data"]).lower > 0.3),
        ("counts", "polariser_angles.csv", lambda made: made["data"].shots[0] == 379),
        ("counts", "angles_with_pi.csv", lambda made: float(made["data"].settings[3]) > 2.35),
    ],
)
def test_a_recipe_reads_its_file(page, file, holds, monkeypatch):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    (recipe,) = (code for code in re.findall(r"(?s)```python\n(.*?)```", text) if file in code)
    monkeypatch.chdir(ROOT / "tests" / "data" / "cases")
    exec(recipe, made := {"kl": kl, "np": np, "pd": pd})
    assert holds(made)
