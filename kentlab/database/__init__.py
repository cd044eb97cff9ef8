"""The paper's scheme: a database of operators L with g(L, P), and the estimate Ẽ from it.

A database is an ordinary `xarray.Dataset`; `docs/database.md` describes it.
"""

from .builder import build
from .dataset import add
from .estimator import Estimate, estimate
from .families import FAMILIES
from .storage import load, save, shipped

__all__ = ["FAMILIES", "Estimate", "add", "build", "estimate", "load", "save", "shipped"]
