"""How `certify` behaves on simulated experiments. Prints the tables of docs/performance.md.

python benchmarks/counts.py [errors apparatus misfits tolerances strength time devices]
"""

import sys
import warnings
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from joblib import Parallel, delayed
from tables import alone, heading, row, run_parts, timed

import kentlab as kl
from kentlab.counts.misfit import misfit_of
from kentlab.linalg import PAULI, kron
from kentlab.runtime import Budget

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from reference import COUNTS, STATES

SHOTS = [10, 100, 1000, 10_000, 100_000]


def separable(seed: int) -> tuple[kl.State, int, kl.State]:
    """Return a k-separable state, its k, and an entangled target that it comes close to."""
    qubits, kind = 2 + (seed % 4 == 0), seed % 3
    k = 2 + (seed % 8 == 0)
    ghz = kl.states.in_random_local_basis(kl.states.ghz(qubits), seed)
    if kind == 0:  # exactly on the boundary, where a test is most easily fooled
        return (
            kl.states.noisy(ghz, {(2, 2): 1 / 3, (3, 2): 3 / 7, (3, 3): 1 / 5}[qubits, k]),
            k,
            ghz,
        )
    return kl.states.random_separable((2,) * qubits, k, 1 if kind == 1 else 3, seed), k, ghz


def bound(state: kl.State, k: int, target: kl.State, seed: int, confidence: float) -> float:
    counts = kl.simulate_counts(state, shots=SHOTS[seed % 5], seed=seed)
    options = {"target": target if seed % 7 < 2 else None, "confidence": confidence, "seed": seed}
    with warnings.catch_warnings(action="ignore"):
        return kl.certify(counts, k, progress=False, **options).lower


def errors() -> None:
    heading("states", "confidence", "experiments", "bound above the true E")
    pool = Parallel(2)
    found = pool(delayed(bound)(*separable(seed), seed, 0.99) for seed in range(2000))
    row("separable", "99%", len(found), sum(lower > 0 for lower in found))
    for confidence in (0.99, 0.8):
        visibilities = np.linspace(0.4, 1, 500)
        targets = [kl.states.in_random_local_basis(kl.states.bell(), seed) for seed in range(500)]
        found = pool(
            delayed(bound)(kl.states.noisy(target, p), 2, target, seed, confidence)
            for seed, (p, target) in enumerate(zip(visibilities, targets))
        )
        row("Werner", f"{confidence:.0%}", len(found), np.sum(found > (3 * visibilities - 1) / 4))


def faulty(seed: int, fault: str) -> tuple[bool, bool]:
    """Tell whether a product state passes for entangled: as it is, and with its imprecision."""
    qubits, rng = 2 + (seed % 5 == 0), np.random.default_rng(seed)
    kets = [kl.states.random((2,), 1, seed=10 * seed + i).matrix for i in range(qubits)]
    errors: dict = {"readout": 0.03 * rng.integers(2, size=(qubits, 2))}
    size = 0.03
    if "2°" in fault:
        # Axes that lean towards the state make its Bloch vectors look longer than 1.
        bloch = np.einsum("pab,qba->qp", PAULI[1:], kets).real
        errors = {"tilt": 2, "towards": bloch if "towards" in fault else None}
        size = np.sin(np.radians(1))
    counts = kl.simulate_counts(kron(kets), shots=50_000, seed=seed, **errors)
    with warnings.catch_warnings(action="ignore"):
        plain, wary = (
            kl.certify(counts, qubits, imprecision=each, effort="quick", progress=False)
            for each in (0, size)
        )
    return plain.lower > 0, wary.lower > 0 or plain.tolerance >= size


def apparatus() -> None:
    heading("error", "experiments", "entangled", "with imprecision=, or within the tolerance")
    for fault in ("axes 2° off at random", "axes 2° towards the state", "readout errors of 3%"):
        found = Parallel(2)(delayed(faulty)(seed, fault) for seed in range(100))
        row(fault, len(found), *np.sum(found, axis=0))


def misfit_size(qubits: int, fault: str, seed: int) -> float:
    is_product = fault == "shuffled settings" or seed % 2
    pure = kl.states.random_separable((2,) * qubits, qubits if is_product else 2, 1, seed)
    state, options = kl.states.noisy(pure, 0.95), {"shots": 2000}
    if fault == "none":
        state = [pure, kl.states.ghz(qubits), kl.states.random((2,) * qubits, 1, seed=seed)][
            seed % 3
        ]
        options = {"shots": [60, 1000, 10**6, 60][seed % 4]}
    elif "°" in fault:
        options = {"shots": 50_000, "tilt": 5}
    counts = kl.simulate_counts(state, seed=seed, **options)
    labels = list(counts.settings)
    if fault == "reversed bits":
        labels = [label[::-1] for label in labels]
    elif fault == "shuffled settings":
        labels = np.random.default_rng(seed).permutation(labels).tolist()
    counts = kl.Counts(zip(labels, counts.dataset["counts"].values))
    return misfit_of(counts, None, tuple(range(1, qubits + 1)), Budget(60)).size


