"""What "proved" means here: checked in float64, with a margin for rounding."""

import numpy as np

from ..errors import VerificationError
from ..linalg import Array, dagger

# Added to every bound, times the norms involved. Eigenvalues of an n × n matrix are computed
# to about n · 2e-16 of its norm, which is below 1e-12 for every size that kentlab accepts.
MARGIN = 1e-11

# A recheck on another machine may differ from the first by this share of the margin.
SLACK = MARGIN / 10

# No sum of smaller numbers overflows. It is a NumPy float, so that comparing never narrows it.
HUGE = np.float64(1e100)


def require(condition: object, failure: str) -> None:
    """Raise unless `condition` holds. Write it so that a NaN makes it false."""
    if not condition:
        raise VerificationError(failure)


def require_double(*values: object, kinds: tuple[type, ...] = (float, complex)) -> None:
    """Refuse narrower floats, which round by more than the margin, and integers, which wrap."""
    double = all(np.asarray(value).dtype in kinds for value in values)
    require(double, "The evidence is not in double precision, or is complex where it must be real.")


def is_unitary(matrix: Array) -> bool:
    return bool(np.abs(matrix @ dagger(matrix) - np.eye(len(matrix))).max() <= SLACK / 100)
