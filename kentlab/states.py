"""Named states. Each function returns a `State`."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from itertools import pairwise
from math import prod
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from .errors import (
    Advice,
    KentlabError,
    TooLargeError,
    as_list,
    check_dimension,
    number_between,
    one_of,
    whole_number,
)
from .linalg import (
    Array,
    Dims,
    block_index,
    complex_normal,
    dagger,
    hermitian_part,
    kron,
    map_eigenvalues,
    projector,
    random_local_unitary,
)
from .model.cards import advising
from .model.noise import NoiseLike, Visibilities, checked_noise, gain, of_kraus, through, with_noise
from .model.notation import parse_ket, unwrap
from .model.partitions import checked_k, partitions_of
from .model.precision import Precision
from .model.state import State, StateLike, built, checked_dims, derived, numeric_array

__all__ = [
    "bell",
    "channel",
    "cluster",
    "dicke",
    "from_spin",
    "ghz",
    "graph",
    "horodecki",
    "in_random_local_basis",
    "ket",
    "maximally_mixed",
    "mix",
    "noisy",
    "random",
    "random_separable",
    "shifts",
    "singlet",
    "smolin",
    "tiles",
    "w",
]

FAR_TOO_MANY = 64  # subsystems, after which a refusal need not count on
MOST_TERMS = 10**6

_BELL = {"phi+": (1, 0, 0, 1), "phi-": (1, 0, 0, -1), "psi+": (0, 1, 1, 0), "psi-": (0, 1, -1, 0)}


@advising
def noisy(
    state: StateLike,
    visibility: float | Iterable[float],
    dims: Iterable[int] | None = None,
    *,
    noise: NoiseLike = "white",
) -> State:
    """Add noise of visibility p, where 1 is none. White noise gives p·ρ + (1 − p)·I/d.

    The other kinds act on each subsystem: "depolarising" is its own white noise, "dephasing"
    multiplies its off-diagonal entries by p, and in "damping" an excitation survives with chance p.
    A "bit flip" has the chance (1 − p)/2. These kinds also take one visibility for each subsystem.

    >>> noisy([0, 1], 0.75, noise="damping").matrix.real.diagonal()
    array([0.25, 0.75])
    """
    state = State(state, dims)
    noise = checked_noise(noise)
    p: Visibilities
    if np.ndim(cast(ArrayLike, visibility)) == 0:
        p = number_between("visibility", visibility, 0, 1)
    else:
        p = [number_between("Each visibility", each, 0, 1) for each in as_list(visibility)]
        if noise == "white" or len(p) != len(state.dims) or hasattr(visibility, "keys"):
            raise KentlabError(
                f"A list of visibilities needs one for each of the {len(state.dims)} subsystems, "
                "and a noise that acts on each alone.",
                Advice('Pass such a list with {noise="depolarising"}, or else one number.'),
            )
    matrix = with_noise(state.matrix, state.dims, p, noise)
    return derived(state, matrix=matrix, precision=state.precision.with_noise(state.dims, p, noise))


@advising
def channel(
    state: StateLike,
    kraus: Iterable[ArrayLike],
    on: Iterable[int] | int | None = None,
    *,
    dims: Iterable[int] | None = None,
) -> State:
    """Send subsystems through your own channel, ρ → Σ KρK†, each by itself.

    Parameters
    ----------
    kraus
        Square matrices on one subsystem, with Σ K†K = I.
    on
        The subsystems, counted from 1. By default, all of them.

    Returns
    -------
    State

    Examples
    --------
    >>> decay = [[[1, 0], [0, 0.5]], [[0, 0.75**0.5], [0, 0]]]
    >>> channel(ket("|11>"), decay, on=[2]).matrix.real.diagonal()
    array([0.  , 0.  , 0.75, 0.25])
    """
    state = State(state, dims)
    operators = _checked_kraus(kraus)
    size = operators.shape[-1]
    every = range(1, len(state.dims) + 1)
    hit = [
        whole_number("Each subsystem in on=", s, 1) for s in as_list(every if on is None else on)
    ]
    if len(set(hit)) < len(hit) or any(s not in every or state.dims[s - 1] != size for s in hit):
        raise KentlabError(
            f"The channel acts on {size} levels, so not on the subsystems {hit} of {state.dims}.",
            Advice("In {on}, name subsystems of that size, each once."),
        )
    maps = [of_kraus(operators) if s in hit else np.eye(d**2) for s, d in zip(every, state.dims)]
    matrix = hermitian_part(through(state.matrix, state.dims, maps))
    precision = replace(state.precision, entries=state.precision.entries * gain(maps))
    return derived(state, matrix=matrix, precision=precision)


def from_spin(state: StateLike, *, exact: bool = False) -> State:
    """Turn one spin N/2 into the symmetric state of its N qubits.

    Parameters
    ----------
    state
        N + 1 levels, from m = N/2 down, as in QuTiP. The first is |0…0>.
    exact
        As in `State`.

    Returns
    -------
    State

    Examples
    --------
    >>> np.allclose(from_spin([0, 1, 0, 0]).matrix, w(3).matrix)
    True
    """
    data, known = (state.matrix, state.dims) if isinstance(state, State) else unwrap(state)
    levels = len(numeric_array(data))
    if levels < 3 or (known and known[1:] and not getattr(state, "dims_assumed", False)):
        raise KentlabError(
            f"This has the dims {known or (levels,)}, and so is no single spin of 1 or more.",
            "Pass the N + 1 levels of one collective spin.",
        )
    ones = _bits(levels - 1).sum(axis=0)
    spin = State(state, (levels,), exact=exact)
    norms = np.sqrt(np.bincount(ones))[ones]  # no entry grows, and so no entry's error
    matrix = spin.matrix[np.ix_(ones, ones)] / np.outer(norms, norms)
    return derived(spin, matrix=matrix, dims=(2,) * (levels - 1))


def ket(text: str, dims: Iterable[int] | None = None, *, exact: bool = False) -> State:
    """Read and normalise a ket such as "|000> + i|111>" or "(|H+> - sqrt(2)|V0>)/2".

    The first symbol is subsystem 1. Decimals count as rounded, unless `exact`.

    >>> ket("|00> + exp(i pi/4)|12>", dims=(2, 3)).dims
    (2, 3)
    """
    if not isinstance(text, str):
        raise KentlabError('ket reads text, such as "|00> + |11>".', "For an array, use kl.State.")
    vector, dims, doubt = parse_ket(text, None if dims is None else checked_dims(dims))
    return derived(_pure(vector, dims), precision=Precision(distance=0.0 if exact else doubt))


def mix(weights: Iterable[float], states: Iterable[StateLike]) -> State:
    """Return Σ weights[i]·states[i], for weights that sum to 1."""
    shares = [number_between("Each weight", weight, 0, 1) for weight in weights]
    parts = [State(state) for state in states]
    if len(shares) != len(parts) or abs(sum(shares) - 1) > 1e-9:
        raise KentlabError("Pass one weight for each state, and weights that sum to 1.")
    if len({part.dims for part in parts}) > 1:
        raise KentlabError(f"The states must share their dims: {[part.dims for part in parts]}.")
    entries, distance, moved, given = np.dot(shares, [astuple(p.precision) for p in parts]).tolist()
    return derived(
        parts[0],
        matrix=np.average([part.matrix for part in parts], axis=0, weights=shares),
        precision=Precision(entries, distance, moved, bool(given)),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def maximally_mixed(dims: Iterable[int]) -> State:
    """Return I/d."""
    dims = _sized(dims)
    return built(np.eye(prod(dims)) / prod(dims), dims)


def bell(which: Literal["phi+", "phi-", "psi+", "psi-"] = "phi+") -> State:
    """Return the Bell state "phi+", "phi-", "psi+" or "psi-"."""
    return _pure(np.array(_BELL[one_of("which", which, _BELL)]), (2, 2))


def ghz(n: int, levels: int = 2) -> State:
    """Return |0…0> + |1…1> + … on n subsystems with `levels` levels each."""
    dims = _register(n, whole_number("levels", levels, 2))
    ket = np.zeros(dims)
    ket[(np.arange(levels),) * n] = 1
    return _pure(ket.ravel(), dims)


def dicke(n: int, excitations: int) -> State:
    """Return the equal superposition of all n-qubit strings with that many ones."""
    bits = _bits(n)
    if whole_number("excitations", excitations, 0) > n:
        raise KentlabError(f"{n} qubits hold at most {n} excitations, not {excitations}.")
    return _pure(1.0 * (bits.sum(axis=0) == excitations), (2,) * n)


def w(n: int) -> State:
    """Return |10…0> + … + |0…01>."""
    return dicke(n, 1)


def graph(edges: Iterable[tuple[int, int]], n: int | None = None) -> State:
    """Return the graph state with these edges; qubits are numbered from 1."""
    pairs = [tuple(edge) if isinstance(edge, Iterable) else (edge,) for edge in edges]
    ends = [whole_number("Each end of an edge", end, 1) for pair in pairs for end in pair]
    bits = _bits(max(ends, default=0) if n is None else n)
    if any(len(pair) != 2 or pair[0] == pair[1] or max(pair) > len(bits) for pair in pairs):
        raise KentlabError(f"Each edge must join two different qubits from 1 to {len(bits)}.")
    signs = np.ones(bits.shape[1])
    for first, second in {tuple(sorted(pair)) for pair in pairs}:
        signs *= 1 - 2 * bits[first - 1] * bits[second - 1]
    return _pure(signs, (2,) * len(bits))


def cluster(n: int = 4) -> State:
    """Return the linear cluster state, with a Hadamard gate on each end qubit.

    For n = 4 that is the paper's form, |0000> + |0011> + |1100> − |1111>.
    """
    line = graph(pairwise(range(1, len(_register(n)) + 1)))
    hadamard = np.array([[1, 1], [1, -1]])
    ends = kron([hadamard, np.eye(2 ** (n - 2)), hadamard])
    return _pure(ends @ line.matrix[:, 0], line.dims)


def singlet(n: int = 2) -> State:
    """Return the singlet of 2 qubits, or the 4-qubit singlet of the paper's Example 6.5."""
    if n == 2:
        return bell("psi-")
    if n != 4:
        raise KentlabError(f"The singlet is defined here for n = 2 or 4, not {n!r}.")
    ket = np.zeros(16)
    ket[[0b0011, 0b1100]] = 2
    ket[[0b0101, 0b0110, 0b1001, 0b1010]] = -1
    return _pure(ket, (2, 2, 2, 2))


