"""The problem sets accept what is right and nothing else. They run here without a kernel."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from unittest.mock import patch

import nbformat
import numpy as np
import pytest
from nbgrader.api import Gradebook

import kentlab as kl
from kentlab.course import blanked

pytestmark = pytest.mark.slow

SETS = sorted((Path(__file__).parents[2] / "notebooks").glob("problems_*.ipynb"))
each_set = pytest.mark.parametrize("number", [1, 2, 3])


@cache
def run(number, seed, blank=False):
    """Return the notebook's names, and each problem's conditions and answers."""
    content = SETS[number - 1].read_bytes()
    cells = nbformat.reads((blanked(content) if blank else content).decode(), 4).cells
    names = {"seed": seed, "display": repr}
    with patch.object(kl, "mark") as mark:
        mark.return_value.status = "right"  # the tests below decide that
        for cell in cells:
            if cell.cell_type == "code" and "parameters" not in cell.metadata.get("tags", ()):
                exec(cell.source, names)
    return names, [(call.args[0], call.kwargs) for call in mark.call_args_list]


def statuses(problems):
    return [kl.mark(conditions, **answers).status for conditions, answers in problems]


@each_set
def test_the_solutions_are_right_and_differ_from_seed_to_seed(number):
    mine, theirs = run(number, 1)[1], run(number, 2)[1]
    assert statuses(mine) == statuses(theirs) == ["right"] * 6
    copied = [(conditions, answers) for (conditions, _), (_, answers) in zip(mine, theirs)]
    assert statuses(copied).count("wrong") >= 5


@each_set
def test_the_blank_set_runs_and_nothing_is_answered(number):
    assert statuses(run(number, 1, blank=True)[1]) == ["not answered yet"] * 6


@each_set
@pytest.mark.filterwarnings("ignore")
def test_each_answer_counts(number):
    for conditions, answers in run(number, 1)[1]:
        for name, right in answers.items():
            wrongs = ["text", np.nan, [], ..., 0, True]
            if isinstance(right, float):
                step = 2 if name == "shots_needed" else 0.05
                wrongs += [right - step, right + step]
            for wrong in wrongs:
                assert kl.mark(conditions, **answers | {name: wrong}).status == "wrong", name


QUICK = "effort='quick', progress=False"
CALIBRATED = f"kl.certify(device_counts, {QUICK}, "
BEST = f"kl.certify(best_of_many.counts, {QUICK}, "


@pytest.mark.parametrize(
    ("number", "name", "answer", "remark"),
    [
        (1, "nearest", "bell_mixture", "is entangled"),
        (1, "nearest", "np.eye(4) / 4", "a nearer one"),
        (1, "proofs", "np.zeros((3, 8, 8))", "only the bound 1.0"),
        (1, "proofs", "[z - np.eye(8) for z in proofs]", "negative eigenvalue"),
        (1, "factors", "[[1, 0], [1, 0], [1, 0]]", "g is larger"),
        (1, "factors", "[1j * ket for ket in factors]", "Right"),
        (1, "kets", "[uneven_w] * 3", "no product"),
        (1, "weights", "[1 / 3] * 3", "negativity is only"),
        (1, "kraus", "1.1 * kraus", "no measurement"),
        (1, "kraus", "0.9 * kraus", "probability"),
        (1, "kraus", "np.eye(2)", "not maximally entangled"),
        (1, "kraus", "kraus[::-1]", "Right"),
        (2, "settings", "['XXXXX', 'ZZZZZ']", "Neither setting"),
        (2, "settings", "settings[::-1]", "Right"),
        (2, "counterexample", "kl.measure(noisy_state, parties='1|2')", "other parties"),
        (2, "unitaries", "[np.eye(2)] * 3", "still gives"),
        (2, "unitaries", "np.zeros((3, 2, 2))", "not unitary"),
        (3, "calibrated", CALIBRATED + "imprecision=0.01)", "perfect"),
        (3, "calibrated", CALIBRATED + "readout=flips[:, ::-1], imprecision=0.01)", "are off"),
        (3, "calibrated", CALIBRATED + "readout=flips)", "imprecision"),
        (3, "calibrated", CALIBRATED + "readout=flips, imprecision=0.01, k=3)", "biseparable"),
        (3, "mended", "faulty", "has the fidelity"),
        (3, "mended", "expected", "Only exchange"),
        (3, "best_of_many", BEST + "max_block=2)", "above 1%"),
        (3, "best_of_many", BEST + "k=3, confidence=0.9999)", "depth of at least 3"),
        (3, "best_of_many", BEST + "k=2, confidence=0.9999)", "Right"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_likely_mistakes_and_other_right_answers(number, name, answer, remark):
    names, problems = run(number, 1)
    ((conditions, answers),) = (problem for problem in problems if name in problem[1])
    assert remark in repr(kl.mark(conditions, **answers | {name: eval(answer, names)}))


def test_a_result_that_agrees_with_the_paper_is_no_counterexample():
    names, problems = run(2, 1)
    example = names["disputed"]
    result = kl.measure(example.state, example.k, parties=example.parties, effort="quick")
    marked = kl.mark(problems[3][0], counter_visibility=1, counterexample=result)
    assert "the printed threshold is right" in repr(marked)


def test_nbgrader_releases_and_marks_every_set(tmp_path):
    """Ada hands in the solutions of each first problem, and nothing else."""

    def nbgrader(*arguments):
        command = [sys.executable, "-m", "nbgrader", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    source, submitted = tmp_path / "source/sets", tmp_path / "submitted/ada/sets"
    source.mkdir(parents=True)
    submitted.mkdir(parents=True)
    for path in SETS:
        shutil.copy(path, source)
    nbgrader("generate_assignment", "sets")
    for path in SETS:
        released = nbformat.read(tmp_path / "release/sets" / path.name, 4)
        assert not any("BEGIN" in cell.source for cell in released.cells)
        for own, solved in zip(released.cells, nbformat.read(path, 4).cells, strict=True):
            if own.metadata.get("nbgrader", {}).get("grade_id") == "answer_1":
                own.source = solved.source
        nbformat.write(released, submitted / path.name)
    nbgrader("autograde", "sets")
    with Gradebook(f"sqlite:///{tmp_path / 'gradebook.db'}") as book:
        notebooks = book.find_submission("sets", "ada").notebooks
        assert [(each.score, each.max_score) for each in notebooks] == [(1, 6)] * len(SETS)
