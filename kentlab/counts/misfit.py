"""Does any state explain the counts, if the measurements are as described?

The statistic is G = Σ n·log(n/expected) at the most likely state. For a right description with m
free frequencies, P(G ≥ x) ≤ e^(m − x)·(x/m)^m at any number of shots. `docs/counts.md` has more.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import log, prod, sqrt

import numpy as np
from scipy.optimize import minimize

from ..errors import Advice
from ..linalg import Array, Dims
from ..proofs.bets import Effects
from ..proofs.register import Register, is_register
from ..proofs.rules import Scan
from ..runtime import Budget
from .data import Counts
from .likelihood import climb, divergence, left_to_gain, step_work
from .measurements import Local, with_readout

# How often honest counts may fail each test: the marginals, a scan, the joint outcomes.
ALARM = 3e-4
STEPS = 400  # of a fit, at most
PRECISION = 0.02  # of G − m, to which a failing fit is finished
ALWAYS = 0.2  # nominal seconds of each fit that not even a time limit cuts short
FEW_QUBITS = 4  # up to here, a scan may well be meant for another state than GHZ
NO_COSINE = (
    "The parity scan is no cosine of nφ, as that of a GHZ state is. Check the angles, and the "
    "source for drift. The bound holds for any state, but it is weaker for this one."
)
FEWEST_STEPS = 20  # that must be affordable for a joint fit to be begun


def misfit_of(counts: Counts, readout: Array | None, kept: Dims, budget: Budget) -> Misfit:
    """Fit each kept subsystem's own outcomes, and then the joint ones if that is affordable.

    The marginals have far fewer free frequencies, so they show faults that drown in the joint G.
    """
    kept = kept if counts.kind == "outcomes" else tuple(range(1, len(counts.dims) + 1))
    shots = counts.shots.sum()
    subsystems = len(kept)
    worst = 0.0
    which = 0
    for subsystem, effects, table in _marginals(counts, readout, kept):
        excess, _ = _excess(effects, table, ALARM / subsystems, budget)
        worst, which = max((worst, which), (size_of(excess, shots, 1), subsystem))
    sizes = {f"The marginals disagree with every state of subsystem {which}": worst / subsystems}
    is_complete = False
    remark = ""
    if subsystems == len(counts.dims) > FEW_QUBITS and (scan := scan_of(counts)):
        size, remark = _of_scan(ScanModel(scan, readout))
        sizes["No state has this parity scan and these populations"] = size / subsystems
        is_complete = True
    if is_affordable([counts.dims[s - 1] for s in kept], counts, budget):
        excess, is_complete = _excess(*counts.model(readout, kept), ALARM, budget)
        sizes["No state gives these correlations"] = size_of(excess, shots, subsystems)
    finding = next((text for text in sizes if sizes[text]), remark)  # the simplest that fails
    return Misfit(max(sizes.values()), finding, subsystems, is_complete, worst)


@dataclass(frozen=True)
class Misfit:
    """`size` is 0 unless the counts rule out every state. `finding` says what is amiss.

    `size` is an average over the subsystems. `worst_subsystem` is what one alone shows.
    """

    size: float
    finding: str
    subsystems: int
    is_complete: bool
    worst_subsystem: float

    def is_gross(self, imprecision: float) -> bool:
        """Tell a wrong description from a real apparatus, or from errors that the user allows for.

        Independent errors give a misfit that falls as 1/√n. In a large register only a few bits
        are fitted at a time, and it falls as 1/n.
        """
        line = min(0.06 / sqrt(self.subsystems), 0.15 / self.subsystems)
        return self.size > max(line, imprecision)


def likely_cause(counts: Counts, readout: Array | None, size: float, budget: Budget) -> str:
    """Name one simple change of the description under which the counts would fit, if any.

    Applying it would be a choice made from the tested shots, so that is left to the user.
    """
    if not is_affordable(counts.dims, counts, budget):
        return ""
    best = (size / 3, "")
    for local, cause in _other_descriptions(counts):
        other = Counts(counts.parts._replace(local=local))
        excess, is_complete = _excess(*other.model(readout), ALARM, budget)
        if not is_complete:
            break
        best = min(best, (size_of(excess, counts.shots.sum(), len(local)), cause))
    return best[1]


def scan_of(counts: Counts) -> Register | None:
    """Return the raw register, if its settings include populations and a parity scan."""
    if not is_register(counts.local_effects, counts.kind):
        return None
    register = Register(counts.local_effects, counts.tally)
    scan = Scan.of(register)
    return register if scan.is_population.any() and scan.is_parity.any() else None


def _marginals(
    counts: Counts, readout: Array | None, kept: Dims
) -> Iterator[tuple[int, Effects, Array]]:
    if counts.kind != "outcomes":
        return
    local = with_readout(counts.local_effects, readout)
    tally = counts.tally
    digits = np.ascontiguousarray(tally.outcome.T)
    weights = tally.count.astype(float)
    for subsystem in kept:
        effects = Effects((local[subsystem - 1],), "outcomes")
        cells = tally.setting * effects.shape[1] + digits[subsystem - 1]
        table = np.bincount(cells, weights, prod(effects.shape))
        yield subsystem, effects, table.reshape(effects.shape)


def _excess(effects: Effects, table: Array, alarm: float, budget: Budget) -> tuple[float, bool]:
    """Return G − m if that rules out every state, or else 0; and whether the fit had its time."""
    size = prod(effects.dims)
    work = step_work(len(effects.local[0]), size)
    possible = effects.probabilities(np.eye(size)) > 0
    free = max(1, int((possible.sum(axis=1) - 1) @ table.any(axis=1)))
    least = 0.0
    is_cut_short = False
    for step, rho in zip(range(STEPS), climb(effects, table)):
        budget.spend(work)
        rates = effects.probabilities(rho)
        g = divergence(table, rates)
        if not is_ruled_out(g, free, alarm):
            return 0.0, True
        # An unfinished fit overstates G, so only what no state can undercut counts.
        least = max(least, g - left_to_gain(effects, table, rates))
        if is_ruled_out(least, free, alarm) and g - least < PRECISION * (g - free):
            break
        if is_cut_short := budget.over and step * work > ALWAYS:
            break
    return (least - free if is_ruled_out(least, free, alarm) else 0.0), not is_cut_short


def is_ruled_out(g: float, free: int, alarm: float) -> bool:
    """Tell whether honest counts, with m = `free`, reach this G with a chance below `alarm`."""
    return g > free and free - g + free * log(g / free) < log(alarm)


def size_of(excess: float, shots: int, subsystems: int) -> float:
    """Turn G − m into about the error in probability, for each subsystem, that would cause it."""
    return sqrt(excess / (2 * shots)) / subsystems


def _of_scan(model: ScanModel) -> tuple[float, str]:
    """Return a scan's misfit, for all qubits together, or else a remark on its shape."""
    parts = model.divergences()
    if is_ruled_out(parts.sum(), model.free, ALARM):
        # Populations and parities weigh alike in the witness, whatever their shots.
        per_shot = parts @ [1 / model.populations.sum(), 1 / model.parities.sum()]
        return sqrt(per_shot * (1 - model.free / parts.sum()) / 2), ""
    is_like_ghz = len(model.parities) > 2 and model.populations[0] @ [3, 3, -1] > 0
    is_odd = is_like_ghz and is_ruled_out(model.cosine_divergence(), len(model.parities), ALARM)
    return 0.0, NO_COSINE if is_odd else ""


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
        return self._divergences(self._best_point())

    def best_fit(self) -> tuple[float, float]:
        """Return that state's coherence 2|<0…0|ρ|1…1>|, and its weight outside the corners."""
        point = _minimum(lambda x: self._divergences(x).sum(), self._best_point())
        empty, full, outside = point[:3] ** 2 / np.sum(point[:3] ** 2)
        return 2 * sqrt(empty * full) * abs(np.sin(point[4])), outside

    def _best_point(self) -> Array:
        shares = (self.populations[0] + 0.5) / (self.populations.sum() + 1.5)
        corners = np.minimum(shares[:2] / self.intact.clip(1e-300), 1)
        coherence = self.cosine / (2 * np.sqrt(corners.prod()) * self.contrast + 1e-300)
        roots = np.sqrt([*corners, max(1 - corners.sum(), 1e-3)])
        point = np.array([*roots, np.angle(coherence), np.arcsin(min(abs(coherence), 1))])
        if self._divergences(point).sum() > self.free:
            point = _minimum(lambda x: self._divergences(x).sum(), point)
        return point

    def cosine_divergence(self) -> float:
        """Return G of the parities, for the best cosine with nothing added."""

        def g_of(point: Array) -> float:
            return self._parity_divergence(np.sin(point[1]) * np.exp(1j * point[0]), 0)

        start = np.array([np.angle(self.cosine), np.arcsin(min(abs(self.cosine), 0.99))])
        return g_of(_minimum(g_of, start))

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


