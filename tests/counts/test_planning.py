import pytest

import kentlab as kl


@pytest.mark.parametrize(
    ("target", "most"),
    [
        (kl.states.ghz(4), 2),
        (kl.states.cluster(), 2),
        (kl.states.dicke(4, 2), 3),
        (kl.states.w(3), 7),
    ],
)
def test_few_settings_are_found(target, most):
    plan = kl.plan(target)
    assert len(plan.settings) <= most
    counts = kl.simulate_counts(target, plan.settings, 3 * plan.shots)
    assert kl.certify(counts, target=target).verdict == "entangled"


@pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
def test_the_shots_are_enough_and_not_far_more():
    target = kl.states.noisy(kl.states.random((2, 2), rank=1, seed=1), 0.9)
    plan = kl.plan(target)

    def passed(shots):
        runs = (kl.simulate_counts(target, plan.settings, shots, seed) for seed in range(40))
        return sum(kl.certify(run, target=target).lower > 0 for run in runs)

    assert passed(plan.shots) >= 33
    assert passed(plan.shots // 3) < 30


def test_a_limit_on_settings_is_kept_or_declared_impossible():
    assert len(kl.plan(kl.states.w(3), max_settings=2).settings) == 2
    with pytest.raises(kl.KentlabError, match=r"no way to certify.*at most 1 "):
        kl.plan(kl.states.ghz(3), max_settings=1)
    with pytest.raises(kl.KentlabError, match="no way to certify that this target is"):
        kl.plan(kl.states.noisy(kl.states.bell(), 0.3))