def smolin() -> State:
    """Return the equal mixture of the four products of a Bell state with itself."""
    pairs = [_pure(np.array(ket), (2, 2)).matrix for ket in _BELL.values()]
    return built(np.mean([np.kron(pair, pair) for pair in pairs], axis=0), (2, 2, 2, 2))


def horodecki(a: float = 0.25, dims: Iterable[int] = (3, 3)) -> State:
    """Return P. Horodecki's PPT state on 3 × 3 or 2 × 4. It is entangled for 0 < a < 1."""
    a = number_between("a", a, 0, 1)
    dims = checked_dims(dims)
    if dims == (3, 3):
        coherent = [[0, 4, 8]]
        corner = [6, 8]
    elif dims == (2, 4):
        coherent = [[0, 5], [1, 6], [2, 7]]
        corner = [4, 7]
    else:
        raise KentlabError(f"Horodecki states have dims (3, 3) or (2, 4), not {dims}.")
    matrix = a * np.eye(prod(dims))
    for levels in coherent:
        matrix[np.ix_(levels, levels)] = a
    root = np.sqrt(1 - a**2)
    matrix[np.ix_(corner, corner)] = np.array([[1 + a, root], [root, 1 + a]]) / 2
    return built(matrix / np.trace(matrix), dims)


def tiles() -> State:
    """Return the 3 × 3 bound entangled state orthogonal to the Tiles product basis."""
    zero, one, two = np.eye(3)
    even = zero + one + two
    basis = [(zero, zero - one), (two, one - two), (zero - one, two), (one - two, zero)]
    return _orthogonal_to([*basis, (even, even)], (3, 3))


