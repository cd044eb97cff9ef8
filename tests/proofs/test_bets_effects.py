import numpy as np
import pytest
from forging import rejected

from kentlab.linalg import complex_normal, dagger, projector
from kentlab.proofs import bets as effects
from kentlab.proofs.bets import Effects

Z = np.array([np.diag([1.0, 0]), np.diag([0, 1.0])])


@pytest.mark.parametrize("batch", [1, 72, effects.BATCH])
@pytest.mark.parametrize("kind", ["outcomes", "parities", "projectors"])
def test_both_maps_agree_with_kronecker_products(kind, batch, monkeypatch):
    monkeypatch.setattr(effects, "BATCH", batch)
    rng = np.random.default_rng(0)
    roots = complex_normal(rng, 5, 2, 2, 2), complex_normal(rng, 5, 3, 3, 3)
    first, second = (root @ dagger(root) for root in roots)
    joint = np.array([[np.kron(a, b) for a in one for b in two] for one, two in zip(first, second)])
    if kind == "parities":  # 00, 02 and 11 have an even sum
        joint = np.stack([joint[:, [0, 2, 4]].sum(axis=1), joint[:, [1, 3, 5]].sum(axis=1)], axis=1)
    if kind == "projectors":
        joint = joint.reshape(1, 30, 6, 6)
    model, rho = Effects((first, second), kind), projector(complex_normal(rng, 6))
    weights = rng.normal(size=joint.shape[:2])
    assert (model.dims, model.shape) == ((2, 3), weights.shape)
    assert np.allclose(model.probabilities(rho), np.einsum("soij,ji->so", joint, rho))
    assert np.allclose(model.operator(weights), np.einsum("so,soij->ij", weights, joint))


@pytest.mark.parametrize("kind", ["outcomes", "parities"])
@pytest.mark.parametrize("defect", [2e-12, -2e-12, np.nan])
def test_every_setting_on_every_subsystem_sums_to_the_identity(kind, defect):
    whole = np.array([Z, Z, Z])
    Effects((whole, whole + 2e-13), kind).check()
    broken = whole.copy()
    broken[2, 1, 0, 1] = defect
    for local in [(whole, broken), (broken, whole)]:
        with rejected("do not sum to I"):
            Effects(local, kind).check()


def test_projectors_need_not_be_complete():
    Effects((Z[:, None], Z[:, None]), "projectors").check()


def test_the_sensitivity_adds_the_widest_range_along_each_measured_subsystem():
    unmeasured, three = np.array([np.eye(2), np.zeros((2, 2))]), np.array([np.eye(2) / 3] * 3)
    model = Effects((np.array([Z, unmeasured]), np.array([three, three])), "outcomes")
    weights = np.array([[[0, 1, 5], [2, -6, 3]], [[1, 2, 4], [9, 9, 9]]])
    assert model.sensitivities(weights.reshape(2, 6)).tolist() == [7 + 9, 3]


def test_any_subsystem_that_is_measured_can_flip_a_parity():
    unmeasured = np.array([np.eye(2), np.zeros((2, 2))])
    model = Effects((np.array([Z, unmeasured]), np.array([Z, Z])), "parities")
    assert model.sensitivities(np.array([[1, -2], [0, 5]])).tolist() == [2 * 3, 5]


def test_a_projector_is_off_by_the_error_of_each_factor_times_its_brightness():
    first = np.array([2 * Z[0], Z[1], np.eye(2)])[:, None]
    second = np.array([3 * Z[0], Z[0], Z[1]])[:, None]
    found = Effects((first, second), "projectors").sensitivities(np.array([[0.5, -4, 0.25]]))
    assert found == pytest.approx([2 * 6 * 0.5, 2 * 4, 2 * 0.25])
