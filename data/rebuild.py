"""Rebuild the files in this folder.

.venv/bin/python data/rebuild.py databases|thresholds|families|tomography|counts|labels
"""

import sys
import time
from itertools import product
from math import ceil, floor
from pathlib import Path

import numpy as np
import pandas as pd

import kentlab as kl
from kentlab.linalg import PAULI, expectation, kron

FOLDER = Path(__file__).parent
SIZES = {2: 2000, 3: 1200, 4: 800}  # entries for each number of qubits
LABELS = {3: 4000, 4: 2400}  # labelled states for each number of qubits
FAMILIES = {
    "ghz": (kl.states.ghz, (4, 5, 6, 8, 10)),
    "w": (kl.states.w, (4, 5, 6, 8, 10)),
    "dicke": (lambda n: kl.states.dicke(n, n // 2), (4, 5, 6, 8, 10)),
    "cluster": (kl.states.cluster, (4, 5, 6, 7, 8)),
}
SMALL_FILE = 100_000  # bytes


def databases() -> None:
    for qubits, size in SIZES.items():
        database = kl.database.build((2,) * qubits, size, seed=0)
        kl.database.save(database, FOLDER / f"witnesses_{qubits}_qubits.nc")


def thresholds() -> None:
    for example in kl.paper.EXAMPLES:
        start = time.perf_counter()
        options = {"parties": example.parties, "tol": 1e-5, "effort": "thorough"}
        found = kl.threshold(example.state, example.k, progress=False, **options)
        kl.verify(found)
        found.save(example.path)
        seconds = time.perf_counter() - start
        print(f"{example.path.stem:20} width {found.width:.1e} in {seconds:.0f} s, {found.method}")


def families() -> None:
    """Tabulate thresholds beyond four qubits, and keep the evidence where its file is small."""
    folder, rows = FOLDER / "families", []
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.nc"):
        old.unlink()
    for name, (make, sizes) in FAMILIES.items():
        for n in sizes:
            asked = [("k", k) for k in sorted({2, 3, n})] + [
                ("max_block", 2),
                ("max_block", n // 2),
            ]
            for question, value in dict.fromkeys(
                asked[:1] if name == "cluster" and n > 6 else asked
            ):
                start, path = time.perf_counter(), folder / f"{name}{n}_{question}{value}.nc"
                found = kl.threshold(make(n), progress=False, **{question: value})
                kl.verify(found)
                found.save(path)
                if path.stat().st_size > SMALL_FILE:
                    path.unlink()
                ends = (
                    floor(found.separable_up_to * 1e6) / 1e6,
                    ceil(found.entangled_above * 1e6) / 1e6,
                )
                rows.append([name, n, question, value, *ends, path.name if path.exists() else ""])
                print(*rows[-1], f"{time.perf_counter() - start:.0f} s", flush=True)
    columns = [
        "state",
        "qubits",
        "question",
        "value",
        "separable_up_to",
        "entangled_above",
        "evidence",
    ]
    pd.DataFrame(rows, columns=columns).to_csv(
        folder / "table.csv", index=False, lineterminator="\n"
    )


def tomography(shots: int = 4000) -> None:
    """Measure each Pauli string on a noisy W state, and invert linearly, as a laboratory might."""
    rng, rho = np.random.default_rng(0), kl.states.noisy(kl.states.w(3), 0.88).matrix
    estimate = np.zeros((8, 8), complex)
    for pauli in map(kron, product(PAULI, repeat=3)):
        plus = rng.binomial(shots, np.clip((1 + expectation(pauli, rho)) / 2, 0, 1))
        estimate += (2 * plus / shots - 1) * pauli / 8
    labels = ["".join(letters) for letters in product("HV", repeat=3)]
    rows = [
        ",".join([label, *(f"{z.real:.4f}{z.imag:+.4f}i" for z in row)])
        for label, row in zip(labels, estimate)
    ]
    title = f"# Simulated tomography: W state at visibility 0.88 with {shots} shots a Pauli string"
    kl.example_file().write_text("\n".join([title, ",".join(["", *labels]), *rows, ""]))


def counts(shots: int = 1000) -> None:
    """Measure each Pauli setting on a noisy W state, and keep the raw counts."""
    drawn = kl.simulate_counts(kl.states.noisy(kl.states.w(3), 0.88), shots=shots, seed=0)
    table = drawn.to_frame().to_csv(index=False, lineterminator="\n")
    remark = f"# Simulated counts: W state at visibility 0.88 with {shots} shots a setting\n"
    kl.example_file("counts").write_text(table + remark)


def labels() -> None:
    """Label random states with proved intervals at k = 2, for the instant estimator."""
    for qubits, count in LABELS.items():
        states = [kl.paper.drawn_state(qubits, seed) for seed in range(count)]
        table = kl.measure_many(states, k=2, effort="quick", tol=1e-3)
        columns = {
            "purity": np.round([state.purity for state in states], 7),
            "lower": np.floor(table["lower"].values * 1e5) / 1e5,  # outwards, so that both hold
            "upper": np.ceil(table["upper"].values * 1e5) / 1e5,
        }
        pd.DataFrame(columns).rename_axis("seed").to_csv(FOLDER / f"labels_{qubits}_qubits.csv")


if __name__ == "__main__":
    every = databases, thresholds, families, tomography, counts, labels
    tasks = {task.__name__: task for task in every}
    if len(sys.argv) != 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]]()
