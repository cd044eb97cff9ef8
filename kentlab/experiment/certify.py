"""How much entanglement do these counts show?"""

from threading import Event
from typing import Any

from ..counts.certification import Certification
from ..counts.data import Counts
from ..display.guesses import advising
from ..jobs.settings import MEMORY_LIMIT, Settings
from ..model.partitions import PartitionLike


@advising
def certify(
    data: Any,
    k: int = 2,
    *,
    confidence: float = 0.99,
    target: Any = None,
    readout: Any = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: str = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    max_block: int | None = None,
    imprecision: float = 0.0,
    stabilisers: Any = None,
    witness: Any = None,
) -> Certification:
    """Bound E from below, at a confidence that holds for any number of shots.

    Z on every qubit, with a parity scan, is recognised as a GHZ experiment, at any size.

    Parameters
    ----------
    data
        `Counts`, or anything that they are made from.
    confidence
        The bound exceeds the true E in at most a share 1 − confidence of all experiments.
    target
        The state that you meant to prepare, with the noise that you expect. The test is then
        chosen from it and uses every shot. It must not come from these counts. Without it,
        a random quarter of the shots chooses the test, and the rest takes it.
    stabilisers
        The generators of the state that you meant to prepare, as in ["XZI", "ZXZ", "-IZX"].
    witness
        Your own, as {"II": 1, "XX": -1, …} or a matrix, lower on entangled states. Its scale and
        its level on separable states do not matter: the bound is proved here.
    readout
        For each qubit, the known chances that 0 reads as 1, and that 1 reads as 0.
    imprecision
        The bound holds if no probability of any subsystem's measurement is further than this
        from the stated one. An axis that is tilted by θ is off by sin(θ/2).
    seed
        Seeds the split. Fix it beforehand: the best of several seeds has no such confidence.

    The other keywords are those of `measure`.

    >>> import kentlab as kl
    >>> counts = kl.simulate_counts(kl.states.noisy(kl.states.bell(), 0.9), shots=1000)
    >>> kl.certify(counts).verdict
    'entangled'
    """
    from ..counts.analysis import Analysis
    from ..solvers.strategy import Run  # the solvers load Numba, which takes a moment

    run = Run(Settings(tol, effort, time_limit, seed, memory_limit), progress, cancel)
    analysis = Analysis(
        Counts(data),
        run,
        parties,
        confidence=confidence,
        target=target,
        readout=readout,
        imprecision=imprecision,
        stabilisers=stabilisers,
        witness=witness,
    )
    found = analysis.certify(k, max_block)
    analysis.warn(found, stacklevel=3)
    return found
