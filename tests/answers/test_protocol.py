"""Every kind of answer follows `Answer`, and a new kind needs nothing else."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import kentlab as kl
from kentlab.answers.answer import Answer, Format
from kentlab.model.question import Question
from kentlab.proofs.rounding import require

DATA = Path(__file__).parents[1] / "data"
BISEPARABLE = Question.of((2, 2, 2), 2, None)
FILES = ["result_v3", "threshold_v1", "certification_v2", "depth_v1", "counted_depth_v1"]


@pytest.mark.parametrize("name", [*FILES, "eigenvalue_v1", "transition_v1"])
def test_each_kind_has_a_question_a_verdict_a_card_a_recheck_and_a_dataset(name):
    answer = kl.load_result(DATA / f"{name}.nc")
    assert isinstance(answer.question, Question)
    assert answer.verdict in ("entangled", "separable", "undecided")
    data = answer.to_dataset().assign_attrs(format_version=answer.FORMAT.version)
    again = type(answer).from_dataset(data)
    again.recheck()
    assert again.as_card() == answer.as_card()


@dataclass(frozen=True, repr=False)
class Negativity(Answer):
    FORMAT = Format("kentlab negativity of a test", 1)

    matrix: np.ndarray
    at_least: float
    question = Question.of((2, 2), 2, None)
    verdict = "entangled"

    def recheck(self):
        require(0 < self.at_least <= kl.negativity(self.matrix), "It is less.")

    def as_card(self):
        return f"The negativity is at least {self.at_least}", []

    def to_dataset(self):
        return xr.Dataset({"matrix": (("row", "column"), self.matrix), "at_least": self.at_least})

    @classmethod
    def from_dataset(cls, data):
        return cls(data["matrix"].values, float(data["at_least"]))


def test_a_new_kind_is_saved_loaded_verified_and_shown(tmp_path):
    Negativity(kl.states.bell().matrix.real, 0.4).save(path := tmp_path / "new.nc")
    answer = kl.load_result(path)
    assert kl.verify(answer)
    with pytest.raises(kl.VerificationError, match="It is less"):
        kl.verify(replace(answer, at_least=0.6))
    app = kl.explore(path)
    assert app.wait(60)
    assert "The negativity is at least 0.4" in app.verdict.value


@pytest.fixture
def eigenvalue():
    """Of 3|W><W| − I, which is 3·(4/9) − 1 on products of three qubits."""
    return kl.load_result(DATA / "eigenvalue_v1.nc")


def test_a_saved_eigenvalue_holds_the_closed_form(eigenvalue):
    assert eigenvalue.value - 1e-9 <= 1 / 3 <= eigenvalue.bound <= 1 / 3 + 1e-3


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        (lambda found: {"value": found.value + 1e-8}, "lower value"),
        (lambda found: {"bound": found.bound - 1e-8}, "witness proves"),
        (lambda found: {"bound": np.nan}, "witness proves"),
        (lambda found: {"witness": None}, "no witness"),
        (lambda found: {"vector": kl.states.w(3).matrix[1] * 3**0.5}, "entangled across"),
        (
            lambda found: {"operator": found.operator + np.diag([2] + [0] * 7), "value": -9},
            "proves",
        ),
        (lambda found: {"operator": np.triu(found.operator)}, "Hermitian"),
        (
            lambda found: {"asked": BISEPARABLE, "partition": kl.Partition("1|23")},
            "No proof covers",
        ),
        (lambda found: {"operator": None}, "no operator"),
    ],
)
def test_a_forged_eigenvalue_is_rejected(eigenvalue, change, failure):
    with pytest.raises(kl.VerificationError, match=failure):
        kl.verify(replace(eigenvalue, **change(eigenvalue)))


def test_a_search_alone_is_saved_without_a_bound(tmp_path):
    kl.separability_eigenvalue(kl.states.ghz(3), k=2, starts=4).save(tmp_path / "g.nc")
    found = kl.load_result(tmp_path / "g.nc")
    assert kl.verify(found)
    assert (found.value, found.bound) == (pytest.approx(0.5), None)
