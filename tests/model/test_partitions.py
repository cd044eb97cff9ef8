import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl
from kentlab.model.partitions import count_partitions


def test_spellings_agree():
    assert {kl.Partition(p) for p in ["12|3", "3|21", " 1, 2 | 3", [[3], (2, 1)]]} == {
        kl.Partition("12|3")
    }


@given(st.dictionaries(st.integers(1, 25), st.integers(0, 5), min_size=1))
def test_printing_round_trips(block_of):
    blocks = [[s for s in block_of if block_of[s] == b] for b in set(block_of.values())]
    assert kl.Partition(str(kl.Partition(blocks))) == kl.Partition(blocks)


def test_a_lone_two_digit_subsystem_is_not_a_pair():
    assert kl.Partition(str(kl.Partition([[3], [12]]))).blocks == ((3,), (12,))


@pytest.mark.parametrize(("n", "k", "count"), [(3, 2, 3), (4, 2, 7), (4, 3, 6), (6, 3, 90)])
def test_counts_are_stirling_numbers(n, k, count):
    found = kl.partitions_of(n, k)
    assert len(set(found)) == len(found) == count == count_partitions(n, k)
    assert {len(p) for p in found} == {k}


def test_coarsenings_are_the_partitions_it_refines():
    fine = kl.Partition("13|2|4|5")
    assert fine.coarsenings(2) == [p for p in kl.partitions_of(5, 2) if fine.refines(p)]
    assert not kl.Partition("1|2").refines("12|3")


@pytest.mark.parametrize("text", ["", "1||2", "a|b", "0|1", "1|-2", 12, [[1.5], [2]], [1, 2]])
def test_nonsense_is_refused(text):
    with pytest.raises(kl.PartitionError, match="Cannot read"):
        kl.Partition(text)


def test_overlap_is_named():
    with pytest.raises(kl.PartitionError, match="overlap: subsystem 2"):
        kl.Partition("12|23")
