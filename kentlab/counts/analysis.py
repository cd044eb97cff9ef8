"""`certify`: how much entanglement do these counts show?

An `Analysis` checks their description, chooses a test on some shots, and puts the others to it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from threading import Event
from typing import Any, NamedTuple

from ..answers.evidence import Witness
from ..answers.wording import percent
from ..errors import Advice, KentlabError, StateError, TooLargeError, warn
from ..linalg import Array, partial_trace
from ..model.cards import advising
from ..model.partitions import PartitionLike, checked_k, checked_parties
from ..model.question import EXTRA_WORK, MEMORY_LIMIT, Effort, Question, Settings
from ..model.state import State, StateLike
from ..proofs.bets import Bets, Wealth, held_back
from ..proofs.register import Register
from ..proofs.rules import GhzRule, Rule, Scan, cuts
from ..runtime import Budget, serial_blas
from ..solvers.strategy import Run, Strategy
from .betting import Candidate, Demands, WitnessLike, choose_test, operator_of, proved, weights_for
from .certification import LARGEST_FIT, Certification, tested_rows
from .data import Counts, CountsLike
from .likelihood import FIT_ALL_THE_WAY, expected_state, most_likely, step_work
from .measurements import ReadoutLike, checked_readout
from .misfit import (
    ALARM,
    FEW_QUBITS,
    Misfit,
    ScanModel,
    echo_in,
    is_affordable,
    likely_cause,
    misfit_of,
    scan_of,
)
from .record import FormulaWitness, own_names
from .rule_choice import ghz_rules, stabiliser_rules, with_bets

TOO_GOOD = Advice(
    "These counts score more than any state could, so nothing is certified. Check that {readout} "
    "is not too large, and that no shots were discarded."
)
BLIND_PHASE = "These angles see the coherence at one phase only. Add some that lie between them."
CHOOSING_SHARE = 0.25  # of the shots: more choose a better witness, and leave fewer to test it
SMALL_SHARE = 0.1  # is enough if the witness is given, or has few parameters
BYTES_AN_OUTCOME = 400  # that the choice and the test need, for each outcome that could come
BYTES_A_BIT = 3  # that a rule needs, for each bit of the outcomes that came
BYTES_AN_AXIS = 500  # and for each qubit in each setting
# A time limit must leave room for the first weights, and for the test itself.
LAST_STEPS = 8  # as costly as one of the fit
SECONDS_AN_OUTCOME = 3e-6
UNCHECKED = "Size or time allowed the description to be checked only in part."


@advising
def certify(
    data: CountsLike,
    k: int = 2,
    *,
    confidence: float = 0.99,
    target: StateLike | None = None,
    readout: ReadoutLike | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: Effort = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    max_block: int | None = None,
    imprecision: float = 0.0,
    stabilisers: Iterable[str] | None = None,
    witness: WitnessLike | None = None,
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


def block_tests(
    data: CountsLike,
    parties: PartitionLike | None,
    settings: Settings,
    progress: bool,
    cancel: Event | None,
    **demands: Any,
) -> dict[int, Certification]:
    """Return the test of each max_block for `depth`, whose caller gets the warnings.

    Nested hypotheses, tested in order up to the first failure, need no correction.
    """
    run = Run(settings, progress, cancel)
    analysis = Analysis(Counts(data), run, parties, **demands)
    tests = {}
    for h in analysis.block_sizes():
        tests[h] = last = analysis.certify(None, h)
        if last.verdict != "entangled" or last.stopped_by:
            break
    analysis.warn(last, stacklevel=3)
    return tests


class Analysis:
    """Some counts, and all that is fixed about their tests but the question."""

    def __init__(
        self,
        counts: Counts,
        run: Run,
        parties: PartitionLike | None,
        *,
        confidence: float = 0.99,
        target: StateLike | None = None,
        readout: ReadoutLike | None = None,
        imprecision: float = 0.0,
        stabilisers: Iterable[str] | None = None,
        witness: WitnessLike | None = None,
    ) -> None:
        if sum(each is not None for each in (target, stabilisers, witness)) > 1:
            raise KentlabError(
                Advice("{target}, {stabilisers} and {witness} each choose the test."), "Pass one."
            )
        self.counts = counts
        self.run = run
        self.settings = run.settings
        self.parties = checked_parties(parties, len(counts.dims))
        self.demands = Demands.of(confidence, imprecision)
        self.readout = checked_readout(readout, counts.local_effects)
        if self.readout is not None and self.readout.sum(axis=1).max() > 1 and scan_of(counts):
            qubit = self.readout.sum(axis=1).argmax() + 1
            raise KentlabError(
                f"With this readout, qubit {qubit} is wrong more often than right.",
                Advice("In {readout}, give the chances of an error, and not the fidelities."),
            )
        self.target = None if target is None else _checked_target(target, counts)
        self.own_names = own_names(counts)
        self.witness = witness
        self.stabilisers = []
        if stabilisers is not None:
            self.stabilisers = stabiliser_rules(stabilisers, counts, self.parties, self.readout)
        is_searched = target is None and stabilisers is None and witness is None
        is_whole = len(self.parties.subsystems) == len(counts.dims)
        self.scan = scan_of(counts) if is_searched and is_whole else None
        self.needs_rule = stabilisers is not None or bool(
            self.scan and prod(counts.dims) > LARGEST_FIT
        )
        self.share = SMALL_SHARE if target is None else 0.0
        if is_searched and not self.needs_rule:
            self.share = CHOOSING_SHARE
        if self.needs_rule and self.readout is not None and self.readout.sum(axis=1).max() >= 1:
            qubit = self.readout.sum(axis=1).argmax() + 1
            raise KentlabError(
                f"With this readout, qubit {qubit} shows nothing.", Advice("Check {readout}.")
            )

    @serial_blas()
    def certify(self, k: int | None, max_block: int | None) -> Certification:
        question = Question.of(self.counts.dims, k, self.parties, max_block)
        if not self.needs_rule:
            self._check_size()
        else:
            axes = len(self.counts.settings) * len(self.counts.dims)
            self._check_memory(BYTES_A_BIT * self.counts.tally.outcome.size + BYTES_AN_AXIS * axes)
        misfit = self.misfit
        witness, bets, _, note = self._choose(question)
        unchecked = "" if misfit.is_complete else UNCHECKED
        claimless = Certification(
            lower=0.0,
            p_value=1.0,
            confidence=self.demands.confidence,
            imprecision=self.demands.imprecision,
            counts=self.counts,
            **question.fields,
            target=self.target,
            readout=self.readout,
            witness=witness,
            bets=bets,
            choosing_share=self.share,
            settings=self.settings,
            stopped_by=self.run.stopper.reason,
            notes=(*self.counts.notes, *filter(None, [misfit.finding or unchecked, note])),
            misfit=misfit.size,
            is_withdrawn=misfit.is_gross(self.demands.imprecision),
            own_names=self.own_names,
        )
        if claimless.is_withdrawn:
            return claimless
        if isinstance(bets, Rule):  # as `verify` does, but a depth's tests share the split
            wealth = bets.wealth(self._tested, self.parties, question.fewest_blocks)
        else:
            wealth = claimless.wealth()
        found = judged(claimless, wealth, misfit)
        # A test that a target fixed keeps its score where the card disowns the verdict anyway.
        is_disowned = self.target is not None and found.misfit > found.tolerance
        is_capped = found.misfit and found.lower and not is_disowned
        return self._within_the_fit(found) if is_capped else found

    def _within_the_fit(self, found: Certification) -> Certification:
        """Counts that no state explains can score more than the state that explains them best."""
        if (best := self._best_fit) is not None:
            most = found.witness.excess(best)
        elif isinstance(found.bets, GhzRule) and self.scan:
            coherence, outside = ScanModel(self.scan, self.readout).best_fit()
            penalty = outside * found.bets.tilts.min() / cuts(found.question.fewest_blocks)
            most = (1 - found.witness.bound) * (coherence - penalty)
        else:
            return found
        share = min(1.0, max(0.0, most) / found.lower)
        return replace(found, lower=share * found.lower, tolerance=share * found.tolerance)

    @cached_property
    def _best_fit(self) -> Array | None:
        """The most likely state of the parties, if it is small enough to find."""
        counts = self.counts
        kept = self.parties.subsystems
        dims = [d for s, d in enumerate(counts.dims, 1) if s in kept or counts.kind != "outcomes"]
        work = 3 + EXTRA_WORK[self.settings.effort]
        if not is_affordable(dims, counts, Budget(work)):
            return None
        effects, shots = counts.model(self.readout, kept)
        rho = most_likely(effects, shots, FIT_ALL_THE_WAY, Budget(work, self.run.stopper))
        return partial_trace(rho, effects.dims, kept)

    def block_sizes(self) -> list[int]:
        """Return the max_block of each test for a depth. Where a rule is the same, one will do."""
        parties = len(self.parties)
        sizes = range(1, checked_k(parties, parties))
        if self.stabilisers:
            return [sizes[-1]]
        return list({-(-parties // h): h for h in sizes}.values() if self.needs_rule else sizes)

    @cached_property
    def misfit(self) -> Misfit:
        """Check the description, once. That can only withdraw a verdict."""
        counts = self.counts
        readout = self.readout
        with self.run.working(3 + EXTRA_WORK[self.settings.effort], "Fitting a state") as budget:
            found = misfit_of(counts, readout, self.parties.subsystems, budget)
            if found.is_gross(self.demands.imprecision):
                advice = (
                    echo_in(counts)
                    or likely_cause(counts, readout, found.size, budget)
                    or ("Check the labels, the bit order, and that all settings saw one source.")
                )
                gross = "That is too much for a real apparatus, so nothing is certified."
                advice = Advice("{} {}", gross, advice)
            else:
                advice = "Drift, crosstalk, tilted axes or unequal detectors do that."
        finding = Advice(
            "{} (a misfit of {}%). {}", found.finding, f"{100 * found.size:.2g}", advice
        )
        return replace(found, finding=finding) if found.size else found

    def warn(self, found: Certification, stacklevel: int) -> None:
        doubts = (self.misfit.finding, TOO_GOOD)
        warn([note for note in found.notes if note in doubts], stacklevel + 1)

    def _check_size(self) -> None:
        """Refuse a table or a fit that is too large, before either is made."""
        counts = self.counts
        kept = self.parties.subsystems
        is_summed = counts.kind == "outcomes"
        stacks = [
            each for s, each in enumerate(counts.local_effects, 1) if s in kept or not is_summed
        ]
        outcomes = len(counts.settings) * prod(each.shape[1] for each in stacks)
        size = prod(each.shape[-1] for each in stacks)
        if self.witness is not None and size > LARGEST_FIT:
            raise TooLargeError(
                Advice("{witness} needs its matrix, and so ends at dimension {}.", LARGEST_FIT),
                Advice(
                    "Leave it out for a GHZ scan, pass {stabilisers}, or choose fewer {parties}."
                ),
            )
        if len(counts.settings) == 1 and size > LARGEST_FIT:
            raise KentlabError(
                "One setting alone proves nothing: a mixture of products gives any counts.",
                "Add other settings, such as a parity scan beside a GHZ state's populations.",
            )
        if self.target is None and size > LARGEST_FIT:
            raise TooLargeError(
                "A fit of this size would take too long, and the settings are not Z on every "
                "qubit with a parity scan.",
                Advice(
                    "Pass {stabilisers}, choose fewer {parties}, or up to 12 qubits pass the "
                    "intended state as {target}."
                ),
            )
        self._check_memory(BYTES_AN_OUTCOME * outcomes)
        last_steps = LAST_STEPS * step_work(len(counts.settings), size)
        self.run.stopper.reserve = last_steps + SECONDS_AN_OUTCOME * outcomes

    def _check_memory(self, needed: float) -> None:
        if needed > self.settings.memory_limit:
            raise TooLargeError(
                f"These settings and their outcomes need about {needed / 2**30:.3g} GiB of memory, "
                f"but the limit is {self.settings.memory_limit / 2**30:.3g} GiB.",
                Advice("Pass fewer settings, or raise {memory_limit} (in bytes)."),
            )

    def _choose(self, question: Question) -> Choice:
        """Take the most promising of the tests that apply."""
        found = [self._rule_test(*each, question) for each in self._rules]
        if not (self.needs_rule or self._is_ghz_experiment):
            work = Strategy(question, self.settings).total_work
            with self.run.working(2 * work) as budget:
                found.append(self._matrix_test(question, budget))
        return max(found, key=lambda choice: choice.promise)

    @cached_property
    def _is_ghz_experiment(self) -> bool:
        """Tell whether to spare the search, which takes long from five qubits on."""
        if not self.scan or self.scan.qubits <= FEW_QUBITS or self.settings.effort == "thorough":
            return False
        scan = Scan.of(self.scan)
        is_all = ((scan.is_population | scan.is_parity) == (self.scan.shots > 0)).all()
        ones = scan.populations(self._choosing)
        has_corners = ones[0] + ones[-1] >= ones.sum() / 4
        return is_all and has_corners and (scan.is_parity.sum() > 2 or scan.qubits > 6)

    @cached_property
    def _tested(self) -> Register:
        tally = tested_rows(self.counts, self.share, self.settings.seed)
        return Register(self.counts.local_effects, tally, self.readout)

    @cached_property
    def _choosing(self) -> Register:
        tested = self._tested
        tally = replace(tested.tally, count=self.counts.tally.count - tested.tally.count)
        return Register(tested.local, tally, self.readout, planned_shots=tested.shots)

    @cached_property
    def _rules(self) -> Sequence[tuple[Rule, Array | None]]:
        if self.stabilisers:
            return [(rule, None) for rule in self.stabilisers]
        # On a few qubits with X and Y alone, the search covers this witness and finds no worse.
        if self.scan and (self.scan.qubits > FEW_QUBITS or Scan.of(self.scan).is_parity.sum() > 2):
            demands = self.demands.z, self.demands.imprecision, self.run.stopper
            raw = ghz_rules(replace(self._choosing, readout=None), *demands)
            rules = [(replace(rule, corrects_readout=False), expected) for rule, expected in raw]
            return rules + ([] if self.readout is None else [*ghz_rules(self._choosing, *demands)])
        return []

    def _rule_test(self, bare: Rule, expected: Array | None, question: Question) -> Choice:
        rule, promise = with_bets(bare, expected, self._choosing, question, self.demands)
        return Choice(FormulaWitness(rule, self.counts, question), rule, promise)

    def _matrix_test(self, question: Question, budget: Budget) -> Choice:
        """Choose for the target, or else for a fit to the shots that are not tested."""
        effects, shots = self.counts.model(self.readout, self.parties.subsystems)
        given = None
        note = ""
        if self.witness is not None:
            matrix = operator_of(self.witness, question.dims)
            weights = weights_for(matrix, question.dims, effects, shots, budget)
            witness, note = proved(matrix, question, self.settings, budget)
            given = Candidate(witness, weights, 0.0)
        tested = held_back(shots, self.share, self.settings.seed)
        doubt: float | None
        if self.target is None:
            signal, doubt = expected_state(effects, shots - tested, budget.stopper)
        else:
            kept = [s for s, size in enumerate(effects.dims, 1) if size > 1]
            signal = partial_trace(self.target.matrix, self.target.dims, kept)
            doubt = None
        sizes = tested.sum(axis=1)
        chosen = choose_test(
            question, effects, signal, sizes, self.demands, self.settings, budget, doubt, given
        )
        return Choice(*chosen, note)


def _checked_target(target: StateLike, counts: Counts) -> State:
    state = State(target, None if isinstance(target, State) else counts.dims)
    if state.dims != counts.dims and not state.dims_assumed:
        raise StateError(f"The target has dims {state.dims}, but the counts have {counts.dims}.")
    if counts.fit_note() in state.notes:
        raise KentlabError(
            "The target was fitted to these same counts, so they cannot test it.",
            Advice("Leave {target} out, or pass the state that you meant to prepare."),
        )
    return State(state, counts.dims)


def judged(claimless: Certification, wealth: Wealth, misfit: Misfit) -> Certification:
    """Fill in the claims, and add what the user should know about them."""
    bets = claimless.bets
    counts = claimless.counts
    notes = claimless.notes
    imprecision = claimless.imprecision
    most = max(0.0, 1 - claimless.witness.bound)  # since L ≤ I
    # For a rule there may have been no joint fit, which would have seen this.
    if isinstance(bets, Rule) and wealth.p_value(most, imprecision) < ALARM / 3:
        size = max(misfit.size, (wealth.bounds(1 - ALARM)[0] - most) / wealth.sensitivity)
        return replace(claimless, misfit=size, is_withdrawn=True, notes=(*notes, TOO_GOOD))
    lower, tolerance = wealth.bounds(claimless.confidence, imprecision) if most else (0.0, 0.0)
    if misfit.worst_subsystem > tolerance > 0:
        error = percent(misfit.worst_subsystem)
        notes += (f"One subsystem alone is off by about {error}, beyond the tolerance.",)
    if isinstance(bets, GhzRule) and not lower:
        is_blind = Scan.of(Register(counts.local_effects, counts.tally)).has_a_blind_phase
        notes += (BLIND_PHASE,) if is_blind else ()
    p_value = float(wealth.p_value(0, imprecision))
    return replace(
        claimless, lower=min(lower, most), p_value=p_value, tolerance=tolerance, notes=notes
    )


class Choice(NamedTuple):
    witness: Witness
    bets: Bets | Rule
    promise: float
    note: str = ""