def shifts() -> State:
    """Return the 3-qubit bound entangled state orthogonal to the Shifts product basis."""
    zero, one = np.eye(2)
    plus, minus = zero + one, zero - one
    basis = [(zero, one, plus), (one, plus, zero), (plus, zero, one), (minus, minus, minus)]
    return _orthogonal_to(basis, (2, 2, 2))


def random(dims: Iterable[int], rank: int | None = None, seed: int = 0) -> State:
    """Draw GG†/Tr(GG†) for a complex Gaussian G with `rank` columns (default: full rank)."""
    dims = _sized(dims)
    size = prod(dims)
    rank = size if rank is None else whole_number("rank", rank, 1)
    if rank > size:
        raise KentlabError(
            Advice("rank can be at most {} for {dims=}, not {}.", size, rank, dims=dims)
        )
    factor = complex_normal(_generator(seed), size, rank)
    return built(hermitian_part(factor @ dagger(factor) / np.sum(np.abs(factor) ** 2)), dims)


def random_separable(
    dims: Iterable[int], k: int | None = None, terms: int = 8, seed: int = 0
) -> State:
    """Mix `terms` random pure states, each a product over a random partition into k blocks.

    Without k the mixture is fully separable.
    """
    dims = _sized(dims)
    rng = _generator(seed)
    partitions = partitions_of(len(dims), checked_k(len(dims) if k is None else k, len(dims)))
    if whole_number("terms", terms, 1) > MOST_TERMS:
        raise TooLargeError(f"terms can be at most {MOST_TERMS:,}. No state needs more than d².")
    matrix = np.zeros((prod(dims),) * 2, complex)
    for weight in rng.dirichlet(np.ones(terms)):
        index = block_index(dims, partitions[rng.integers(len(partitions))].blocks)
        ket = kron(complex_normal(rng, size) for size in index.shape)[np.argsort(index.ravel())]
        matrix += weight * projector(ket / np.linalg.norm(ket))
    return built(hermitian_part(matrix), dims)


