"""Rebuild the files in this folder.

.venv/bin/python data/rebuild.py databases|thresholds
"""

import sys
import time
from functools import partial
from pathlib import Path

import kentlab as kl

FOLDER = Path(__file__).parent
SIZES = {2: 2000, 3: 1200, 4: 800}  # entries for each number of qubits


def databases() -> None:
    for qubits, size in SIZES.items():
        database = kl.database.build((2,) * qubits, size, seed=0)
        kl.database.save(database, FOLDER / f"witnesses_{qubits}_qubits.nc")


def thresholds() -> None:
    for example in kl.paper.EXAMPLES:
        start = time.perf_counter()
        ask = partial(kl.threshold, example.state, example.k, parties=example.parties)
        found = ask(tol=1e-5, effort="quick")
        if found.width > 1e-4:  # a tighter tolerance here would make the evidence much larger
            found = ask(tol=5e-4, effort="thorough")
        found.save(example.path)
        seconds = time.perf_counter() - start
        print(f"{example.path.stem:20} width {found.width:.1e} in {seconds:.0f} s, {found.method}")


if __name__ == "__main__":
    tasks = {"databases": databases, "thresholds": thresholds}
    if len(sys.argv) != 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]]()
