"""Build a database in chunks, in parallel, and resumably."""

import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..answers.netcdf import FilePath
from ..errors import FileError, KentlabError, TooLargeError, number_between, one_of, whole_number
from ..jobs.settings import MEMORY_LIMIT
from ..linalg import Array, Dims, hermitian_part
from ..model.partitions import checked_k, count_partitions
from ..model.state import checked_dims
from ..runtime.cores import serial_blas
from ..runtime.parallel import run_tasks, worker_count
from ..runtime.progress import progress_bar
from .dataset import STARTS, assemble, searched_g
from .families import FAMILIES, RECIPES, rotation
from .storage import load, parts_folder, save


@dataclass(frozen=True)
class Recipe:
    """Everything that determines a database. Entry i depends on i, but not on `size`."""

    dims: Dims
    size: int
    families: tuple[str, ...]
    starts: int
    seed: int

    @property
    def attributes(self) -> dict[str, Any]:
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


def build(
    dims: Iterable[int],
    size: int = 2000,
    *,
    families: str | Iterable[str] = FAMILIES,
    starts: int = STARTS,
    seed: int = 0,
    path: FilePath | None = None,
    workers: int | None = None,
    client: Any = None,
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


def _allocate(recipe: Recipe, memory_limit: float) -> tuple[Array, Array]:
    count = len(recipe.dims)
    side = prod(recipe.dims)
    checked_k(2, count)
    partitions = sum(count_partitions(count, k) for k in range(2, count + 1))
    needed = recipe.size * (16 * side**2 + 8 * partitions)
    if needed > memory_limit:
        raise TooLargeError(
            f"This database needs about {needed / 2**30:.3g} GiB of memory, but the limit is "
            f"{memory_limit / 2**30:.3g} GiB. Lower size=, or raise memory_limit= (in bytes)."
        )
    return np.empty((recipe.size, side, side), complex), np.empty((recipe.size, partitions))


def _saved_parts(recipe: Recipe, folder: Path | None) -> Iterator[xr.Dataset]:
    if folder is None or not folder.exists():
        return
    parts = sorted(folder.glob("part-*.nc"))
    drafts = set(folder.glob(".part-*.draft"))  # left by a kill during a write
    if not folder.is_dir() or set(folder.iterdir()) - set(parts) - drafts:
        raise FileError(f"{folder} holds something other than a build. Choose another path.")
    for part in parts:
        yield _made_by(recipe, part)


def _made_by(recipe: Recipe, path: Path) -> xr.Dataset:
    """Load a file, if this very recipe wrote it."""
    database = load(path)
    for name, wanted in (recipe.attributes | {"added": None}).items():
        found = database.attrs.get(name)
        if found != wanted:
            raise FileError(
                f"{path} was built with other settings: {name} is {found}, not {wanted}. "
                "Repeat those settings, or choose another path."
            )
    if path.parent.suffix != ".parts" and database.sizes["witness"] != recipe.size:
        raise KentlabError(f"{path} is a selection from this database. Choose another path.")
    return database