def _minimum(function: Callable[[Array], float], start: Array) -> Array:
    """The simplex method does not mind kinks. A fresh start frees a simplex that has collapsed."""
    for _ in range(2):
        start = minimize(function, start, method="Nelder-Mead", options={"fatol": 1e-2}).x
    return start


def is_affordable(dims: Iterable[int], counts: Counts, budget: Budget) -> bool:
    size = min(prod(dims), 10**6)
    return FEWEST_STEPS * step_work(len(counts.settings), size) <= max(budget.left, ALWAYS)


def _other_descriptions(counts: Counts) -> Iterator[tuple[Local, str]]:
    local = counts.local_effects
    shapes = [each.shape for each in local]
    if counts.kind == "outcomes" and shapes == shapes[::-1]:
        cause = Advice('They would fit with the bits reversed: check {bit_order="qiskit"}.')
        yield local[::-1], cause
    # Up to a rotation, which no counts can show, each of these faults is a complex conjugation.
    # Of two subsystems, it is only their difference that shows.
    faults = "one letter's sign reversed, such as that of Y or of R and L, or two letters exchanged"
    for s in range(1, len(local) + 1) if len(local) > 2 else [2]:
        where = f"subsystem {s}" if len(local) > 2 else "one subsystem"
        mirrored = (*local[: s - 1], local[s - 1].conj(), *local[s:])
        yield mirrored, f"They would fit if {where} had {faults}."


def echo_in(counts: Counts) -> str:
    """In a parity scan of a GHZ state every single bit is random. After an echo, most are 0."""
    if not (register := scan_of(counts)):
        return ""
    rows = Scan.of(register).is_parity[counts.tally.setting]
    ones = np.average(counts.tally.outcome[rows], axis=0, weights=counts.tally.count[rows])
    if np.median(ones) > 0.2:
        return ""
    return (
        "Most bits of the scan are 0, as after an echo that undoes the preparation before it "
        "measures. That is no measurement of single qubits, which kentlab needs."
    )
