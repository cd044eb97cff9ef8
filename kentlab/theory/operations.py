"""Operations on states that the axioms speak of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import number_between, whole_number
from ..inputs.precision import Precision
from ..linalg import Array, Dims, block_dims, dagger, in_block_order, kron, random_unitary
from ..model.state import State, derived


def regrouped(state: State, blocks: Sequence[Sequence[int]]) -> State:
    """Return a state with one subsystem for each block, in that order; the rest is traced out."""
    kept = sorted(s for block in blocks for s in block)
    reduced = state.reduced(kept)
    blocks = [[kept.index(s) + 1 for s in block] for block in blocks]
    matrix = in_block_order(reduced.matrix, reduced.dims, blocks)
    return derived(
        reduced, matrix=matrix, dims=block_dims(reduced.dims, blocks), dims_assumed=False
    )


def made_from(matrix: Array, dims: Dims, *sources: State) -> State:
    """Return a mixture, product or channel's image of `sources`. Their doubts add up at most."""
    precision = Precision(
        distance=sum(source.rounding for source in sources),
        given=any(source.precision.given for source in sources),
    )
    return derived(State(matrix, dims, exact=True), precision=precision)


def random_locc(state: Any, strength: float = 0.1, seed: int = 0) -> State:
    """Apply a random LOCC operation, which disturbs the state more as `strength` nears 1.

    Each party in turn measures weakly, with two outcomes, and announces the result.
    After the second outcome, which has probability at most `strength`/2, every other party
    applies a unitary.
    """
    state = State(state)
    strength = number_between("strength", strength, 0, 1)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    rho = state.matrix
    for party, size in enumerate(state.dims):
        basis = random_unitary(rng, size)
        chances = strength / 2 * rng.random(size)
        quiet: list[Array] = [np.eye(d) for d in state.dims]
        loud = [random_unitary(rng, d) for d in state.dims]
        quiet[party] = (basis * np.sqrt(1 - chances)) @ dagger(basis)
        loud[party] = (basis * np.sqrt(chances)) @ dagger(basis)
        rho = sum(kraus @ rho @ dagger(kraus) for kraus in (kron(quiet), kron(loud)))
    return made_from(rho, state.dims, state)
