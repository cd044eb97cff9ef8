"""The plain methods alone do the paper's job, and the loop shares work by gain."""

from pathlib import Path

import pytest
from reference import BEYOND_PPT, STATES, THRESHOLDS, VALUES

import kentlab as kl
from kentlab.runtime import Budget
from kentlab.solvers import strategy as methods
from kentlab.solvers.bracket import Bracket
from kentlab.solvers.loop import Method, Space, Task, interval, take_turns
from kentlab.solvers.objectives import TraceDistance


@pytest.fixture
def plain_methods(monkeypatch):
    monkeypatch.setattr(methods, "BEYOND_PPT", [])
    monkeypatch.setattr(methods, "SYMMETRIC", [])
    monkeypatch.setattr(methods, "smallest_space", lambda rho, parties, whole, *_: whole)


def is_plain(answer):
    kinds = {proof.method for proof in answer.witness.proofs}
    return answer.witness.symmetry is None and kinds <= {"PPT", "Schmidt coefficients"}


@pytest.mark.parametrize(("name", "n", "parties", "k", "low", "high"), THRESHOLDS)
def test_plain_methods_bracket_the_papers_thresholds(plain_methods, name, n, parties, k, low, high):
    found = kl.threshold(STATES[name](n), k, parties=parties, tol=1e-3)
    assert found.separable_up_to <= high
    assert found.entangled_above >= low
    assert found.width <= (0.05 if (name, n, k) in BEYOND_PPT else 2e-3)
    assert is_plain(found)
    assert kl.verify(found)


@pytest.mark.parametrize(("name", "n", "p", "k", "at_least", "at_most"), VALUES)
def test_plain_methods_bracket_the_reference_values(
    plain_methods, name, n, p, k, at_least, at_most
):
    result = kl.measure(kl.states.noisy(STATES[name](n), p), k, tol=1e-3)
    assert result.lower <= at_most
    assert result.upper >= at_least
    assert result.width <= at_most - at_least + 2e-3
    assert is_plain(result)
    assert kl.verify(result)


def test_plain_methods_are_really_alone(plain_methods):
    assert kl.measure(kl.states.shifts(), 3).verdict == "undecided"  # PPT cannot see this state


def test_a_new_method_needs_only_its_place_in_the_list(plain_methods, monkeypatch):
    stored = kl.load_result(Path(__file__).parents[1] / "data" / "cover_v1.nc")

    class FromFile(Method):
        def applies(self):
            return self.task.bracket.lower < stored.lower - 1e-9

        def step(self):
            self.task.offer_witness(stored.witness)

    state, k = stored.state, stored.k
    assert kl.measure(state, k).lower < stored.lower - 1e-4
    monkeypatch.setattr(methods, "BEYOND_PPT", [FromFile])
    assert kl.measure(state, k).method == "branch and bound"


class Scripted(Method):
    """Each step takes one unit of work. The first `useful` ones feign a gain."""

    def __init__(self, task, useful=0, cost=0):
        super().__init__(task)
        self.useful, self.entry, self.turns = useful, cost, []

    def applies(self):
        return True

    def cost(self):
        return self.entry

    def step(self):
        self.turns.append(round(TURNS - self.task.budget.left))
        self.task.budget.spend(1)
        if len(self.turns) <= self.useful:
            bracket = self.task.bracket
            bracket._above = (0.7 * bracket.upper, bracket.mixture)


TURNS = 100


@pytest.fixture
def task():
    partitions = kl.partitions_of(2, 2)
    bracket = Bracket(TraceDistance(kl.states.bell().matrix), (2, 2), partitions)
    return Task(bracket, Space((2, 2), partitions, None), interval, 1e-12, Budget(TURNS), TURNS, 0)


def test_a_method_that_gains_gets_more_turns_until_it_stalls(task):
    idle, gaining = Scripted(task), Scripted(task, useful=30)
    take_turns([idle, gaining], task)
    assert gaining.turns[29] < 35
    assert abs(len(idle.turns) - len(gaining.turns)) <= 1


def test_a_dear_method_waits_until_the_cheap_one_has_cost_as_much(task):
    dear, cheap = Scripted(task, cost=40), Scripted(task)
    take_turns([dear, cheap], task)
    assert dear.turns[0] == 40
