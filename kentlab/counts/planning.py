"""Before the experiment: which settings, and how many shots?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, product, takewhile
from math import ceil, inf
from statistics import NormalDist
from threading import Event

import numpy as np

from ..answers.wording import name_set, set_of, subject
from ..errors import KentlabError, number_between, whole_number
from ..linalg import Array, Dims, pauli_parts
from ..model.cards import Card, Rows, advising
from ..model.partitions import Partition, PartitionLike
from ..model.question import MEMORY_LIMIT, Effort, Problem, Settings, admitted
from ..model.state import State, StateLike
from ..proofs.bets import Effects, Wealth, contract
from ..runtime import Budget
from ..solvers.strategy import Run, Strategy
from . import measurements
from .betting import Demands, choose_test
from .measurements import ReadoutLike, Setting
from .simulation import chances

Chosen = tuple[Setting, ...]  # a set of settings
Axes = frozenset[Dims]  # the same, with each qubit's axis as 0, 1 or 2
BEAM = 32  # sets of settings of each size that are extended
SHORTLIST = 2  # and that are solved
WORTH = 0.7  # one more setting must bring the total shots down to this share
TRIALS = 2000  # simulated experiments behind the power
MOST_SHOTS = 10**8


@advising
def plan(
    target: StateLike,
    k: int = 2,
    *,
    max_settings: int | None = None,
    confidence: float = 0.99,
    power: float = 0.9,
    readout: ReadoutLike | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: Effort = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    imprecision: float = 0.0,
) -> Plan:
    """Find few settings, and the shots that certify `target` with probability `power`.

    A setting is added only while it saves many shots in all. The keywords are those of `certify`.

    >>> import kentlab as kl
    >>> kl.plan(kl.states.noisy(kl.states.ghz(3), 0.9)).settings
    ('XXX', 'ZZZ')
    """
    settings = Settings(tol, effort, time_limit, seed, memory_limit)
    (problem,) = admitted(target, [k], None, parties, settings)
    if set(problem.state.dims) != {2}:
        raise KentlabError("plan chooses settings for qubits.", "For qudits, try simulate_counts.")
    limit = inf if max_settings is None else whole_number("max_settings", max_settings, 1)
    readout = measurements.checked_readout(
        readout, measurements.setting_effects(["Z" * len(problem.dims)], None)
    )
    demands = Demands.of(confidence, imprecision)
    power = number_between("power", power, 0.01, 0.999)
    run = Run(settings, progress, cancel)
    work = Strategy(problem.question, settings).total_work
    with run.working(40 * work) as budget:
        planner = _Planner(problem, settings, readout, demands, power, budget)
        best = None
        fewest = inf
        for sets in _candidates(problem, limit):
            in_time = takewhile(lambda _: not run.stopper.reason, sets[1:])
            totals = [len(each) * planner.rough_shots(each) for each in chain(sets[:1], in_time)]
            total, chosen = next(pair for pair in zip(totals, sets) if pair[0] <= 1.1 * min(totals))
            if best and not total < WORTH * fewest:
                break
            best, fewest = (chosen, total) if total < inf else (None, inf)
            if budget.over:
                break
        found = planner.confirmed(best, fewest / len(best)) if best else None
    if best is None or found is None:
        why, cure = "at all", "Check"
        if run.stopper.reason:
            why = f"before the {run.stopper.reason}"
        elif limit < inf:
            why, cure = f"with at most {limit} setting(s)", "Raise max_settings, or check"
        cure += " with kl.measure that it is."
        if demands.imprecision:
            cure += " If it is, try a smaller imprecision."
        claim = f"that this target is {set_of(problem).outside}"
        raise KentlabError(f"The search found no way to certify {claim} {why}.", cure)
    about = problem.k, problem.parties, problem.state, demands.imprecision
    return Plan(best, found[0], found[1], demands.confidence, *about)


@dataclass(frozen=True, repr=False)
class Plan(Card):
    """Measure each of `settings` `shots` times, and pass the same target to `certify`.

    `power` is the share of simulated experiments on `target` that this certified.
    """

    settings: Chosen
    shots: int
    power: float
    confidence: float
    k: int | None
    parties: Partition
    target: State
    imprecision: float = 0.0

    def as_card(self) -> tuple[str, Rows]:
        off = f"each measurement may be off by {100 * self.imprecision:.4g}%"
        effort = f"{len(self.settings)} settings of {self.shots:,} shots each"
        claim = subject(self.parties, self.target.dims).lower()
        claim += f" is {name_set(self.k, len(self.parties)).outside}"
        level = f"{100 * self.confidence:.10g}% confidence"
        then = f"kl.certify(counts, {self.k}, target=target), with the same target and keywords"
        return f"In about {self.power:.0%} of runs, {effort} show that {claim}, with {level}", [
            ("settings", ", ".join(map(measurements.label_of, self.settings))),
            ("imprecision", off if self.imprecision else "none: the measurements are exact"),
            ("power", f"{self.power:.0%} of {TRIALS:,} simulated experiments were certified"),
            ("then", then),
            ("assumed", "the state is the target; a noisier one needs more, so plan with noise"),
        ]


@dataclass
class _Planner:
    problem: Problem
    settings: Settings
    readout: Array | None
    demands: Demands
    power: float
    budget: Budget

    def test(self, chosen: Chosen, shots: int) -> tuple[Array, Wealth]:
        """Return the outcomes' chances, and the test that `certify` would use."""
        problem = self.problem
        local = measurements.with_readout(measurements.setting_effects(chosen, None), self.readout)
        effects = Effects(measurements.summed_out(local, problem.parties.subsystems), "outcomes")
        signal = problem.rho
        sizes = np.full(len(chosen), shots)
        witness, bets, _ = choose_test(
            problem.question, effects, signal, sizes, self.demands, self.settings, self.budget
        )
        odds = chances(effects, signal)
        return odds, bets.wealth(effects, witness, shots * odds)

    def rough_shots(self, chosen: Chosen) -> float:
        """Estimate the shots from how fast the best stake's wealth grows."""
        odds, wealth = self.test(chosen, 10**4)
        price = self.demands.imprecision * wealth.sensitivity
        gain = 10**4 * (wealth.gains - price * wealth.unit).reshape(odds.shape)
        if np.sum(odds * gain) < 1e-4:
            return inf
        logs = np.log1p(np.geomspace(1e-4, 0.9, 60)[:, None, None] * gain / -gain.min())
        means = (odds * logs).sum(axis=2)
        best = means.sum(axis=1).argmax()
        growth = means[best].sum()
        variance = np.sum(odds * (logs[best] - means[best, :, None]) ** 2)
        # Solve N·growth − z·√(N·variance) = log(1/α), with z for the power.
        spread = NormalDist().inv_cdf(self.power) * np.sqrt(variance) / 2
        root = spread + np.sqrt(spread**2 - growth * np.log(1 - self.demands.confidence))
        return float(root / growth) ** 2 if growth > 0 else inf

    def confirmed(self, chosen: Chosen, guess: float) -> tuple[int, float] | None:
        """Return few shots at which simulated experiments reach the power, and that power."""
        needed = min(1, self.power + 2 * np.sqrt(self.power * (1 - self.power) / TRIALS))
        short = 0  # the most shots that fell short
        found = None
        shots = ceil(guess)
        while shots < MOST_SHOTS:
            odds, wealth = self.test(chosen, shots)
            rng = np.random.default_rng(self.settings.seed)
            passed = 0
            for _ in range(10):
                trials = rng.multinomial(shots, odds, (TRIALS // 10, len(odds)))
                played = replace(wealth, counts=trials.reshape(len(trials), -1))
                p_values = played.p_value(0, self.demands.imprecision)
                passed += int(np.sum(p_values < 1 - self.demands.confidence))
            if passed >= needed * TRIALS:
                found = shots, passed / TRIALS
            else:
                short = shots
            if self.budget.stopper.reason or (found and found[0] <= 1.12 * short + 1):
                break
            shots = 2 * shots if found is None else (max(short, found[0] // 3) + found[0]) // 2
        return found


def _candidates(problem: Problem, limit: float) -> Iterator[list[Chosen]]:
    """Yield promising sets of 2, 3, … settings. One alone never shows entanglement.

    They are Pauli settings, and those along the target's own axes if it has other ones.
    """
    kept = problem.parties.subsystems
    count = len(kept)
    terms = pauli_parts(problem.rho, count).real.reshape((4,) * count) * 2**count
    frames = []
    turned = terms
    for _ in range(count):
        vectors = turned.reshape(4, -1)[1:]
        gram = vectors @ vectors.T
        frame = np.eye(4)
        if np.abs(gram - np.diag(gram.diagonal())).max() > 1e-3 * gram.max():
            frame[1:, 1:] = np.linalg.eigh(gram)[1].T
        frames.append(frame[1:, 1:])
        turned = np.tensordot(turned, frame, (0, 1))

    def setting(axes: Dims, own: bool) -> Setting:
        """Qubits that are traced out are measured along Z."""
        whole: list = [(0.0, 0.0, 1.0) if own else "Z"] * len(problem.dims)
        for subsystem, frame, axis in zip(kept, frames, axes):
            whole[subsystem - 1] = tuple(frame[axis].tolist()) if own else "XYZ"[axis]
        return tuple(whole) if own else "".join(whole)

    views = [terms] if np.allclose(terms, turned) else [terms, turned]
    last = min(limit, 3**count)
    due = 2
    for size, beams in enumerate(zip(*map(_covering, views)), 1):
        if size > last:
            return
        if size in (due, last) and size > 1:
            due = max(size + 1, int(1.3 * size))
            yield [
                tuple(setting(axes, own > 0) for axes in sorted(chosen))
                for own, beam in enumerate(beams)
                for chosen in beam
            ]


def _covering(terms: Array) -> Iterator[list[Axes]]:
    """For each size, yield the sets of axes that see most of the squared Pauli terms."""
    axes = list(product(range(3), repeat=terms.ndim))
    sees = [np.hstack([np.ones((3, 1)), np.eye(3)])[None]] * terms.ndim
    beam = {Axes(): 0.0}
    for _ in axes:
        grown: dict[Axes, float] = {}
        for chosen, seen in beam.items():
            unseen = terms**2
            for each in chosen:
                unseen[np.ix_(*([0, axis + 1] for axis in each))] = 0
            gains = contract(unseen.reshape(1, -1), sees)[0].round(9)
            fresh = [i for i in np.argsort(-gains, kind="stable") if axes[i] not in chosen]
            grown |= {chosen | {axes[i]}: round(seen + gains[i], 9) for i in fresh[:BEAM]}
        beam = dict(sorted(grown.items(), key=lambda item: -item[1])[:BEAM])
        yield list(beam)[:SHORTLIST]
