import signal
import weakref

import numpy as np
import pytest

import kentlab as kl
from kentlab.solvers.strategy import Run

STATE = kl.states.random((2, 2, 2), rank=2)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def press_ctrl_c(monkeypatch, times):
    def turns(*_):
        for _ in range(times):
            signal.raise_signal(signal.SIGINT)
        raise KeyboardInterrupt  # to leave the solve, and press no more

    monkeypatch.setattr("kentlab.solvers.strategy.take_turns", turns)


QUESTIONS = [kl.measure, kl.threshold, kl.profile, kl.by_partition, lambda s: kl.measure_many([s])]


@pytest.mark.parametrize("ask", QUESTIONS)
def test_a_second_ctrl_c_leaves_a_loop(ask, ctrl_c_works, monkeypatch):
    monkeypatch.setattr("kentlab.runtime.SOON", np.inf)
    press_ctrl_c(monkeypatch, 1)
    ask(STATE)
    with pytest.raises(KeyboardInterrupt):
        ask(STATE)


def test_a_late_second_ctrl_c_raises_only_in_the_same_call(ctrl_c_works, monkeypatch):
    monkeypatch.setattr("kentlab.runtime.SOON", 0)
    press_ctrl_c(monkeypatch, 1)
    assert [kl.measure(STATE).stopped_by for _ in range(2)] == ["interrupt"] * 2
    press_ctrl_c(monkeypatch, 2)
    with pytest.raises(KeyboardInterrupt):
        kl.measure(STATE)


def test_running_out_of_memory_keeps_what_was_reached(monkeypatch):
    monkeypatch.setattr("kentlab.solvers.ppt.Relaxation.__init__", raising(MemoryError))
    counts = kl.simulate_counts(kl.states.noisy(kl.states.bell(), 0.9), shots=1000)
    for answer in [kl.measure(STATE, 3), kl.threshold(STATE, 3), kl.certify(counts)]:
        assert (answer.verdict, answer.stopped_by) == ("entangled", "memory shortage")
        assert kl.verify(answer)


@pytest.mark.parametrize("ask", [*QUESTIONS[:4], kl.plan])
def test_an_oversized_job_is_refused_before_any_diagonalisation(ask, monkeypatch):
    for name in ("eigh", "eigvalsh"):
        monkeypatch.setattr(np.linalg, name, raising(AssertionError))
    assert "GiB" in kl.measure_many([np.eye(16) / 16], memory_limit=1e5).error.item()
    with pytest.raises(kl.TooLargeError):
        ask(np.eye(16) / 16, memory_limit=1e5)


@pytest.mark.parametrize("limit", [0, None])
@pytest.mark.parametrize("ask", [kl.by_partition, lambda s, **o: kl.sweep(s, [0.1, 0.9, 1], **o)])
def test_tables_keep_no_evidence_and_skip_what_is_cut_off(ask, limit, monkeypatch):
    results, measure = [], Run.measure

    def watched(*arguments, **options):
        assert sum(result() is not None for result in results) <= 2
        results.append(weakref.ref(result := measure(*arguments, **options)))
        return result

    monkeypatch.setattr(Run, "measure", watched)
    table = ask(kl.states.ghz(3), time_limit=limit)
    assert len(results) == (1 if limit == 0 else 1 + table.lower.size)


@pytest.mark.parametrize("solved", [1, 4, 5])
def test_points_that_are_cut_off_hold_the_true_value(solved, monkeypatch):
    grid, calls, measure = np.array([1, 0.7, 0.3, 0]), [], Run.measure

    def stopping(run, *arguments, **options):
        calls.append(measure(run, *arguments, **options))
        run.stopper.interrupted |= len(calls) > solved
        return calls[-1]

    monkeypatch.setattr(Run, "measure", stopping)
    table = kl.sweep(kl.states.ghz(3), grid)
    exact = np.maximum(0, [(7 * grid - 3) / 8, (5 * grid - 1) / 8]).T
    assert ((table.lower <= exact) & (exact <= table.upper)).all()
    assert table.verdict.sel(visibility=1, k=3) == "entangled"