def in_random_local_basis(state: StateLike, seed: int = 0) -> State:
    """Apply a Haar-random unitary to each subsystem. No entanglement changes."""
    state = State(state)
    rng = _generator(seed)
    unitary = random_local_unitary(rng, state.dims)
    matrix = hermitian_part(unitary @ state.matrix @ dagger(unitary))
    return derived(state, matrix=matrix, precision=state.precision.as_distance(len(matrix)))


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0))


def _sized(dims: Iterable[int]) -> Dims:
    dims = checked_dims(dims)
    check_dimension(prod(dims[:FAR_TOO_MANY]))
    return dims


def _register(n: int, levels: int = 2) -> Dims:
    return _sized((levels,) * min(whole_number("n", n, 2), FAR_TOO_MANY))


def _bits(n: int) -> Array:
    """Return the value of each of n qubits (rows) in each basis state (columns)."""
    return np.indices(_register(n)).reshape(n, -1)


def _pure(ket: Array, dims: Dims) -> State:
    return built(projector((ket / np.linalg.norm(ket)).astype(complex)), dims)


def _orthogonal_to(products: Iterable[Iterable[Array]], dims: Dims) -> State:
    kets = [kron(factors) for factors in products]
    rest = np.eye(prod(dims)) - sum(projector(ket) / (ket @ ket) for ket in kets)
    return built(rest / np.trace(rest), dims)


def _checked_kraus(kraus: Iterable[ArrayLike]) -> Array:
    """Return the operators, scaled so that they keep the trace exactly."""
    try:
        operators = np.array([unwrap(each)[0] for each in kraus], complex)
    except (TypeError, ValueError):
        operators = np.zeros(0)
    if operators.ndim != 3 or operators.shape[1] != operators.shape[2]:
        raise KentlabError("These are no Kraus operators.", "Pass a list of square matrices.")
    total = (dagger(operators) @ operators).sum(axis=0)
    if not (defect := np.abs(total - np.eye(len(total))).max()) <= 1e-6:
        raise KentlabError(
            f"These operators are no channel: Σ K†K differs from I by {defect:.2g}.",
            "Add the missing ones, or give all their digits.",
        )
    return operators @ map_eigenvalues(total, lambda values: values**-0.5)
