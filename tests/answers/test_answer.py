from dataclasses import replace

import numpy as np
import pytest

import kentlab as kl

STATE = kl.states.noisy(kl.states.random((2, 2, 2), rank=1, seed=2), 0.8)


@pytest.fixture(scope="module", params=[kl.measure, kl.threshold])
def answer(request):
    found = request.param(STATE, 2, effort="quick")
    assert found.method == "PPT"
    assert kl.verify(found)
    return found


def witness(answer, **changes):
    return replace(answer, witness=replace(answer.witness, **changes))


def mixture(answer, **changes):
    return replace(answer, mixture=replace(answer.mixture, **changes))


def duals(answer, change):
    proofs = [replace(p, duals=tuple(map(change, p.duals))) for p in answer.witness.proofs]
    return witness(answer, proofs=tuple(proofs))


def first_replaced(array, value):
    return np.concatenate([[value], array[1:]])


TAMPERING = {
    "operator towards the state": (
        lambda a: witness(a, operator=0.9 * a.witness.operator + 0.1 * np.eye(8)),
        "proofs give g",
    ),
    "operator scaled": (lambda a: witness(a, operator=2 * a.witness.operator), "between 0 and I"),
    "operator skewed": (lambda a: witness(a, operator=np.triu(a.witness.operator)), "Hermitian"),
    "operator NaN": (lambda a: witness(a, operator=np.nan * a.witness.operator), "Hermitian"),
    "bound lowered": (lambda a: witness(a, bound=a.witness.bound - 1e-9), "proofs give g"),
    "bound NaN": (lambda a: witness(a, bound=np.nan), "proofs give g"),
    "duals erased": (lambda a: duals(a, np.zeros_like), "proofs give g"),
    "duals NaN": (lambda a: duals(a, lambda q: q * np.nan), "not finite"),
    "duals shifted to fake a bound": (
        lambda a: witness(duals(a, lambda q: q - 0.1 * np.eye(8)), bound=a.witness.bound - 0.09),
        "proofs give g",
    ),
    "a proof dropped": (lambda a: witness(a, proofs=a.witness.proofs[1:]), "No proof covers"),
    "all proofs dropped": (lambda a: witness(a, proofs=()), "proofs give g"),
    "weights scaled": (lambda a: mixture(a, weights=1.01 * a.mixture.weights), "sum to 1"),
    "weights shuffled": (lambda a: mixture(a, weights=a.mixture.weights[::-1]), "mixture"),
    "a negative weight": (
        lambda a: mixture(a, weights=first_replaced(a.mixture.weights, -0.01)),
        "negative",
    ),
    "an entangled vector": (
        lambda a: mixture(
            a, vectors=first_replaced(a.mixture.vectors, np.linalg.eigh(STATE)[1][:, -1])
        ),
        "entangled across",
    ),
    "a long vector": (lambda a: mixture(a, vectors=1.001 * a.mixture.vectors), "unit vector"),
    "the wrong k": (lambda a: replace(a, k=3), "not allowed"),
    "an impossible k": (lambda a: replace(a, k=7), "invalid"),
    "other parties": (lambda a: replace(a, parties=kl.Partition("1|23")), "not allowed"),
    "another state": (lambda a: replace(a, state=kl.states.w(3)), "prove"),
}


@pytest.mark.parametrize("kind", TAMPERING)
def test_tampering_is_rejected(answer, kind):
    tamper, message = TAMPERING[kind]
    with pytest.raises(kl.VerificationError, match=message):
        kl.verify(tamper(answer))


@pytest.mark.parametrize("shift", [1e-4, np.nan])
def test_a_narrower_claim_is_rejected(answer, shift):
    low, high = ("lower", "upper")
    if isinstance(answer, kl.Threshold):
        low, high = ("separable_up_to", "entangled_above")
    for end, moved in [(low, getattr(answer, low) + shift), (high, getattr(answer, high) - shift)]:
        with pytest.raises(kl.VerificationError):
            kl.verify(replace(answer, **{end: moved}))


def test_a_witness_for_k_3_does_not_pass_for_k_2():
    two, three = (kl.measure(STATE, k, effort="quick") for k in (2, 3))
    with pytest.raises(kl.VerificationError, match="No proof covers"):
        kl.verify(replace(two, witness=three.witness))


def test_a_false_claim_of_separability_is_rejected():
    result = kl.measure(kl.states.noisy(kl.states.bell(), 0.334))
    with pytest.raises(kl.VerificationError, match="mixture proves"):
        kl.verify(replace(result, lower=0.0, upper=0.0))


def test_e_w_does_not_pass_for_e_s():
    with pytest.raises(kl.VerificationError, match="must be a state"):
        kl.verify(replace(kl.measure(STATE, effort="quick"), quantity="E_s"))
