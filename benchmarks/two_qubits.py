"""Compare verdicts with negativity, which decides separability for two qubits."""

import sys
from collections import Counter

import kentlab as kl


def main(count: int = 5000) -> None:
    tally: Counter[tuple[str, str]] = Counter()
    for seed in range(count):
        state = kl.states.random((2, 2), rank=1 + seed % 4, seed=seed)
        negativity = kl.negativity(state)
        kind = "N > 1e-6" if negativity > 1e-6 else "0 < N ≤ 1e-6" if negativity else "N = 0"
        tally[kind, kl.measure(state, progress=False).verdict] += 1
    for (kind, verdict), states in sorted(tally.items()):
        print(f"{kind:14}{verdict:11}{states:6}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
