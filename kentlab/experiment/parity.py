"""What can be checked of a parity scan on many qubits: it should be a cosine of nφ."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..certificates.ghz import Scan
from ..counts.data import Counts
from ..counts.likelihood import divergence
from ..linalg import Array
from ..proofs.register import Register, is_register


def scan_of(counts: Counts) -> Register | None:
    """Return the raw register, if its settings include populations and a parity scan."""
    if not is_register(counts._local, counts._kind):
        return None
    register = Register(counts._local, counts._tally)
    scan = Scan.of(register)
    return register if scan.is_population.any() and scan.is_parity.any() else None


class ScanModel:
    """The counts that a state could give: three kinds of population, and each angle's parity.

    The parity is a cosine, no larger than the two corners allow. The other populations may add to
    it as much as they hold. `free` is the number m of free frequencies.
    """

    def __init__(self, register: Register, readout: Array | None) -> None:
        scan = Scan.of(register)
        sums = register.totals(register.all_parities)
        shots = register.shots[scan.is_parity]
        sums = sums[scan.is_parity]
        ones = scan.populations(register)
        self.populations = np.array([[ones[0], ones[-1], ones[1:-1].sum()]])
        self.parities = np.column_stack([shots + sums, shots - sums]) / 2
        self.means = sums / shots
        self.waves = scan.harmonics[0, scan.is_parity]
        self.cosine = scan.cosine(register)
        self.free = len(shots) + 2
        errors = np.zeros((scan.qubits, 2)) if readout is None else readout
        self.contrast = np.prod(1 - errors.sum(axis=1))
        self.bias = np.linalg.norm(errors[:, 0] - errors[:, 1])
        self.intact = np.prod(1 - errors, axis=0)  # the chances that 0…0 and 1…1 are read so
        self.mimics = (errors[:, ::-1] / (1 - errors).clip(1e-9)).max(axis=0)

    def divergences(self) -> Array:
        """Return G of the populations and of the parities, for the state that fits best."""
        shares = (self.populations[0] + 0.5) / (self.populations.sum() + 1.5)
        corners = np.minimum(shares[:2] / self.intact.clip(1e-300), 1)
        coherence = self.cosine / (2 * np.sqrt(corners.prod()) * self.contrast + 1e-300)
        roots = np.sqrt([*corners, max(1 - corners.sum(), 1e-3)])
        point = np.array([*roots, np.angle(coherence), np.arcsin(min(abs(coherence), 1))])
        if self._divergences(point).sum() > self.free:
            point = _minimum(lambda x: self._divergences(x).sum(), point)
        return self._divergences(point)

    def cosine_divergence(self) -> float:
        """Return G of the parities, for the best cosine with nothing added."""

        def g_of(point: Array) -> float:
            return self._parity_divergence(np.sin(point[1]) * np.exp(1j * point[0]), 0)

        return g_of(_minimum(g_of, [np.angle(self.cosine), np.arcsin(min(abs(self.cosine), 0.99))]))

    def _divergences(self, point: Array) -> Array:
        """`point` has the roots of the three populations, and two angles for the coherence."""
        empty, full, outside = point[:3] ** 2 / np.sum(point[:3] ** 2)
        least = self.intact * [empty, full]
        seen = self.populations[0, :2] / self.populations.sum()
        corners = seen.clip(least, least + self.intact * self.mimics * outside)
        rates = np.array([[*corners, 1 - corners.sum()]])
        coherence = 2 * np.sqrt(empty * full) * np.sin(point[4]) * np.exp(1j * point[3])
        slack = outside + 2 * self.bias * np.sqrt(outside)
        parities = self._parity_divergence(self.contrast * coherence, slack)
        return np.array([divergence(self.populations, rates), parities])

    def _parity_divergence(self, coherence: complex, slack: float) -> float:
        wave = (coherence * self.waves).real
        nearest = self.means.clip(wave - slack, wave + slack)
        return divergence(self.parities, np.column_stack([1 + nearest, 1 - nearest]))


def _minimum(function: Callable[[Array], float], start: Any) -> Array:
    """The simplex method does not mind kinks. A fresh start frees a simplex that has collapsed."""
    for _ in range(2):
        start = minimize(function, start, method="Nelder-Mead", options={"fatol": 1e-2}).x
    return start
