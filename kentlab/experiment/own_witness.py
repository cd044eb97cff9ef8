"""A user's own witness W. kentlab takes its shape, and proves for itself what it shows."""

from collections.abc import Callable, Mapping
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..answers.evidence import Witness
from ..certificates.effects import Effects
from ..counts.likelihood import step_work
from ..counts.weights import least_weights
from ..display.sets import set_of
from ..errors import KentlabError, number_between
from ..inputs.messages import first_few, text_of
from ..inputs.validation import hermitian_operator
from ..jobs.settings import Settings
from ..linalg import Array, Dims, embedded, from_pauli_parts, pauli_parts
from ..model.question import Structure
from ..solvers.closed_forms import fidelity_witness, leading_vector
from ..solvers.core.budget import Budget
from ..solvers.core.products import Products
from ..solvers.prover import prove_g
from ..solvers.seesaw import searched_values

UNSEEN = 1e-6  # of W's norm: a smaller part that no setting measured is rounding, and is paid for


def operator_of(witness: Any, dims: Dims) -> Array:
    """Return W as a matrix. `dims` is 1 for each subsystem that is traced out."""
    if isinstance(witness, Witness):
        raise KentlabError(
            "A Witness that kentlab found may come from a fit to these very counts, which then "
            "cannot test it. Pass the intended state as target=, or leave witness= out."
        )
    matrix = hermitian_operator(_summed(witness, dims) if isinstance(witness, Mapping) else witness)
    if len(matrix) != prod(dims):
        raise KentlabError(
            f"The witness has size {len(matrix)}, but the parties have {prod(dims)}. Give it on "
            "the subsystems of the parties, and on those alone."
        )
    if not np.ptp(np.linalg.eigvalsh(matrix)) > 1e-12 * np.abs(matrix).max():
        raise KentlabError("The witness is a multiple of I, which tells no states apart.")
    return matrix


def weights_for(matrix: Array, dims: Dims, effects: Effects, shots: Array, budget: Budget) -> Array:
    """Share each term of L among the settings that measure it, by their shots. Or name the rest."""
    whole = embedded(_standardised(matrix)[0], dims, effects.dims)
    scale = np.sqrt(shots.sum(axis=1, keepdims=True)) * np.ones(effects.shape)
    steps = 2000
    time_left = 0 if budget.stopper.reason else budget.stopper.time_left
    if time_left is not None:
        steps = min(steps, 1 + int(time_left / 2 / step_work(len(effects.local[0]), len(whole))))
    weights, is_finished = least_weights(effects, whole, scale, steps)
    missed = whole - effects.operator(weights)
    if np.linalg.norm(missed) <= UNSEEN * np.linalg.norm(whole) or not is_finished:
        return weights
    what = f"{np.linalg.norm(missed) / np.linalg.norm(whole):.2g} of the witness, in norm"
    if max(effects.dims) == 2:
        sizes = np.abs(pauli_parts(missed, effects.dims.count(2)).ravel())
        names = list(product(*("IXYZ" if size == 2 else "I" for size in effects.dims)))
        terms = ["".join(names[i]) for i in np.argsort(-sizes) if sizes[i] > 1e-6 * sizes.max()]
        what = f"the witness's {first_few(terms, 8)}"
    raise KentlabError(f"No setting measured {what}. Add such settings, or leave witness= out.")


def proved(
    matrix: Array, structure: Structure, settings: Settings, budget: Budget
) -> tuple[Witness, str]:
    """Return L = (λmax − W)/range with its proved g, and a note on what W can show."""
    operator, highest, spread = _standardised(matrix)
    dims = structure.dims
    partitions = structure.partitions
    rng = np.random.default_rng(settings.seed)
    searched = searched_values(operator, Products(dims, partitions), rng, budget).max()
    aim = min(searched, 1.0)  # the search gives ∞ if it had no time
    witness = None
    if np.trace(operator).real < 1 + 1e-9:  # L projects on one ket
        witness = fidelity_witness(leading_vector(operator), dims, partitions)
    if witness is None or (witness.bound > aim + settings.tol and len(operator) <= 64):
        witness = prove_g(operator, dims, partitions, aim, settings.tol, settings.effort, budget)

    floor = _shown(highest - spread * witness.bound, spread, np.floor)
    note = (
        f"On {set_of(structure).inside} states, the mean of your W is proved to be at least {floor}"
    )
    if searched < np.inf:
        note += f", and it reaches {_shown(highest - spread * searched, spread, np.rint)}"
    if 1 - 1e-6 < searched < np.inf:
        return witness, f"{note}. No state is lower, so it is no witness. Check its terms and sign."
    return witness, f"{note}. The test is whether your state lies below that."


def _standardised(matrix: Array) -> tuple[Array, float, float]:
    """Return L, and the largest eigenvalue and the range of W."""
    lowest, highest = np.linalg.eigvalsh(matrix)[[0, -1]]
    return (highest * np.eye(len(matrix)) - matrix) / (highest - lowest), highest, highest - lowest


def _shown(value: float, spread: float, rounding: Callable[[float], float]) -> str:
    step = 10 ** (np.floor(np.log10(spread)) - 4)
    return f"{rounding(value / step) * step + 0:.10g}"


def _summed(terms: Mapping[Any, Any], dims: Dims) -> Array:
    kept = [size > 1 for size in dims]
    coefficients = np.zeros((4,) * sum(kept))
    for term, value in terms.items():
        term = text_of(term)
        letters = term if set(term) <= set("IXYZ") else ""
        if len(letters) == len(dims) and all(k or a == "I" for a, k in zip(letters, kept)):
            letters = "".join(letter for letter, is_kept in zip(letters, kept) if is_kept)
        if len(letters) != sum(kept) or max(dims) > 2:
            raise KentlabError(
                f"Cannot read the term {term!r}. Write one of I, X, Y and Z for each of the "
                f"{sum(kept)} qubits of the parties. For qudits, pass the witness as a matrix."
            )
        value = value.real if isinstance(value, complex) and not value.imag else value
        place = tuple("IXYZ".index(letter) for letter in letters)
        coefficients[place] += number_between(f"The coefficient of {term}", value, -1e100, 1e100)
    return from_pauli_parts(coefficients, sum(kept))
