"""Imports point down the layers, never in a circle, and the checker stands alone."""

import ast
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import kentlab

PACKAGE = Path(kentlab.__file__).parent
LAYERS = [
    {"__main__", "course", "reports"},
    {"widgets"},
    {"plots"},
    {"database", "experiment", "saved", "entanglement_depth", "io", "theory", "batch", "paper"},
    {"measure", "threshold", "sweep", "eigenvalue"},
    {"solvers"},
    {"results"},
    {"jobs", "storage", "runtime"},
    {"certificates"},
    {"state", "states"},
    {"inputs", "display"},
    {"partitions", "noise", "linalg", "errors", "version"},
]


def import_graph(package):
    """Map each module to what it imports, inside functions and for type checking too."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    graph = {name.removesuffix(".__init__"): set() for name in paths}
    for name, path in paths.items():
        imported = graph[name.removesuffix(".__init__")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                members = (f"{base}.{alias.name}" for alias in node.names)
                imported |= {member if member in graph else base for member in members}
    return graph


GRAPH = import_graph(PACKAGE)


def depth(module):
    (number,) = (i for i, layer in enumerate(LAYERS) if module.split(".")[1] in layer)
    return number


@pytest.mark.parametrize("module", sorted(set(GRAPH) - {"kentlab"}))
def test_imports_point_down(module):
    assert [name for name in GRAPH[module] & set(GRAPH) if depth(name) < depth(module)] == []


def test_there_is_no_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(GRAPH)


def test_a_circle_would_be_found_even_inside_a_function(tmp_path):
    (tmp_path / "first.py").write_text("from .second import b")
    (tmp_path / "second.py").write_text("def b():\n    from . import first")
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path)).prepare()


def test_the_checker_needs_only_numpy_partitions_and_linear_algebra():
    allowed = {name for name in GRAPH if name.startswith("kentlab.certificates")}
    allowed |= {"kentlab.model.partitions", "kentlab.linalg", "kentlab.errors"}
    needed = {name.split(".")[0] for module in allowed for name in GRAPH[module] - allowed}
    assert needed - sys.stdlib_module_names == {"numpy"}
