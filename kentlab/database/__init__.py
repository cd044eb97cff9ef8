"""The paper's scheme: a database of operators L with g(L, P), and the estimate Ẽ from it.

A database is an ordinary `xarray.Dataset`; `docs/database.md` describes it.
"""

from .builder import FAMILIES, build
from .dataset import add, load, save, shipped
from .estimator import Estimate, estimate

__all__ = ["FAMILIES", "Estimate", "add", "build", "estimate", "load", "save", "shipped"]
