"""From what each setting recorded, in one batch or several, to one tally."""

from collections import Counter
from collections.abc import Mapping, Sized
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..errors import KentlabError, TooLargeError, abridged, as_list, warn, whole_number
from ..linalg import PAULI, Array
from ..proofs.register import Tally
from .measurements import Local
from .outcomes import MINUS, Register, check_shots, no_outcome, whole

# SEAM
# Accept Qiskit's counts, sampler results and tomography data. Qiskit is no dependency.


LOST_BASIS = "The data no longer hold their experiment, so its basis is taken as the usual Z, X, Y."


def is_qiskit(data: Any) -> bool:
    return any(kind.__module__.startswith("qiskit") for kind in type(data).__mro__)


def bit_strings(name: str, data: Any) -> Any:
    """Return the counts of one circuit, keyed in Qiskit's bit order."""
    if not hasattr(data, "keys") and hasattr(data, "__len__") and len(data) == 1:
        data = data[0] if hasattr(data, "metadata") else data  # a sampler's only result
    if hasattr(data, "join_data"):  # registers side by side, the first one last
        data = data.join_data()
    if hasattr(data, "get_counts") and getattr(data, "size", 1) == 1:
        data = data.get_counts()
    if not isinstance(data, dict) or hasattr(data, "binary_probabilities"):
        raise KentlabError(
            f"{name} needs the counts of one circuit, not this {type(data).__name__}. "
            "For a job of several, pass dict(zip(settings, result))."
        )
    return data


def results_in(job: Any) -> list[Any]:
    """Return one record for each circuit of a `Result`, or of a sampler's result."""
    if hasattr(job, "results"):
        return [job.get_counts(number) for number in range(len(job.results))]
    circuits = [job] if hasattr(job, "get_counts") or hasattr(job, "join_data") else job
    records: list[Any] = []
    for circuit in circuits:
        bits = circuit.join_data() if hasattr(circuit, "join_data") else circuit
        records += map(bits.get_counts, np.ndindex(bits.shape))  # one for each swept parameter
    return records


def tomography(data: Any) -> list[tuple[Any, Counter[str]]]:
    """Return the settings and raw counts of a qiskit-experiments tomography, in our bit order."""
    kind = getattr(data, "experiment_type", None)
    experiment = getattr(data, "experiment", None)
    if kind not in ("StateTomography", "MitigatedStateTomography"):
        raise KentlabError(
            f"This {kind or type(data).__name__} does not name its settings. Pass the data of a "
            "StateTomography, Counts.from_array(result, settings) or dict(zip(settings, result))."
        )
    found = []
    for circuit in data.block_for_results().data():
        about = circuit["metadata"]
        if kind == "MitigatedStateTomography":  # always in the Pauli basis, after a calibration
            about = about["composite_metadata"][0]
        if about.get("cond_clbits"):
            raise KentlabError("A conditional tomography holds several states. Pass one's counts.")
        if "m_idx" in about:
            counts: Counter[str] = Counter()
            for key, count in circuit["counts"].items():
                bits = int(key, 16) if key.startswith("0x") else int(key.replace(" ", ""), 2)
                counts["".join(str(bits >> clbit & 1) for clbit in about["clbits"])] += count
            found.append((tuple(about["m_idx"]), counts))
    basis = getattr(experiment, "_meas_circ_basis", None)
    if basis is None and kind == "StateTomography":
        warn([LOST_BASIS], stacklevel=3)
    used = {index for indices, _ in found for index in indices}
    axes = {index: _axis(basis, index) for index in used}
    return [(tuple(axes[index] for index in indices), counts) for indices, counts in found]


