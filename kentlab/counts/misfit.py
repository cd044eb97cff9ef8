"""Does any state explain the counts, if the measurements are as described?

The statistic is G = Σ n·log(n/expected) at the most likely state. For a right description with m
free frequencies, P(G ≥ x) ≤ e^(m − x)·(x/m)^m at any number of shots. `docs/counts.md` has more.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import log, prod, sqrt

import numpy as np

from ..certificates.effects import Effects
from ..experiment.parity import ScanModel, scan_of
from ..linalg import Array, Dims
from ..solvers.core.budget import Budget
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


def misfit_of(counts: Counts, readout: Array | None, kept: Dims, budget: Budget) -> Misfit:
    """Fit each kept subsystem's own outcomes, and then the joint ones if that is affordable.

    The marginals have far fewer free frequencies, so they show faults that drown in the joint G.
    """
    kept = kept if counts._kind == "outcomes" else tuple(range(1, len(counts.dims) + 1))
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
    if _is_affordable([counts.dims[s - 1] for s in kept], counts, budget):
        excess, is_complete = _excess(*counts._model(readout, kept), ALARM, budget)
        sizes["No state gives these correlations"] = size_of(excess, shots, subsystems)
    finding = next((text for text in sizes if sizes[text]), remark)  # the simplest that fails
    return Misfit(max(sizes.values()), finding, subsystems, is_complete, worst)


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


def likely_cause(counts: Counts, readout: Array | None, size: float, budget: Budget) -> str:
    """Name one simple change of the description under which the counts would fit, if any.

    Applying it would be a choice made from the tested shots, so that is left to the user.
    """
    if not _is_affordable(counts.dims, counts, budget):
        return ""
    best = (size / 3, "")
    for local, cause in _other_descriptions(counts):
        other = Counts(counts)
        other._local = local
        excess, is_complete = _excess(*other._model(readout), ALARM, budget)
        if not is_complete:
            break
        best = min(best, (size_of(excess, counts.shots.sum(), len(local)), cause))
    return best[1]


def size_of(excess: float, shots: int, subsystems: int) -> float:
    """Turn G − m into about the error in probability, for each subsystem, that would cause it."""
    return sqrt(excess / (2 * shots)) / subsystems


def is_ruled_out(g: float, free: int, alarm: float) -> bool:
    """Tell whether honest counts, with m = `free`, reach this G with a chance below `alarm`."""
    return g > free and free - g + free * log(g / free) < log(alarm)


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


def _is_affordable(dims: Iterable[int], counts: Counts, budget: Budget) -> bool:
    size = min(prod(dims), 10**6)
    return FEWEST_STEPS * step_work(len(counts.settings), size) <= max(budget.left, ALWAYS)


def _marginals(
    counts: Counts, readout: Array | None, kept: Dims
) -> Iterator[tuple[int, Effects, Array]]:
    if counts._kind != "outcomes":
        return
    local = with_readout(counts._local, readout)
    tally = counts._tally
    digits = np.ascontiguousarray(tally.outcome.T)
    weights = tally.count.astype(float)
    for subsystem in kept:
        effects = Effects((local[subsystem - 1],), "outcomes")
        cells = tally.setting * effects.shape[1] + digits[subsystem - 1]
        table = np.bincount(cells, weights, prod(effects.shape))
        yield subsystem, effects, table.reshape(effects.shape)


def _other_descriptions(counts: Counts) -> Iterator[tuple[Local, str]]:
    local = counts._local
    shapes = [each.shape for each in local]
    if counts._kind == "outcomes" and shapes == shapes[::-1]:
        yield local[::-1], 'They would fit with the bits reversed: check bit_order="qiskit".'
    # Up to a rotation, which no counts can show, each of these faults is a complex conjugation.
    # Of two subsystems, it is only their difference that shows.
    faults = "one letter's sign reversed, such as that of Y or of R and L, or two letters exchanged"
    for s in range(1, len(local) + 1) if len(local) > 2 else [2]:
        where = f"subsystem {s}" if len(local) > 2 else "one subsystem"
        mirrored = (*local[: s - 1], local[s - 1].conj(), *local[s:])
        yield mirrored, f"They would fit if {where} had {faults}."
