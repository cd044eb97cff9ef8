"""The cache of compiled code, and that `kentlab prepare` leaves nothing to compile."""

import ast
import runpy
import subprocess
import sys
from functools import partial
from io import StringIO
from pathlib import Path

import numba.core.caching
import numpy as np
import pytest
from tqdm import tqdm

import kentlab as kl
from kentlab.__main__ import main
from kentlab.solvers import preparing
from kentlab.solvers.kernels import compiler as compiling
from kentlab.solvers.kernels.compiler import compiled


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a maker of one kernel, as a new process would see it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "kernel.py").write_text("def step(x):\n    return x + 1\n")
    return lambda: compiled(runpy.run_path(str(tmp_path / "kernel.py"), run_name="math")["step"])


def is_loaded(kernel, value=1):
    assert kernel(value) == value + 1
    return bool(kernel.stats.cache_hits)


def refuse(*_):
    raise PermissionError


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "noise": lambda content: np.random.default_rng(0).bytes(len(content)),
    "a hole": lambda content: content[:300] + bytes(len(content[300:900])) + content[900:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_written_again(damage, fresh, tmp_path):
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]


CALLER = """
import inner
from inner import STEP, first
from kentlab.solvers.kernels.compiler import compiled

@compiled
def total(x):
    return first(x) + inner.second(x) + STEP

print(total(0), bool(total.stats.cache_hits))
"""
CALLED = """
from kentlab.solvers.kernels.compiler import compiled

STEP = {}

@compiled
def first(x):
    return x + {}

@compiled
def second(x):
    return x + {}
"""


def test_an_edit_to_whatever_a_kernel_uses_is_noticed_in_any_file(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)

    def run(*numbers):
        (tmp_path / "inner.py").write_text(CALLED.format(*numbers))
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    assert [run(1, 10, 100), run(1, 10, 100)] == ["111 False", "111 True"]
    assert run(2, 10, 100) == "112 False"
    assert run(2, 20, 100) == "122 False"
    assert run(2, 20, 200) == "222 False"


@pytest.mark.parametrize(
    "internal",
    [
        "numba.core.caching.FunctionCache",
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce",
    ],
)
def test_a_numba_whose_internals_have_moved_still_compiles(internal, fresh, monkeypatch):
    if not internal.endswith("_reduce"):
        fresh()(1)
    monkeypatch.delattr(internal)
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, False]


def test_a_writer_that_is_overtaken_by_another_harms_neither(fresh, monkeypatch):
    def overtaken(draft, path):
        monkeypatch.setattr(Path, "replace", replace)
        assert not is_loaded(fresh(), 0.5) and not is_loaded(fresh(), 1)
        replace(draft, path)

    replace = Path.replace
    monkeypatch.setattr(Path, "replace", overtaken)
    assert not is_loaded(fresh(), 1)
    assert is_loaded(fresh(), 1) and is_loaded(fresh(), 0.5)


@pytest.mark.parametrize("is_prepared", [False, True])
def test_a_read_only_install_uses_what_its_owner_prepared(is_prepared, fresh, monkeypatch):
    if is_prepared:
        fresh()(1)
    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert is_loaded(fresh()) == is_prepared


def test_a_folder_of_ones_own_adds_to_the_install(fresh, tmp_path, monkeypatch):
    fresh()(1)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "own"))
    assert [is_loaded(fresh(), value) for value in (1, 0.5, 0.5)] == [True, False, True]
    assert len(list(tmp_path.glob("own/*/*.nbc"))) == 1


def test_prepare_fails_if_it_can_keep_nothing(fresh, monkeypatch, capsys):
    monkeypatch.setattr(preparing, "CALLS", [(fresh(), (numba.int64,))])
    monkeypatch.setattr(Path, "replace", refuse)
    assert main(["prepare"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_wait_is_explained_once_and_never_in_a_log(is_terminal, fresh, monkeypatch):
    screen = StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(compiling, "tqdm", partial(tqdm, file=screen, ncols=200))
    fresh()(1)
    fresh()(1)
    assert screen.getvalue().count("kentlab prepare") == is_terminal


def test_every_kernel_that_python_calls_is_listed():
    kernels, called = set(), set()
    for path in Path(kl.__file__).parent.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if "compiled" in map(ast.unparse, getattr(node, "decorator_list", [])):
                kernels.add(node.name)
            else:
                calls = (each.func for each in ast.walk(node) if isinstance(each, ast.Call))
                called |= {each.id for each in calls if isinstance(each, ast.Name)}
    assert kernels & called == {kernel.__name__ for kernel, _ in preparing.CALLS}


QUESTIONS = """
import numba.core.event
import kentlab as kl
from kentlab.solvers.preparing import CALLS, load_solvers

load_solvers()
assert all(signature in kernel.signatures for kernel, signature in CALLS)
before = [kernel.signatures for kernel, _ in CALLS]
with numba.core.event.install_recorder("numba:compile") as compilations:
    mixed = kl.states.random((2, 2, 2), rank=3)
    for state in (mixed, mixed.matrix.real, kl.states.noisy(kl.states.w(3), 0.2)):
        kl.measure(state, k=3, effort="quick")
    kl.measure(mixed, quantity="E_s", effort="quick")
    kl.threshold(kl.states.w(3), k=3, effort="quick")
    kl.certify(kl.simulate_counts(mixed), effort="quick")
    kl.database.estimate(mixed, database=kl.database.build((2, 2, 2), size=10))
    kl.separability_eigenvalue(mixed.matrix, k=3)
assert [kernel.signatures for kernel, _ in CALLS] == before
assert compilations.buffer == []
"""


def test_after_prepare_a_new_process_compiles_nothing():
    assert main(["prepare"]) == 0
    run = subprocess.run([sys.executable, "-c", QUESTIONS], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