def _axis(basis: Any, index: int) -> Any:
    """Return the letter or Bloch vector that a basis measures, from its gates and not its name."""
    if basis is None:
        return "ZXY"[index]
    from qiskit.quantum_info import Operator  # it is there, since it made the basis

    try:
        gates = basis.circuit([index], [0]).remove_final_measurements(inplace=False)
        ket = Operator(gates).data[0].conj().reshape(2)
    except Exception as error:  # Qiskit has its own exceptions
        raise KentlabError(
            f"Element {index} of the basis {basis.name!r} is no rotation of one qubit. Pass the "
            "counts of each circuit to Counts, and describe the measurements with effects=."
        ) from error
    vector = (ket.conj() @ PAULI[1:] @ ket).real
    return "XYZ"[vector.argmax()] if vector.max() > 1 - 1e-14 else tuple(vector)


# SEAM
# Do the batches of a setting look like shots of one state?


FALSE_ALARMS = 1e-3  # the most that a steady source is said to drift
COMMONEST = 8  # outcomes that are watched one by one


def drift_notes(
    names: list[str], setting: Array, batch: Array, digits: Array, counts: Array
) -> list[str]:
    """Return a note if some setting drifts. The rows come in the order of setting and batch."""
    p_values = {}
    for name, (start, end) in zip(names, pairwise(setting.searchsorted(range(len(names) + 1)))):
        own = slice(start, end)
        if start < end and batch[start] < batch[end - 1] and counts[own].any():
            batches = Tally.of(batch[own] - batch[start], digits[own], counts[own])
            p_values[name] = drift_p_value(batches)
    drifting = [name for name, p in p_values.items() if p * len(p_values) <= FALSE_ALARMS]
    if not drifting:
        return []
    return [
        f"{min(drifting, key=p_values.__getitem__)} differs between its batches by more than shot "
        f"noise ({len(drifting)} of {len(p_values)} repeated settings do). The source or the "
        "apparatus drifted, or they are different states. They were added up, but a bound assumes "
        "one state: check the batches, or certify each alone."
    ]


def drift_p_value(batches: Tally) -> float:
    """Compare the batches, which `batches.setting` numbers, by Fisher's exact test.

    In a large register hardly an outcome comes twice, so the test counts events that do: each
    digit being 0, an odd parity, and the commonest outcomes. Each batch is compared with the rest,
    and so are all batches up to it, which shows a slow drift. Bonferroni's rule pays for them all.
    """
    pooled = Tally.of(0 * batches.setting, batches.outcome, batches.count)
    commonest = pooled.outcome[np.argsort(-pooled.count)[:COMMONEST]]
    events = [*(batches.outcome == 0).T, batches.outcome.sum(axis=1) % 2]
    events += [(batches.outcome == outcome).all(axis=1) for outcome in commonest]
    shots = np.bincount(batches.setting, batches.count)
    hits = np.array([np.bincount(batches.setting, batches.count * event) for event in events])
    hits = np.vstack([hits, shots - hits])  # too few of an event are too many of its opposite
    tails = _tail(
        np.hstack([hits, hits.cumsum(axis=1)]),
        np.hstack([shots, shots.cumsum()]),
        hits.sum(axis=1, keepdims=True),
        shots.sum(),
    )
    return float(tails.min() * tails.size)


def _tail(hits: Array, shots: Array, all_hits: Array, all_shots: float) -> Array:
    """Bound the hypergeometric chance of `hits` or more in `shots`, by a geometric series."""
    other_hits = all_hits - hits
    other_shots = all_shots - shots
    chance = np.exp(
        _log_choose(shots, hits)
        + _log_choose(other_shots, other_hits)
        - _log_choose(all_shots, all_hits)
    )
    ratio = other_hits * (shots - hits) / ((hits + 1) * (other_shots - other_hits + 1))
    return np.divide(chance, 1 - ratio, out=np.ones_like(chance), where=ratio < 1)


def _log_choose(n: Array | float, k: Array) -> Array:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


# SEAM


MAX_DIGITS = 2**30  # recorded outcomes × subsystems; each takes a byte


