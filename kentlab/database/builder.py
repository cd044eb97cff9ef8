"""Build a database in chunks, in parallel, and resumably.

Each family of operators has a function that draws one L with 0 ≤ L ≤ I, for any dims.
"""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from math import inf, prod
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..errors import (
    Advice,
    FileError,
    KentlabError,
    TooLargeError,
    number_between,
    one_of,
    whole_number,
)
from ..linalg import (
    Array,
    Dims,
    block_index,
    complex_normal,
    dagger,
    hermitian_part,
    partial_transpose,
    projector,
    random_local_unitary,
)
from ..model.marginal import FilePath
from ..model.partitions import checked_k, count_partitions, partitions_of
from ..model.question import MEMORY_LIMIT
from ..model.state import checked_dims
from ..runtime import Budget, progress_bar, run_tasks, serial_blas, worker_count
from ..solvers.mixture_fit import MixtureFit
from ..solvers.objectives import TraceDistance
from ..solvers.seesaw import Products
from .dataset import STARTS, assemble, load, parts_folder, save, searched_g

if TYPE_CHECKING:
    from distributed import Client

Generator = np.random.Generator


def _random(dims: Dims, rng: Generator) -> Array:
    """The paper's random contraction: a Wishart matrix of random rank, scaled to norm 1."""
    wishart = _wishart(prod(dims), int(rng.integers(1, prod(dims) + 1)), rng)
    return wishart / np.linalg.eigvalsh(wishart)[-1]


def _transpose(dims: Dims, rng: Generator) -> Array:
    """Minus the partial transpose of a pure state, across a random cut."""
    order = (rng.permutation(len(dims)) + 1).tolist()
    boundary = rng.integers(1, len(dims))
    index = block_index(dims, [order[:boundary], order[boundary:]])
    left, schmidt, right = np.linalg.svd(complex_normal(rng, *index.shape), full_matrices=False)
    ket = np.empty(prod(dims), complex)
    # A random power spreads the Schmidt coefficients from all equal to very unequal.
    ket[index] = (left * schmidt ** rng.uniform(0, 1.5)) @ right
    return _stretched(-partial_transpose(projector(ket), dims, order[:boundary]))


def _stabiliser(dims: Dims, rng: Generator) -> Array:
    """A connected graph state; half the time with some weight on its phase-flipped copies."""
    levels = np.indices(dims).reshape(len(dims), -1)
    order = rng.permutation(len(dims))
    density = rng.uniform(-1, 1)
    edges = {tuple(sorted((order[i], order[rng.integers(i)]))) for i in range(1, len(dims))}
    edges |= {pair for pair in combinations(range(len(dims)), 2) if rng.random() < density}
    turns = sum(levels[i] * levels[j] / min(dims[i], dims[j]) for i, j in sorted(edges))
    flips = (levels.T / dims) @ levels
    basis = np.exp(2j * np.pi * (turns + flips)) / np.sqrt(prod(dims))
    weights = max(0.0, rng.uniform(-0.7, 0.7)) ** np.count_nonzero(levels, axis=0)
    return _turned((basis.T * weights) @ basis.conj(), dims, rng)


def _dicke(dims: Dims, rng: Generator) -> Array:
    """A Dicke state; half the time with some weight on each other number of excitations."""
    excitations = np.indices(dims).sum(axis=0).ravel()
    chosen = rng.integers(1, excitations.max())
    weights = rng.random(excitations.max() + 1) * max(0.0, rng.uniform(-0.7, 0.7))
    weights[chosen] = 0
    members = excitations == chosen
    return _turned(
        projector(members / members.sum() ** 0.5) + np.diag(weights[excitations]), dims, rng
    )


def _optimal(dims: Dims, rng: Generator) -> Array:
    """Nearly the optimal witness of a random state of low rank, at a random k."""
    rho = _wishart(prod(dims), int(rng.integers(1, 4)), rng)
    products = Products(dims, partitions_of(len(dims), int(rng.integers(2, len(dims) + 1))))
    fit = MixtureFit(TraceDistance(rho / np.trace(rho).real), products, rng)
    for _ in range(3):
        fit.fit(15, Budget(inf))
    return fit.operator


# Each family's recipe, and its share of a database.
RECIPES: dict[str, tuple[Callable[[Dims, Generator], Array], int]] = {
    "random": (_random, 8),
    "transpose": (_transpose, 5),
    "stabiliser": (_stabiliser, 3),
    "dicke": (_dicke, 3),
    "optimal": (_optimal, 1),
}
FAMILIES = tuple(RECIPES)


