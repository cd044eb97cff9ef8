"""Partitions of subsystems into blocks, written as in the paper: "12|3|4"."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from math import comb, factorial, prod
from numbers import Integral
from typing import Any

from ..errors import Advice, PartitionError, Term, TooLargeError, whole_number

MOST_PARTITIONS = 5 * 10**6  # in one list; twelve parties have just fewer

Block = tuple[int, ...]


@dataclass(frozen=True, init=False, order=True)
class Partition:
    """Disjoint blocks of subsystems, numbered from 1. They need not cover the system.

    Each digit is one subsystem, unless the text holds a comma or a 0: then commas separate
    the numbers.

    >>> Partition("3|21")
    Partition('12|3')
    >>> Partition("1,2|10").blocks
    ((1, 2), (10,))
    """

    blocks: tuple[Block, ...]

    def __init__(self, blocks: PartitionLike) -> None:
        try:
            given = [tuple(b) for b in (_parse(blocks) if isinstance(blocks, str) else blocks)]
        except TypeError:
            given = []
        members = [s for block in given for s in block]
        if not given or not all(given) or not all(_is_positive_integer(s) for s in members):
            raise PartitionError(
                f"Cannot read {blocks!r} as a partition.",
                'Write non-empty blocks of subsystems, numbered from 1, as in "12|3", "1,2|3" or '
                "[[1, 2], [3]].",
            )
        repeated = sorted({int(s) for s in members if members.count(s) > 1})
        if repeated:
            raise PartitionError(
                f"The blocks of {blocks!r} overlap: subsystem {repeated[0]} appears more than "
                "once.",
                "Put each subsystem in one block only.",
            )
        ordered = sorted(tuple(sorted(map(int, block))) for block in given)
        object.__setattr__(self, "blocks", tuple(ordered))

    def __str__(self) -> str:
        if self.subsystems[-1] < 10:
            return "|".join("".join(map(str, block)) for block in self)
        text = "|".join(",".join(map(str, block)) for block in self)
        return text if "," in text or "0" in text else text + ","

    def __repr__(self) -> str:
        return f"Partition({str(self)!r})"

    def __len__(self) -> int:
        return len(self.blocks)

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    @property
    def subsystems(self) -> Block:
        """Every subsystem that some block holds."""
        return tuple(sorted(s for block in self for s in block))

    def refines(self, other: PartitionLike) -> bool:
        """Tell whether `other` arises from this partition by merging blocks, or equals it."""
        other = other if isinstance(other, Partition) else Partition(other)
        home = {s: number for number, block in enumerate(other) for s in block}
        return self.subsystems == other.subsystems and all(
            home[s] == home[block[0]] for block in self for s in block
        )

    def coarsenings(self, k: int) -> list[Partition]:
        """List the ways to merge these blocks into exactly k.

        >>> [str(p) for p in Partition("12|3|4").coarsenings(2)]
        ['12|34', '123|4', '124|3']
        """
        _check_count(count_partitions(len(self), min(whole_number("k", k, 1), len(self) + 1)))
        return sorted(map(Partition, _merges(self.blocks, k)))

    def coarsest(self, max_block: int) -> list[Partition]:
        """List the mergers of at most `max_block` blocks each, in which no two could merge further.

        >>> [str(p) for p in Partition("1|2|3|4").coarsest(2)]
        ['12|34', '13|24', '14|23']
        """
        _check_count(count_coarsest(len(self), whole_number("max_block", max_block, 1)))
        shapes = _shapes(len(self), max_block)
        return sorted(Partition(each) for shape in shapes for each in _filled(self.blocks, shape))


PartitionLike = Partition | str | Iterable[Iterable[int]]


def singletons(count: int) -> Partition:
    """Return 1|2|…|count."""
    return Partition([[s] for s in range(1, whole_number("count", count, 1) + 1)])


def partitions_of(count: int, k: int | None = None) -> list[Partition]:
    """List the partitions of `count` subsystems into k blocks, or into any k ≥ 2.

    >>> [str(p) for p in partitions_of(3)]
    ['1|23', '12|3', '13|2', '1|2|3']
    """
    sizes = range(2, whole_number("count", count, 1) + 1) if k is None else [k]
    if k is None:
        _check_count(sum(count_partitions(min(count, 30), size) for size in sizes[:30]))
    return [p for size in sizes for p in singletons(count).coarsenings(size)]


def count_partitions(count: int, k: int) -> int:
    """Return the Stirling number S(count, k), without listing the partitions."""
    return sum((-1) ** j * comb(k, j) * (k - j) ** count for j in range(k + 1)) // factorial(k)


def count_coarsest(count: int, max_block: int) -> int:
    """Return how many partitions `coarsest` lists."""
    return sum(
        factorial(count) // prod(map(factorial, [*shape, *Counter(shape).values()]))
        for shape in _shapes(count, max_block)
    )


def checked_k(k: Any, parties: int) -> int:
    """Return k if that many blocks can be made from `parties` parties."""
    if parties < 2:
        raise PartitionError(
            Advice(
                "Entanglement needs at least two parties, but there is one. Split the system with "
                '{dims}, or name two blocks, as in {parties="1|2"}.'
            )
        )
    if isinstance(k, str | Partition) and "|" in str(k):
        cure = Advice("To name the blocks, pass {}.", Term("parties", str(k), f'parties="{k}"'))
        raise PartitionError("k is a number of blocks.", cure)
    if not _is_positive_integer(k) or not 2 <= k <= parties:
        raise PartitionError(
            f"k must be a whole number from 2 to the number of parties, {parties}; got {k!r}. "
            "k = 2 asks whether the state is biseparable, and the largest k whether it is fully "
            "separable."
        )
    return int(k)


def checked_parties(parties: PartitionLike | None, count: int) -> Partition:
    """Return `parties` if it fits `count` subsystems; by default each subsystem is a party."""
    blocks = singletons(count) if parties is None else Partition(parties)
    if blocks.subsystems[-1] > count:
        raise PartitionError(
            f'"{blocks}" names subsystem {blocks.subsystems[-1]}, but there are only {count}.',
            Advice("Use the numbers 1 to {}, or correct {dims}.", count),
        )
    return blocks


def among_sites(parties: PartitionLike, count: int) -> Partition:
    """Read parties among the sites of a large ket, where "3|17" may well mean the site 17."""
    words = "".join(parties.split()).split("|") if isinstance(parties, str) else []
    if all(word.isdecimal() and int(word) <= count for word in words) and words:
        digits = "".join(words)
        whole = "|".join(words) + ","
        if "0" in digits or len(set(digits)) < len(digits):  # no partition, digit by digit
            return checked_parties(whole, count)
        if len(digits) > len(words) and count > 12:  # up to there, "12" has always been 1 and 2
            raise PartitionError(
                f'Among {count} sites, "{parties}" has two readings.',
                f'Write "{whole}" for whole numbers, or "{"|".join(map(",".join, words))}".',
            )
    return checked_parties(parties, count)


def _is_positive_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _parse(text: str) -> list[list[int]]:
    text = "".join(text.split())
    long_numbers = "," in text or "0" in text
    blocks = [b.rstrip(",").split(",") if long_numbers else list(b) for b in text.split("|")]
    if not all(word.isdecimal() for block in blocks for word in block):
        return []
    return [[int(word) for word in block] for block in blocks]


def _merges(blocks: tuple[Block, ...], k: int) -> Iterator[list[Block]]:
    if k == len(blocks):
        yield list(blocks)
    elif 0 < k < len(blocks):
        first, rest = blocks[0], blocks[1:]
        for merged in _merges(rest, k - 1):
            yield [first, *merged]
        for merged in _merges(rest, k):
            for position in range(k):
                yield [*merged[:position], first + merged[position], *merged[position + 1 :]]


def _shapes(count: int, largest: int) -> Iterator[tuple[int, ...]]:
    """Yield the block sizes, ascending, of which any two together exceed `largest`."""
    for blocks in range(1, min(count, 2 * count // largest + 1) + 1):
        for shape in combinations_with_replacement(range(1, largest + 1), blocks):
            if sum(shape) == count and (blocks == 1 or shape[0] + shape[1] > largest):
                yield shape


def _filled(blocks: tuple[Block, ...], shape: tuple[int, ...]) -> Iterator[list[Block]]:
    if not blocks:
        yield []
    for size in set(shape):
        others = shape[: shape.index(size)] + shape[shape.index(size) + 1 :]
        for chosen in combinations(blocks[1:], size - 1):
            for rest in _filled(tuple(b for b in blocks[1:] if b not in chosen), others):
                yield [sum(chosen, blocks[0]), *rest]


def _check_count(partitions: int) -> None:
    if partitions > MOST_PARTITIONS:
        raise TooLargeError(
            f"There are more than {MOST_PARTITIONS:,} such partitions, too many to list.",
            "Take fewer parties, or a k that is nearer to their number.",
        )
