"""Marginals of spin rings, beside the genuine multiparticle negativity in CVXPY.

python benchmarks/marginals.py [verdicts] [peer] [precision] [six_spins]

The solvers were tuned on the ground states of the Ising ring. The other rows are held out.
"""

from itertools import product

import numpy as np
from chains import ground, marginal
from tables import heading, row, run_parts, timed

import kentlab as kl

SITES = ["124", "125", "135", "136", "147", "1357", "1256", "1267", "1236"]
PANELS = {
    "Ising": [("Ising", h, s) for h, s in product([0.5, 0.8, 1, 1.3, 2, 4], SITES)],
    "XY": [("XY", h, s) for h, s in product([0.7, 1.2, 3], SITES)],
    "Heisenberg": [("Heisenberg", h, s) for h, s in product([0, 2], SITES)],
    "thermal": [(m, 1, s, 0.2) for m, s in product(["Ising", "XY", "Heisenberg"], SITES)],
    "five spins": [(m, 1, s) for m, s in product(["Ising", "XY"], ["12345", "12468"])],
}
FOUR_SPINS = [case for cases in PANELS.values() for case in cases if len(case[2]) == 4][::5]


def verdicts() -> None:
    heading("marginals", "questions", "undecided", "within 1e-9", "miss `tol`", "median", "slowest")
    for name, cases in PANELS.items():
        asked = [(marginal(*case), k) for case in cases for k in (2, len(case[2]))]
        results, times = zip(*(timed(kl.measure, *each, progress=False) for each in asked))
        tally = np.sum(
            [[r.verdict == "undecided", bool(r.caveat), not r.converged] for r in results], 0
        )
        row(name, len(asked), *tally, f"{np.median(times):.2f} s", f"{max(times):.1f} s")


def peer() -> None:
    from peers import genuine_negativity

    heading("four spins", "only the peer detects", "only we detect", "the peer's time over ours")
    theirs, ours, ratios = 0, 0, []
    for case in FOUR_SPINS:
        state = marginal(*case)
        result, seconds = timed(kl.measure, state, progress=False)
        runs = [timed(genuine_negativity, state, solver) for solver in ("CLARABEL", "SCS")]
        is_detected, is_entangled = runs[0][0] > 1e-5, result.verdict == "entangled"
        theirs, ours = theirs + (is_detected > is_entangled), ours + (is_detected < is_entangled)
        ratios.append(min(run[1] for run in runs) / seconds)
    row(len(ratios), theirs, ours, f"{np.exp(np.log(ratios).mean()):.1f}")


def precision() -> None:
    heading("spins", "questions", "reach `tol=1e-6`", "widest")
    for spins in 3, 4:
        cases = [case for case in PANELS["XY"] + PANELS["thermal"] if len(case[2]) == spins][::3]
        asked = [(marginal(*case), k) for case in cases for k in (2, spins)]
        widths = np.array([kl.measure(*each, tol=1e-6, progress=False).width for each in asked])
        row(spins, len(asked), np.sum(widths <= 1e-6), f"{widths.max():.0e}")


def six_spins() -> None:
    heading("1,2\\|4,5\\|7,8 of 14", "interval", "time")
    for model, field in ("Ising", 1), ("Heisenberg", 0):
        options = {"parties": "1,2|4,5|7,8", "exact": True, "progress": False}
        result, seconds = timed(kl.measure, ground(model, field, 14), **options)
        row(model, f"[{result.lower:.5f}, {result.upper:.5f}]", f"{seconds:.0f} s")


if __name__ == "__main__":
    kl.measure(marginal("Ising", 1, "123"), progress=False)  # load the kernels
    run_parts(verdicts, peer, precision, six_spins)
