"""The layout of a database, how operators get into one, and databases on disk."""

from collections.abc import Iterable, Sequence
from functools import cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..answers.evidence import Witness
from ..answers.netcdf import damage_reported, packaged_data, read_dataset, write_dataset
from ..answers.result import StateAnswer
from ..errors import FileError, KentlabError
from ..linalg import Array, Dims
from ..model.marginal import FilePath
from ..model.partitions import partitions_of
from ..model.state import NOISE, StateLike, checked_dims, hermitian_operator
from ..runtime import serial_blas
from ..solvers.seesaw import Products, best_values

OperatorLike = StateLike | Witness | StateAnswer
STARTS = 96
OPERATOR_DIMS = ("witness", "row", "column")
KIND = "kentlab witness database"
VERSION = 3


def add(
    database: xr.Dataset, operators: OperatorLike | Sequence[OperatorLike], family: str = "user"
) -> xr.Dataset:
    """Return a copy of `database` with more operators, and their g on each partition.

    `operators` is a matrix with 0 ≤ L ≤ I, a `State`, a `Witness`, the result of `measure` or
    `threshold` (whose witness is taken), or a list of those.
    """
    database, dims = checked(database)
    stack = np.array([_contraction(item, dims) for item in _listed(operators)])
    with serial_blas():
        g = searched_g(stack, dims, int(database.attrs.get("starts", STARTS)), seed=0)
    first = int(database["witness"].values.max(initial=-1)) + 1
    extra = assemble(stack, g, [str(family)] * len(stack), dims, first)
    joined = xr.concat([database, extra.sel(partition=database["partition"])], "witness")
    return joined.assign_attrs(added=int(database.attrs.get("added", 0)) + len(stack))


def save(database: xr.Dataset, path: FilePath) -> None:
    """Write a database, or a selection from one. Only another database is overwritten."""
    write_dataset(checked(database)[0], path, KIND, VERSION)


def load(path: FilePath) -> xr.Dataset:
    """Read a database into memory."""
    if not Path(path).expanduser().exists() and parts_folder(path).is_dir():
        raise FileError(
            f"The build of {path} is unfinished.", "Repeat the call to build to resume it."
        )
    database = read_dataset(path, KIND, VERSION)
    with damage_reported(path):
        checked(database)
        database.attrs["subsystem_dims"] = database.attrs["subsystem_dims"].tolist()
    del database.attrs["format"], database.attrs["format_version"]
    return database.drop_encoding()


def shipped(dims: Iterable[int]) -> xr.Dataset:
    """Return the small database that comes with kentlab, for 2, 3 or 4 qubits."""
    dims = checked_dims(dims)
    if dims not in [(2, 2), (2, 2, 2), (2, 2, 2, 2)]:
        raise KentlabError(
            f"kentlab ships databases for 2, 3 and 4 qubits, not for dims {dims}.",
            f"Pass database=kl.database.build({dims}).",
        )
    return _shipped(len(dims)).copy(deep=True)


def checked(database: object) -> tuple[xr.Dataset, Dims]:
    """Return a database, or any selection from one, in the usual layout and with its dims."""
    needed = {"operator", "g", "family"}
    if not isinstance(database, xr.Dataset) or not needed <= set(database.variables):
        raise KentlabError(
            "A database is a Dataset with `operator`, `g` and `family`.",
            "Get one from kl.database.build, load or shipped.",
        )
    for name, variables in [("witness", ["operator", "g"]), ("partition", ["g"])]:
        if name not in database.dims:
            database = database.assign({v: database[v].expand_dims(name) for v in variables})
    if database["family"].ndim == 0:
        database = database.assign_coords(family=("witness", [database["family"].item()]))
    database = database.transpose("witness", "partition", "row", "column", ...)
    return database, checked_dims(database.attrs.get("subsystem_dims"), database.sizes["row"])


def assemble(
    operators: Array, g: Array, families: Iterable[str], dims: Dims, first: int = 0
) -> xr.Dataset:
    partitions = partitions_of(len(dims))
    levels = np.arange(prod(dims))
    return xr.Dataset(
        {
            "operator": (OPERATOR_DIMS, operators, {"long_name": "L"}),
            "g": (("witness", "partition"), g, {"long_name": "g(L, P), searched and not proved"}),
        },
        coords={
            "witness": np.arange(first, first + len(g)),
            "family": ("witness", np.array(list(families), str)),
            "partition": [str(partition) for partition in partitions],
            "k": ("partition", [len(partition) for partition in partitions]),
            "row": levels,
            "column": levels,
        },
        attrs={"subsystem_dims": list(dims)},
    )


def searched_g(operators: Array, dims: Dims, starts: int, seed: int) -> Array:
    """Return the searched g of each operator (rows) on every partition (columns)."""
    rng = np.random.default_rng(seed)
    columns = []
    for partition in partitions_of(len(dims)):
        products = Products(dims, [partition])
        # Two blocks have few local maxima, so they need fewer starts.
        count = starts if len(partition) > 2 else max(1, starts // 2)
        columns.append(best_values(operators, products, products.random(np.zeros(count, int), rng)))
    return np.stack(columns, axis=1)


def _contraction(item: OperatorLike, dims: Dims) -> Array:
    item = item.witness if isinstance(item, StateAnswer) else item
    operator = hermitian_operator(item.operator if isinstance(item, Witness) else item)
    own_dims = tuple(d for d in item.dims if d > 1) if isinstance(item, Witness) else dims
    if len(operator) != prod(dims) or own_dims != dims:
        raise KentlabError(
            f"This operator of size {len(operator)} does not act on the database's dims {dims}.",
            "Add it to a database built for its own system.",
        )
    low, high = np.linalg.eigvalsh(operator)[[0, -1]]
    if low < -NOISE or high > 1 + NOISE:
        raise KentlabError(
            f"An operator must satisfy 0 ≤ L ≤ I, but its eigenvalues run from {low:.4g} to "
            f"{high:.4g}.",
            "Subtract the smallest eigenvalue, then divide by the largest.",
        )
    return operator


def _listed(operators: Any) -> Sequence[OperatorLike]:
    """Tell several operators from the rows of one."""
    if isinstance(operators, list | tuple | np.ndarray) and len(operators):
        first = operators[0]
        if not hasattr(first, "__len__") or np.ndim(first) == 2:
            return list(operators)
    return [operators]


def parts_folder(path: FilePath) -> Path:
    """Return where an unfinished build keeps its chunks."""
    return Path(f"{Path(path).expanduser()}.parts")


@cache
def _shipped(qubits: int) -> xr.Dataset:
    return load(packaged_data() / f"witnesses_{qubits}_qubits.nc")
