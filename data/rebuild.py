"""Rebuild the files in this folder.

.venv/bin/python data/rebuild.py databases
"""

import sys
from pathlib import Path

import kentlab as kl

FOLDER = Path(__file__).parent
SIZES = {2: 2000, 3: 1200, 4: 800}  # entries for each number of qubits


def databases() -> None:
    for qubits, size in SIZES.items():
        database = kl.database.build((2,) * qubits, size, seed=0)
        kl.database.save(database, FOLDER / f"witnesses_{qubits}_qubits.nc")


if __name__ == "__main__":
    tasks = {"databases": databases}
    if len(sys.argv) != 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]]()
