from dataclasses import replace

import numpy as np
import pytest

import kentlab as kl
from kentlab.model.partitions import count_coarsest, singletons
from kentlab.states import ghz, noisy


@pytest.mark.parametrize(("n", "h"), [(n, h) for n in (3, 5, 6) for h in range(1, n)])
def test_the_coarsest_partitions_are_those_that_refine_no_other(n, h):
    allowed = [p for p in kl.partitions_of(n) if max(map(len, p)) <= h]
    coarsest = {p for p in allowed if not any(p != q and p.refines(q) for q in allowed)}
    assert set(singletons(n).coarsest(h)) == coarsest
    assert count_coarsest(n, h) == len(coarsest)


@pytest.mark.parametrize(("p", "depth"), [(0.1, 1), (0.2, 2), (0.4, 3), (0.5, 4)])
def test_ghz_depth_steps_at_its_thresholds(p, depth):
    found = kl.depth(noisy(ghz(4), p))
    assert (found.at_least, found.at_most) == (depth, depth)
    assert kl.verify(found)
    with pytest.raises(kl.VerificationError):
        kl.verify(replace(found, at_least=depth + 1))
    with pytest.raises(kl.VerificationError):
        kl.verify(replace(found, at_most=depth - 1))


def test_depth_is_the_largest_entangled_group():
    state = np.kron(ghz(3).matrix, kl.states.bell().matrix)
    found = kl.depth(state)
    assert (found.at_least, found.at_most) == (3, 3)
    assert kl.depth(state, parties="123|4|5").at_most == 2


def test_counts_give_a_lower_bound():
    counts = kl.simulate_counts(noisy(ghz(4), 0.4), shots=3000)
    found = kl.depth(counts, target=noisy(ghz(4), 0.4))
    assert (found.at_least, found.at_most) == (3, 4)
    assert "99% confidence" in repr(found)
    assert kl.verify(found)


def test_max_block_reaches_sweeps_files_and_cards(tmp_path):
    table = kl.sweep(ghz(4), [0.3, 0.4], max_block=[2, 3])
    assert (table.verdict.sel(visibility=0.4) == ["entangled", "separable"]).all()
    found = kl.certify(kl.simulate_counts(ghz(4), shots=100), max_block=2)
    found.save(tmp_path / "c.nc")
    assert "depth is at least 3" in repr(loaded := kl.load_result(tmp_path / "c.nc"))
    assert kl.verify(loaded)


def test_evidence_for_small_blocks_does_not_pass_for_large_ones():
    result = kl.measure(noisy(ghz(4), 0.4), max_block=2)
    with pytest.raises(kl.VerificationError, match="No proof covers"):
        kl.verify(replace(result, max_block=3))


@pytest.mark.parametrize("options", [{"max_block": 0}, {"max_block": 4}, {"max_block": 2, "k": 3}])
def test_a_question_that_makes_no_sense_is_refused(options):
    with pytest.raises(kl.KentlabError, match="max_block"):
        kl.measure(ghz(4), **options)