def batches_in(recorded: Any) -> list[Any]:
    """A list of dictionaries, or of Qiskit's results, can only be batches."""
    first = recorded[0] if isinstance(recorded, list | tuple) and recorded else None
    return recorded if isinstance(first, Mapping) or is_qiskit(first) else [recorded]


def tallied(
    labels: list[str],
    local: Local,
    runs: list[Any],
    qubits: Any,
    scale: float,
    order: str | None,
) -> tuple[Tally, list[str]]:
    """Add up each setting's run, a list of pairs of a record and its shots. Note any drift."""
    records = (each for run in runs for each, _ in run if np.iterable(each))
    rows = sum(len(each) for each in records if isinstance(each, Sized))
    if rows * len(local) > MAX_DIGITS:
        raise TooLargeError(
            f"There are {rows:,} outcomes of {len(local)} digits, but the limit is "
            f"{MAX_DIGITS:,} digits in all. Pass fewer settings, or each outcome with its count."
        )
    places = _places(qubits, len(local))
    measured, sizes = _outcome_sizes(local)
    names = [f"The setting {abridged(label)}" for label in labels]
    batches = []
    for name, size, run in zip(names, sizes.tolist(), runs):
        for recorded, shots in run:
            if is_qiskit(recorded):
                digits, row = Register(name, size, "qiskit", places).read(
                    bit_strings(name, recorded)
                )
            else:
                digits, row = Register(name, size, order, places).read(recorded)
            batches.append((digits, whole(name, row, shots, scale)))
    batch = np.repeat(np.arange(len(batches)), [len(counts) for _, counts in batches])
    setting = np.repeat(np.arange(len(runs)), list(map(len, runs)))[batch]
    digits, counts = map(np.concatenate, zip(*batches))
    del batches  # to free their memory
    check_shots(np.bincount(setting, counts).max(initial=0))
    digits = _checked(names, setting, digits, sizes)
    if not measured.all():
        digits *= measured.take(setting, axis=0)
    return Tally.of(setting, digits, counts), drift_notes(names, setting, batch, digits, counts)


def _outcome_sizes(local: Local) -> tuple[Array, Array]:
    """Return, as (setting, subsystem), whether it was measured and how many digits it may show."""
    possible: list[Any] = [stack.any(axis=(2, 3)) for stack in local]
    measured = np.array([each.sum(axis=1) > 1 for each in possible]).T
    # A subsystem that was not measured may show any digit, and counts as 0.
    padding = np.array([each[:, ::-1].argmax(axis=1) for each in possible]).T
    return measured, np.array([each.shape[1] for each in possible] - padding * measured, np.uint8)


def _places(qubits: Any, subsystems: int) -> list[int] | None:
    if qubits is None:
        return None
    places = [
        whole_number("Each of qubits=, counted from 1,", each, 1) - 1 for each in as_list(qubits)
    ]
    if not len(set(places)) == len(places) == subsystems or max(places) >= 10**5:
        raise KentlabError(
            f"qubits= must name {subsystems} different bits of the register, one for each "
            f"subsystem of the settings; got {qubits!r}."
        )
    return places


def _checked(names: list[str], setting: Array, digits: Array, sizes: Array) -> Array:
    """Return digits that their settings allow, with the eigenvalues +1 and −1 as 0 and 1.

    One setting alone cannot tell whether 1 is a bit or an eigenvalue, so all of them decide.
    """
    highest = digits.max(initial=0)
    if highest < sizes.min():
        return digits
    signed = highest == MINUS
    sizes = sizes.take(setting, axis=0)
    wrong = (digits != 1) & (digits != MINUS) | (sizes != 2) if signed else digits >= sizes
    if wrong.any():
        row = wrong.any(axis=1).argmax()
        written = ("-1" if digit == MINUS else str(digit) for digit in digits[row])
        raise no_outcome(names[setting[row]], " ".join(written))
    return (digits == MINUS).astype(np.uint8) if signed else digits
