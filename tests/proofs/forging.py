"""Small operators with known answers, for evidence that is built by hand."""

import numpy as np
import pytest

from kentlab.errors import VerificationError
from kentlab.linalg import projector
from kentlab.model.partitions import Partition
from kentlab.proofs.group import Operation, Symmetry
from kentlab.proofs.mixture import Mixture

MARGIN = 1e-11  # as docs/proofs.md promises; not imported, so that a change to it fails a test
CUT = Partition("1|2")
PHI = np.array([1, 0, 0, 1]) / np.sqrt(2)
BELL = projector(PHI)
SINGLET = projector(np.array([0, 1, -1, 0]) / np.sqrt(2))


def ground(size):
    """Return |0><0|."""
    return projector(np.eye(size)[0])


def basis_mixture(weights, partition):
    return Mixture(weights / weights.sum(), np.eye(len(weights)), (partition,) * len(weights))


def exactly(value):
    """Compare finely enough to see a hundredth of the margin."""
    return pytest.approx(value, rel=0, abs=MARGIN / 100)


def rejected(message):
    return pytest.raises(VerificationError, match=message)


def exchange(*order, flips=None, signs=None, conjugates=False):
    none = (0,) * len(order)
    return Operation(order, flips or none, signs or none, conjugates)


def symmetry_of(dims, *steps, charges=(), frame=()):
    charges = np.array(charges) if len(charges) else np.zeros((0, 1 + len(dims)), int)
    return Symmetry(dims, frame, charges, tuple(map(tuple, steps)))