def build(
    dims: Iterable[int],
    size: int = 2000,
    *,
    families: str | Iterable[str] = FAMILIES,
    starts: int = STARTS,
    seed: int = 0,
    path: FilePath | None = None,
    workers: int | None = None,
    client: Client | None = None,
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
) -> xr.Dataset:
    """Draw `size` operators, and search for g(L, P) on every partition.

    Parameters
    ----------
    families
        Some of `FAMILIES`. "random" alone is the paper's database.
    starts
        Random starts for each search; a cut into two blocks gets half as many.
    seed
        The same seed gives the same database, whatever the workers.
    path
        Where to save it. Finished chunks are kept on disk, so repeating the call resumes an
        interrupted build, or loads a finished one.
    workers, client
        How many local cores to use (default: all), or a `dask.distributed.Client`.
    memory_limit
        In bytes. A database that would be larger is refused.
    """
    names = [families] if isinstance(families, str) else list(families) or [""]
    chosen = {one_of("Each family", name, FAMILIES) for name in names}
    recipe = Recipe(
        checked_dims(dims),
        whole_number("size", size, 1),
        tuple(name for name in FAMILIES if name in chosen),
        whole_number("starts", starts, 1),
        whole_number("seed", seed, 0),
    )
    local = worker_count(workers, client)
    operators, g = _allocate(recipe, number_between("memory_limit", memory_limit, 0, np.inf))
    if path is not None and Path(path).expanduser().exists():
        return _made_by(recipe, Path(path))

    folder = None if path is None else parts_folder(path)
    missing = recipe.chunks()
    with progress_bar("building", recipe.size, progress, unit=" operators") as bar:
        for part in _saved_parts(recipe, folder):
            entries = missing.pop(int(part["witness"][0]))
            operators[entries] = part["operator"].values
            g[entries] = part["g"].values
            bar.update(len(entries))
        for first, computed in run_tasks(recipe.compute, missing, local, client, "threading"):
            entries = missing[first]
            operators[entries], g[entries] = computed
            if folder:
                save(recipe.dataset(entries, *computed), folder / f"part-{first:09}.nc")
            bar.update(len(entries))
    database = recipe.dataset(range(recipe.size), operators, g)
    if path is not None:
        save(database, path)
        shutil.rmtree(parts_folder(path))
    return database


@dataclass(frozen=True)
class Recipe:
    """Everything that determines a database. Entry i depends on i, but not on `size`."""

    dims: Dims
    size: int
    families: tuple[str, ...]
    starts: int
    seed: int

    @property
    def attributes(self) -> dict[str, object]:
        return {
            "subsystem_dims": list(self.dims),
            "size": self.size,
            "families": ", ".join(self.families),
            "starts": self.starts,
            "seed": str(self.seed),  # an attribute cannot hold a very large integer
            "g_method": "see-saw search from random product states",
        }

    def chunks(self) -> dict[int, range]:
        length = int(np.clip(50_000 // prod(self.dims) ** 2, 1, 200))
        entries = range(self.size)
        return {first: entries[first : first + length] for first in entries[::length]}

    def family_of(self, entries: range) -> list[str]:
        turns = rotation(self.families)
        return [turns[entry % len(turns)] for entry in entries]

    def compute(self, entries: range) -> tuple[Array, Array]:
        """Return the operators of these entries, and their g."""
        with serial_blas():
            drawn = [
                RECIPES[family][0](self.dims, np.random.default_rng([entry + 1, self.seed]))
                for entry, family in zip(entries, self.family_of(entries))
            ]
            operators = hermitian_part(np.array(drawn, complex))
            return operators, searched_g(operators, self.dims, self.starts, self.seed)

    def dataset(self, entries: range, operators: Array, g: Array) -> xr.Dataset:
        database = assemble(operators, g, self.family_of(entries), self.dims, entries.start)
        return database.assign_attrs(self.attributes)


def _wishart(size: int, rank: int, rng: Generator) -> Array:
    factor = complex_normal(rng, size, rank)
    return factor @ dagger(factor)


def _stretched(operator: Array) -> Array:
    low, high = np.linalg.eigvalsh(operator)[[0, -1]]
    return (operator - low * np.eye(len(operator))) / (high - low)


def _turned(operator: Array, dims: Dims, rng: Generator) -> Array:
    """Most operators move to a random local basis; the rest suit states as textbooks write them."""
    if rng.random() < 0.25:
        return operator
    unitary = random_local_unitary(rng, dims)
    return unitary @ operator @ dagger(unitary)


def _allocate(recipe: Recipe, memory_limit: float) -> tuple[Array, Array]:
    count = len(recipe.dims)
    side = prod(recipe.dims)
    checked_k(2, count)
    partitions = sum(count_partitions(count, k) for k in range(2, count + 1))
    needed = recipe.size * (16 * side**2 + 8 * partitions)
    if needed > memory_limit:
        raise TooLargeError(
            f"This database needs about {needed / 2**30:.3g} GiB of memory, but the limit is "
            f"{memory_limit / 2**30:.3g} GiB.",
            Advice("Lower {size}, or raise {memory_limit} (in bytes)."),
        )
    return np.empty((recipe.size, side, side), complex), np.empty((recipe.size, partitions))


def _made_by(recipe: Recipe, path: Path) -> xr.Dataset:
    """Load a file, if this very recipe wrote it."""
    database = load(path)
    for name, wanted in (recipe.attributes | {"added": None}).items():
        found = database.attrs.get(name)
        if found != wanted:
            raise FileError(
                f"{path} was built with other settings: {name} is {found}, not {wanted}.",
                "Repeat those settings, or choose another path.",
            )
    if path.parent.suffix != ".parts" and database.sizes["witness"] != recipe.size:
        raise KentlabError(f"{path} is a selection from this database.", "Choose another path.")
    return database


def _saved_parts(recipe: Recipe, folder: Path | None) -> Iterator[xr.Dataset]:
    if folder is None or not folder.exists():
        return
    parts = sorted(folder.glob("part-*.nc"))
    drafts = set(folder.glob(".part-*.draft"))  # left by a kill during a write
    if not folder.is_dir() or set(folder.iterdir()) - set(parts) - drafts:
        raise FileError(f"{folder} holds something other than a build.", "Choose another path.")
    for part in parts:
        yield _made_by(recipe, part)


def rotation(families: tuple[str, ...]) -> list[str]:
    """Return the repeating order in which the chosen families take turns."""
    return [name for turn in range(8) for name in families if turn < RECIPES[name][1]]