def misfits() -> None:
    pool, faults = Parallel(2), ("axes 5° off", "reversed bits", "shuffled settings")
    heading("qubits", "the line", *faults)
    for qubits in range(2, 6):
        sizes = [pool(delayed(misfit_size)(qubits, f, seed) for seed in range(8)) for f in faults]
        row(qubits, f"{0.06 / qubits**0.5:.3f}", *(f"{min(s):.3f} to {max(s):.3f}" for s in sizes))
    honest = pool(delayed(misfit_size)(2 + seed % 5 // 3, "none", seed) for seed in range(5000))
    print(f"\nFlagged: {np.count_nonzero(honest)} of {len(honest)} honest experiments")


def tolerances() -> None:
    heading("state", "bound", "tolerance")
    for name, qubits, visibility in [
        ("ghz", 2, 0.93),
        ("ghz", 3, 0.9),
        ("w", 3, 0.9),
        ("w", 4, 0.9),
    ]:
        state = kl.states.noisy(STATES[name](qubits), visibility)
        runs = (kl.simulate_counts(state, shots=2000, seed=seed) for seed in range(11))
        found = Parallel(2)(delayed(kl.certify)(run, progress=False) for run in runs)
        lower, tolerance = median(c.lower for c in found), median(c.tolerance for c in found)
        row(f"{name} {qubits}, p = {visibility}", f"{lower:.3f}", f"{tolerance:.1%}")


def strength() -> None:
    heading("state", "settings", "shots", "k", "true E", "plain", "median", "detected", "target")
    for name, qubits, visibility, settings, shots, k, true, plain in COUNTS:
        state = kl.states.noisy(STATES[name](qubits), visibility)
        runs = [kl.simulate_counts(state, settings, shots, seed) for seed in range(31)]
        split, aimed = (
            [c.lower for c in Parallel(2)(delayed(kl.certify)(r, k, target=t) for r in runs)]
            for t in (None, state)
        )
        label, detected = f"{name} {qubits}, p = {visibility}", np.mean(np.array(split) > 0)
        bounds = f"{median(split):.4f}", f"{detected:.0%}", f"{median(aimed):.4f}"
        row(label, settings or "all", shots, k, true, plain, *bounds)


def one_run(qubits: int, k: int, shots: int, two_settings: bool) -> float:
    kl.certify(kl.simulate_counts(kl.states.noisy(kl.states.bell(), 0.3)))  # load the solvers
    pure = kl.states.ghz(qubits) if two_settings else kl.states.random((2,) * qubits, 1)
    settings = ["X" * qubits, "Z" * qubits] if two_settings else None
    counts = kl.simulate_counts(kl.states.noisy(pure, 0.9), settings, shots)
    return timed(kl.certify, counts, k, target=pure if two_settings else None, progress=False)[1]


def time() -> None:
    heading("data", "k", "shots a setting", "time", "peak memory")
    jobs = [(3, k, shots, False) for k in (2, 3) for shots in (10**3, 10**8)]
    for job in [*jobs, *((4, k, 1000, False) for k in (2, 3, 4)), (8, 2, 2000, True)]:
        seconds, megabytes = alone(one_run, *job)
        data = f"{job[0]} qubits, {'GHZ with a target' if job[3] else 'tomography'}"
        row(data, job[1], f"{job[2]:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB")


def large_run(shots: int, path: str) -> tuple[float, float, float]:
    """Return the bound, and the seconds for Counts with `certify`, and for `depth`."""
    with np.load(path) as file:
        settings = ["Z" * 120, *np.pi * np.arange(121) / 121]
        records = (np.unpackbits(bits[:shots], axis=1) for bits in file["bits"])
        counts, reading = timed(kl.Counts, zip(settings, records))
    found, seconds = timed(kl.certify, counts, progress=False)
    return found.lower, reading + seconds, timed(kl.depth, counts, progress=False)[1]


def devices() -> None:
    heading("shots a setting", "bound", "Counts and certify", "depth", "peak memory")
    for shots in (2000, 20_000):
        tally = kl.simulate_ghz(120, shots, depolarising=0.003, phase=1).tally
        bits = np.repeat(np.packbits(tally.outcome, axis=1), tally.count, axis=0)
        with TemporaryDirectory() as folder:
            np.savez(f"{folder}/shots.npz", bits=bits.reshape(122, shots, -1))
            (lower, *seconds), megabytes = alone(large_run, shots, f"{folder}/shots.npz")
        times = (f"{each:.1f} s" for each in seconds)
        row(f"{shots:,}", f"{lower:.3f}", *times, f"{megabytes:.0f} MB")


if __name__ == "__main__":
    run_parts(errors, apparatus, misfits, tolerances, strength, time, devices)
