"""When is one sub-repartition coarser than another? (The paper's Sections 2 and 3.)"""

from itertools import combinations

from ..errors import PartitionError, one_of
from ..model.partitions import Partition, PartitionLike, checked_k

Level = tuple[int, PartitionLike]  # k, and the parties


def is_coarser(coarse: PartitionLike, fine: PartitionLike, kind: str | None = None) -> bool:
    """Tell whether Q ≼ P: by dropping blocks ("a"), merging them ("b"), trimming them ("c"),
    or, without `kind`, by any sequence of those.

    >>> is_coarser("1|3", "1|2|3", "a"), is_coarser("12|3", "1|2|3", "b"), is_coarser("1|2", "12|3")
    (True, True, False)
    """
    q, p = Partition(coarse), Partition(fine)
    touched = [[b for b in q if set(b) & set(block)] for block in p]
    keeps_blocks_whole = set(q.subsystems) <= set(p.subsystems) and max(map(len, touched)) <= 1
    if kind is None:
        return keeps_blocks_whole
    return {
        "a": set(q) <= set(p),
        "b": p.refines(q),
        "c": keeps_blocks_whole and len(q) == len(p) and all(touched),
    }[one_of("kind", kind, ("a", "b", "c"))]


def is_k_coarser(coarse: Level, fine: Level, kind: str | None = None) -> bool:
    """Tell whether (k₁, Q) ≼′ (k₂, P): by type "a'", "b'" or "c'", or by any sequence of those.

    For a′ and b′ this tests the condition as the paper explains it: every k₂-partition of P
    refines a k₁-partition of Q. Its formula, which counts blocks that hold a whole block of Q,
    agrees for a′. For b′ it would exclude (2, 12|3) ≼′ (3, 1|2|3), which the paper includes.

    >>> is_k_coarser((2, "1|2|3"), (3, "1|2|3|4")), is_k_coarser((2, "1|2|3"), (2, "1|2|3|4"))
    (True, False)
    """
    if not all(isinstance(level, tuple | list) and len(level) == 2 for level in (coarse, fine)):
        raise PartitionError(f'Pass pairs such as (2, "12|3"); got {coarse!r} and {fine!r}.')
    (k1, q), (k2, p) = ((checked_k(k, len(Partition(x))), Partition(x)) for k, x in (coarse, fine))
    if kind is not None:
        letter = one_of("kind", str(kind).replace("′", "'"), ("a'", "b'", "c'", "a", "b", "c"))[0]
        return is_coarser(q, p, letter) and k1 <= _largest_k(q, k2, p, letter)
    # Search downwards from P, remembering the largest k that reaches each sub-repartition.
    between = [r for r in _sub_repartitions(p) if is_coarser(q, r) and is_coarser(r, p)]
    reached = {p: k2}
    frontier = [p]
    while frontier and reached.get(q, 0) < k1:
        above = frontier.pop()
        for below in between:
            for letter in "abc":
                if is_coarser(below, above, letter):
                    k = _largest_k(below, reached[above], above, letter)
                    if k > reached.get(below, 1):
                        reached[below] = k
                        frontier.append(below)
    return reached.get(q, 0) >= k1


def _largest_k(q: Partition, k2: int, p: Partition, letter: str) -> int:
    """Return the largest k₁ such that every k₂-partition of P refines a k₁-partition of Q."""
    return k2 if letter == "c" else min(_pieces(q, merged) for merged in p.coarsenings(k2))


def _pieces(q: Partition, other: Partition) -> int:
    """Count what is left of Q's blocks once those that share a block of `other` are joined."""
    pieces = [set(block) for block in q]
    for block in other:
        if linked := [piece for piece in pieces if piece & set(block)]:
            pieces = [piece for piece in pieces if piece not in linked] + [set().union(*linked)]
    return len(pieces)


def _sub_repartitions(p: Partition) -> list[Partition]:
    return [
        partition
        for size in range(2, len(p.subsystems) + 1)
        for kept in combinations(p.subsystems, size)
        for blocks in range(2, size + 1)
        for partition in Partition([s] for s in kept).coarsenings(blocks)
    ]
