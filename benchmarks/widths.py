"""How narrow, and how soon: effort="thorough" with tol=1e-3 on random states, for every k."""

import sys
import time
from statistics import median

import kentlab as kl

SYSTEMS = [((2, 2, 2), None), ((2, 3, 2), None), ((2, 2, 2, 2), "12|3|4"), ((2, 2, 2, 2), None)]


def main(seeds: int = 3) -> None:
    kl.measure(kl.states.shifts(), 3, progress=False)  # compile first
    print("| dims | parties | k | median width | worst width | median time | worst time |")
    print("|---" * 7 + "|")
    for dims, parties in SYSTEMS:
        ranks = (1, 2, 4, None)
        states = [kl.states.random(dims, rank, seed) for rank in ranks for seed in range(seeds)]
        for k in range(2, len(kl.Partition(parties) if parties else dims) + 1):
            widths, times = [], []
            for state in states:
                start = time.perf_counter()
                options = {"parties": parties, "tol": 1e-3, "effort": "thorough"}
                result = kl.measure(state, k, progress=False, **options)
                times.append(time.perf_counter() - start)
                widths.append(result.width)
                kl.verify(result)
            grouping = (parties or "each").replace("|", r"\|")
            print(
                f"| {dims} | {grouping} | {k} | {median(widths):.1e} | {max(widths):.1e} "
                f"| {median(times):.2f} s | {max(times):.1f} s |"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
