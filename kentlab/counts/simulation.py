"""Draw the counts that an experiment on a known state would give."""

from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..errors import (
    Advice,
    KentlabError,
    TooLargeError,
    as_list,
    number_between,
    refuse_unused,
    whole_number,
)
from ..linalg import PAULI, Array, dagger
from ..model.cards import advising
from ..model.state import State, StateLike
from ..proofs.bets import Effects
from . import measurements
from .data import Counts, Shots, for_each, of_table
from .measurements import MAX_SUBSYSTEMS, Local, NamedEffects, ReadoutLike, Setting
from .outcomes import checked_shots

MAX_BITS = 10**9


@advising
def simulate_counts(
    state: StateLike,
    settings: Iterable[Setting] | None = None,
    shots: Shots = 1000,
    seed: int = 0,
    *,
    dims: Iterable[int] | None = None,
    effects: NamedEffects | None = None,
    readout: ReadoutLike | None = None,
    tilt: float = 0.0,
    towards: ArrayLike | None = None,
) -> Counts:
    """Measure each of `settings` (default: every Pauli setting) `shots` times.

    `settings` and `effects` are as in `Counts`, and `readout` as in `certify`. `tilt` turns each
    qubit's axis in each setting by that many degrees on the Bloch sphere, and the counts do not
    say so. The axes turn at random, or `towards` a Bloch vector: one for all, or one a qubit.

    >>> import kentlab as kl
    >>> kl.simulate_counts(kl.states.bell(), ["XX", "ZZ"], shots=[10, 20]).shots
    array([10, 20])
    """
    state = State(state, dims)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if settings is None:
        if len(state.dims) > 8:
            raise TooLargeError(
                f"There are {3 ** len(state.dims):,} settings.", Advice("Choose {settings}.")
            )
        settings = product(effects or "XYZ", repeat=len(state.dims))
    keys = as_list(settings)
    labels, local = measurements.described(keys, effects)
    angle = np.radians(number_between("tilt (in degrees)", tilt, 0, 180))
    if not angle:
        refuse_unused("there is no tilt", towards=towards)
    real = tilted(local, angle, towards, rng) if angle else local
    measured = Effects(measurements.with_readout(real, readout), "outcomes")
    if measured.dims != state.dims:
        raise KentlabError(
            f"The settings are for dims {measured.dims}, but the state has dims {state.dims}.",
            Advice("Name one measurement for each subsystem; for qudits, pass {effects}."),
        )
    totals = list(map(checked_shots, for_each(shots, keys)))
    counts = rng.multinomial(totals, chances(measured, state.matrix))
    return Counts(of_table("outcomes", labels, local, counts))


@advising
def simulate_ghz(
    qubits: int,
    shots: Shots = 1000,
    seed: int = 0,
    *,
    angles: Iterable[float] | None = None,
    phase: float = 0.0,
    depolarising: float = 0.0,
    dephasing: float = 0.0,
    damping: float = 0.0,
    readout: ReadoutLike | None = None,
) -> Counts:
    """Measure the populations and a parity scan of |0…0> + e^(i·phase)|1…1>, without its matrix.

    Each noise is the chance that it strikes one qubit, which is 1 − `visibility`; they act in this
    order. The default `angles` are jπ/(n + 1), for j from 0 to n.

    >>> import kentlab as kl
    >>> kl.certify(kl.simulate_ghz(40, 200, depolarising=0.005)).verdict
    'entangled'
    """
    qubits = whole_number("qubits", qubits, 2)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    noises = {"depolarising": depolarising, "dephasing": dephasing, "damping": damping}
    mixed, dephased, decayed = (number_between(*each, 0, 1) for each in noises.items())
    phase = number_between("phase", phase, -1e6, 1e6)
    if qubits > MAX_SUBSYSTEMS:
        raise TooLargeError(f"Counts hold at most {MAX_SUBSYSTEMS:,} qubits.", "Simulate fewer.")
    angles = np.pi * np.arange(qubits + 1) / (qubits + 1) if angles is None else angles
    keys: list = ["Z" * qubits, *angles]
    totals = list(map(checked_shots, for_each(shots, keys)))
    if qubits * sum(totals) > MAX_BITS:
        raise TooLargeError(f"That would draw over {MAX_BITS:.0e} bits.", "Simulate fewer shots.")
    errors = measurements.checked_readout(readout, measurements.setting_effects(keys[:1], None))
    coherence = ((1 - mixed) * (1 - dephased) * np.sqrt(1 - decayed)) ** qubits

    def happen(chance: float | Array, *shape: int) -> Array:
        return rng.random(shape, np.float32) < chance

    records = []
    for key, total in zip(keys, totals):
        if isinstance(key, str):
            bits = happen(1 / 2, total, 1) ^ happen(mixed / 2, total, qubits)
            bits &= ~happen(decayed, total, qubits)
        else:  # only the parity of all the bits is not random
            bits = happen(1 / 2, total, qubits)
            is_odd = happen((1 - coherence * np.cos(qubits * key - phase)) / 2, total)
            bits[:, 0] ^= np.bitwise_xor.reduce(bits, axis=1) ^ is_odd
        if errors is not None:
            bits ^= happen(np.where(bits, errors[:, 1], errors[:, 0]), total, qubits)
        records.append((key, bits.view(np.uint8)))
    return Counts(records)


def tilted(
    local: Local, angle: float, towards: ArrayLike | None, rng: np.random.Generator
) -> Local:
    """Rotate each measurement, so that the Bloch vector of its first effect turns by `angle`."""
    if any(effects.shape[-1] != 2 for effects in local):
        raise KentlabError(
            Advice("{tilt} is for qubits."),
            Advice("For qudits, pass the real measurements as {effects}."),
        )
    axes = np.einsum("pab,qsba->qsp", PAULI[1:], [effects[:, 0] for effects in local]).real
    pivots = np.cross(axes, rng.standard_normal(axes.shape))
    if towards is not None:
        try:
            pivots = np.cross(axes, np.array(towards, float).reshape(-1, 1, 3)).reshape(axes.shape)
        except (TypeError, ValueError):
            raise KentlabError(
                Advice("{towards} is one Bloch vector (x, y, z), or one a qubit.")
            ) from None
    lengths = np.linalg.norm(pivots, axis=-1, keepdims=True)
    half_turns = angle / 2 * (lengths[..., None] > 1e-12)  # an axis that is there already stays
    generators = np.tensordot(pivots / lengths.clip(1e-12), PAULI[1:], 1)
    turns = (np.cos(half_turns) * PAULI[0] - 1j * np.sin(half_turns) * generators)[:, :, None]
    return tuple(turn @ effects @ dagger(turn) for turn, effects in zip(turns, local))


def chances(effects: Effects, rho: Array) -> Array:
    rates = effects.probabilities(rho)
    rates[rates < 1e-15] = 0
    return rates / rates.sum(axis=1, keepdims=True)
