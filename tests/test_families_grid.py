"""`sweep` over a function or a list. A Werner state has E = max(0, (3p − 1)/4)."""

import shutil
from pathlib import Path
from threading import Event

import numpy as np
import pytest
import xarray as xr

import kentlab as kl

DATA = Path(__file__).parent / "data"
GRID = {"a": [0.5, 0.8, 1.0], "b": [0.4, 0.9]}


def werner(a, b):
    return kl.states.noisy(kl.states.bell(), a * b).matrix


def holds(table):
    exact = np.maximum(0, (3 * table.a * table.b - 1) / 4)
    return ((table.lower <= exact + 1e-12) & (exact <= table.upper + 1e-12)).all()


def test_a_grid_has_a_dimension_for_each_parameter():
    table = kl.sweep(lambda b, a: werner(a, b), GRID)
    assert dict(table.sizes) == {"a": 3, "b": 2, "k": 1}
    assert holds(table)
    assert (table.upper - table.lower < 1e-4).all()


def test_results_do_not_depend_on_the_workers():
    def family(seed, p):
        return kl.states.noisy(kl.states.random((2, 2, 2), 2, seed), p)

    grid = {"seed": [1, 2], "p": [0.4, 0.9]}
    xr.testing.assert_identical(kl.sweep(family, grid), kl.sweep(family, grid, workers=2))


def test_the_states_of_mesolve_give_a_curve_in_time():
    qutip = pytest.importorskip("qutip")
    times = np.linspace(0, 2, 5)
    dephasing = qutip.tensor(qutip.sigmaz(), qutip.qeye(2)) / 2**0.5
    run = qutip.mesolve(0 * dephasing, qutip.bell_state("00"), times, [dephasing])
    table = kl.sweep(run.states, {"time": times})
    assert np.allclose(table.lower.sel(k=2), np.exp(-times) / 2, atol=1e-3)
    assert kl.plots.bands(table, log=True).layout.xaxis.title.text == "time"


def test_a_point_that_fails_is_marked():
    def family(a, b):
        return 1 / 0 if (a, b) == (0.5, 0.4) else np.eye(4) if a == b + 0.1 else werner(a, b)

    with pytest.warns(kl.KentlabWarning, match="2 of 6 points failed"):
        table = kl.sweep(family, GRID).sel(k=2)
    assert "ZeroDivisionError" in table.error.sel(a=0.5, b=0.4).item()
    assert table.verdict.sel(a=1, b=0.9) == "error"
    assert np.isnan(table.lower.sel(a=1, b=0.9))
    assert holds(table.sel(a=0.8))


def test_an_interrupted_grid_resumes(tmp_path):
    calls, cancel, path = [], Event(), tmp_path / "grid.nc"

    def family(a, b):
        calls.append((a, b))
        if len(calls) == 4:
            cancel.set()
        return werner(a, b)

    partial = kl.sweep(family, GRID, path=path, cancel=cancel)
    assert holds(partial)
    assert partial.verdict.sel(a=1, b=0.9) == "undecided"
    table = kl.sweep(family, GRID, path=path)
    assert calls.count((0.5, 0.9)) == calls.count((0.8, 0.4)) == 1
    xr.testing.assert_identical(table, kl.sweep(werner, GRID))


@pytest.mark.parametrize(
    "other",
    [
        {"tol": 1e-2},
        {"visibilities": GRID | {"b": [0.4, 1]}},
        {"state": lambda a, b: werner(a, b / 2)},
    ],
)
def test_a_file_of_another_sweep_is_refused_and_kept(other, tmp_path):
    call = {"state": werner, "visibilities": GRID, "path": tmp_path / "grid.nc"}
    kl.sweep(**call)
    before = call["path"].read_bytes()
    with pytest.raises(kl.FileError, match="other states, or with other settings"):
        kl.sweep(**call | other)
    assert call["path"].read_bytes() == before


def test_format_version_1_resumes(tmp_path):
    def only_the_first(a, b):
        assert (a, b) == (0.5, 0.4)
        return werner(a, b)

    table = kl.sweep(only_the_first, GRID, path=shutil.copy(DATA / "sweep_v1.nc", tmp_path))
    assert holds(table)
    assert (table.error == "").all()


def test_a_table_says_when_digits_cost_a_verdict():
    faint = werner(1, 1 / 3 + 1e-6)
    options = {"k": 2, "tol": 1e-8}
    assert kl.sweep(lambda t: faint, [0], **options).verdict.item() == "entangled"
    assert kl.sweep([faint], {"t": [0]}, exact=True, **options).verdict.item() == "entangled"
    for table in kl.sweep([faint], {"t": [0]}, **options), kl.measure_many([faint], **options):
        assert table.verdict.item() == "undecided"
        assert "exact=True" in table.caveat.item()
    assert kl.measure(faint, exact=True, **options).verdict == "entangled"


@pytest.mark.parametrize(
    ("state", "grid", "options", "cause"),
    [
        (werner, {"a": [1], "k": [1]}, {}, "Rename"),
        (werner, {"a": [1], "b": []}, {}, "one value"),
        (werner, {"a": range(2000), "b": range(2000)}, {}, "1,000,000"),
        ([werner(1, 1)] * 2, {"t": [0, 1, 2]}, {}, "no 3 states"),
        (werner(1, 1), {"t": [0, 1, 2, 3]}, {}, "no 4 states"),
        (werner, GRID, {"noise": "damping"}, "states.noisy"),
        (werner(1, 1), [0.5], {"workers": 2}, "workers"),
    ],
)
def test_bad_input_is_refused(state, grid, options, cause):
    with pytest.raises(kl.KentlabError, match=cause):
        kl.sweep(state, grid, **options)


def test_a_phase_diagram_keeps_the_verdicts_apart():
    def family(p, spare):
        return kl.states.noisy(kl.states.ghz(3), p)

    table = kl.sweep(family, {"p": [0.9, 0.1, 0.3], "spare": [0, 1]})
    table["verdict"].loc[{"p": 0.1, "spare": 1, "k": 3}] = "undecided"
    cells = {t.name: np.isfinite(t.z).tolist() for t in kl.plots.phase_diagram(table).data}
    assert cells == {  # the thresholds are 3/7 and 1/5
        "entangled at k = 2": [[False, False, True]] * 2,
        "entangled at k = 3": [[False, True, False]] * 2,
        "separable": [[True, False, False], [False] * 3],
        "undecided": [[False] * 3, [True, False, False]],
    }
    shades = kl.plots.phase_diagram(table.sel(k=2)).data[0].z
    assert shades[0][2] == pytest.approx((7 * 0.9 - 3) / 8, abs=1e-3)
    for figure, wrong in (kl.plots.bands, table), (kl.plots.phase_diagram, table.sel(spare=0)):
        with pytest.raises(kl.KentlabError, match="parameter"):
            figure(wrong)
