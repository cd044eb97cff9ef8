"""The text and JSON files of Kwiat's Quantum-Tomography. They are parsed, and never run."""

import ast
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..counts.measurements import Setting
from ..errors import Advice, FileError, listing
from ..linalg import PAULI, Array
from .cells import parse_number
from .count_tables import Found, Given, exposures

# The length of a row gives the number of qubits, and of detectors on each.
WIDTHS = {3 * n + 2: (n, 1) for n in range(1, 13)}
WIDTHS |= {4 * n + 2**n + 1: (n, 2) for n in range(1, 9)}
# These describe the layout or steer their fit, and do not bear on what the counts mean.
HARMLESS = re.compile(
    "n(qubits|detectors.*|measurements.*)|usederivative|bellstate|doerrorestimation|method|beta"
    "|rhostart|[fgx]tol|maxfev|basis|counts|integrationtime|detectorsused"
)


def from_script(text: str, given: Given) -> Found:
    """Read assignments to `tomo_input`, `intensity` and `conf[…]`."""
    values = {}
    try:
        statements = ast.parse(re.sub(r"(?m)^\s+", "", text)).body
    except SyntaxError as error:
        raise FileError(
            f"Line {error.lineno} cannot be read: {error.msg}.", "Correct it."
        ) from error
    for statement in statements:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name) | ast.Subscript(slice=ast.Constant(name))]):
                value = statement.value
                if isinstance(value, ast.Call) and ast.unparse(value.func) in ("np.array", "array"):
                    value = value.args[0]
            case _:
                name = ""
                value = ast.Name("not data")
        try:
            if name in values:
                raise ValueError(name)
            values[str(name)] = ast.literal_eval(value)
        except ValueError:
            raise FileError(
                f"{ast.unparse(statement)[:60]!r} is no plain, first assignment of numbers, and "
                "kentlab runs no code.",
                "Remove it.",
            ) from None
    return from_rows(values.pop("tomo_input"), values, given)


def are_rows(table: Array) -> bool:
    """Tell whether bare numbers end in amplitudes, which no counts or frequencies could be."""
    if table.shape[1] not in WIDTHS or len(table) == table.shape[1]:  # a square may be a matrix
        return False
    kets = table[:, -2 * WIDTHS[table.shape[1]][0] :].reshape(-1, 2)
    are_unit = np.allclose(np.linalg.norm(kets, axis=1), 1, atol=0.02)
    return bool(kets.imag.any() or (are_unit and (kets.real % 1).any() and table.shape[1] > 5))


def from_rows(rows: Array | list[list[complex]], conf: dict[str, object], given: Given) -> Found:
    """Each row is a time, the singles, the coincidences, and two amplitudes for each qubit."""
    if len(set(map(len, rows))) != 1 or len(rows[0]) not in WIDTHS:
        raise FileError("Its rows are no rows of Quantum-Tomography: check their lengths.")
    table = np.array(rows, complex)
    qubits, detectors = WIDTHS[len(rows[0])]
    stated = {str(name).lower(): value for name, value in conf.items()}
    if (stated.get("nqubits", qubits), stated.get("ndetectors", detectors)) != (qubits, detectors):
        raise FileError(
            f"The rows are for {qubits} qubits and {detectors} detector(s).", "Check conf."
        )
    counts = table[:, 1 + detectors * qubits : -2 * qubits]
    if counts.imag.any() or table[:, 0].imag.any():
        raise FileError("A time or a count is complex.", "Check the order of the columns.")
    kets = table[:, -2 * qubits :].reshape(-1, qubits, 2)
    if detectors == 1:
        return _projectors(list(kets), counts[:, 0].real, table[:, 0].real, conf, given)
    norms = (np.abs(kets) ** 2).sum(axis=2, keepdims=True).clip(1e-300)
    directions = np.einsum("sqa,pab,sqb->sqp", kets.conj(), PAULI[1:], kets).real / norms
    return Found(list(directions), counts.real, _unapplied(conf))


def from_json(document: dict[str, Any], given: Given) -> Found:
    """Each entry's counts end with the coincidences of all its detectors."""
    conf = dict(document)
    kets = {
        name: [parse_number(each) for each in ket]
        for name, ket in conf.pop("measurement_states").items()
    }
    entries = pd.DataFrame(conf.pop("data"))
    for number, (basis, counts) in enumerate(zip(entries["basis"], entries["counts"])):
        if not set(basis) <= set(kets) or len(counts) not in (1, 2 ** len(basis) - 1):
            raise FileError(
                f"Entry {number} of its data needs a basis from measurement_states, and "
                f"{2 ** len(basis) - 1} counts: the singles, then the coincidences."
            )
    times = np.array(entries.get("integration_time", [1] * len(entries)), float)
    if np.isnan(times).any():
        raise FileError("Only some entries have an integration_time.", "Give one to each.")
    conf |= entries.astype(object).where(entries.notna(), 1).to_dict("list")
    projectors = [[kets[name] for name in basis] for basis in entries["basis"]]
    return _projectors(projectors, [counts[-1] for counts in entries["counts"]], times, conf, given)


def _projectors(
    kets: Sequence[Setting],
    counts: Array | list[float],
    times: Array,
    conf: dict[str, object],
    given: Given,
) -> Found:
    """The times and the source's intensities count as columns, which `columns=` may name."""
    names = [
        n for n in conf if "intensit" in str(n).lower() and not _is_neutral("intensit", conf[n])
    ]
    if "time" not in given:
        times = exposures("time", times, names)
    elif not given["time"]:
        times = np.ones(len(times))
    elif given["time"] == names:
        times = times * np.array(conf.pop(names[0])).ravel()
    elif given["time"] != ["time"]:
        raise FileError(
            Advice('Its "time" in {columns} can be {}.', listing(["time", *names, None]))
        )
    return Found(list(kets), counts, _unapplied(conf), times)


def _unapplied(conf: dict[str, object]) -> list[str]:
    names = []
    for name, value in sorted(conf.items(), key=str):
        word = str(name).lower().replace("_", "")
        if not HARMLESS.fullmatch(word) and not _is_neutral(word, value):
            names.append(str(name))
    note = f"The file sets {', '.join(names)}, which kentlab does not apply: it tests raw counts."
    return [note] if names else []


def _is_neutral(name: str, value: object) -> bool:
    if str(value).lower() in ("0", "no", "n", "false", "none"):
        return True
    try:
        array: Array = np.array(value, float)
    except (TypeError, ValueError):
        return False
    if "crosstalk" in name or ("efficiency" in name and array.ndim == 2):
        return bool(array.ndim > 1 and np.all(array == np.eye(array.shape[-1])))
    is_ratio = "efficiency" in name or "intensit" in name
    return bool(np.ptp(array) == 0 if is_ratio and array.size else not array.any())
