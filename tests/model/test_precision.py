import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rounded_inputs import KETS, MATRICES, projector, rounded_case, unit, weak_case

import kentlab as kl
from kentlab.model.precision import Precision
from kentlab.model.state import state_spectrum

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
CASES = Path(__file__).parents[1] / "data" / "cases"
PRODUCT = [0.620021, -0.244942, -0.693235, 0.273866]
TYPED = b"0.64,0.37,0.27,0.15\n0.37,0.21,0.15,0.09\n0.27,0.15,0.11,0.06\n0.15,0.09,0.06,0.04"


def separable(seed):
    """Return a product ket, a mixture of low rank, or a state exactly on the boundary."""
    if seed % 3 == 2:
        werner = kl.states.noisy(kl.states.bell(), 1 / 3)
        return kl.states.in_random_local_basis(werner, seed).matrix
    rho = kl.states.random_separable((2, 2), terms=1 + seed % 3, seed=seed).matrix
    return rho if seed % 3 else np.linalg.eigh(rho)[1][:, -1]


def as_text(array, form):
    file = io.BytesIO()
    np.savetxt(file, array, fmt=form)
    return kl.load_state(file.getvalue())


ROUTES = {
    "array": lambda a, places: kl.State(a.round(places), repair=True),
    "single precision": lambda a, p: kl.State(a.round(p).astype(np.complex64), repair=True),
    "scaled": lambda a, places: kl.State((a * 10**places).round(), repair=True),
    "decimals": lambda a, places: as_text(a, f"%.{places}f"),
    "significant digits": lambda a, places: as_text(a, f"%.{places}g"),
    "exponents": lambda a, places: as_text(a, f"%.{places}e"),
}


@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), places=st.integers(2, 8))
def test_rounded_separable_states_are_never_entangled(route, seed, places):
    result = kl.measure(ROUTES[route](separable(seed), places), effort="quick")
    assert (result.verdict != "entangled", result.lower) == (True, 0)
    assert kl.verify(result)


def test_the_card_says_why_and_exact_overrides_it():
    result = kl.measure(PRODUCT)
    assert result.verdict == "undecided"
    assert all(words in repr(result) for words in ("exact=True", "this matrix", "kl.certify"))
    weak = np.diag([0.332, 0.168, 0.168, 0.332])
    weak[0, 3] = weak[3, 0] = 0.169
    assert kl.measure(weak).verdict == "undecided"
    assert kl.measure(kl.State(weak, exact=True)).lower == pytest.approx(0.001)
    assert kl.measure(kl.State(kl.State(weak), exact=True)).verdict == "entangled"
    assert "this matrix" not in repr(kl.measure(kl.states.bell()))


TWO_QUBITS = st.integers(0, 10**5).map(lambda n: 7 * n)


@pytest.mark.parametrize("kind", KETS | MATRICES)
@settings(max_examples=10)
@given(seed=TWO_QUBITS)
def test_handling_does_not_hide_the_rounding(kind, seed):
    result = kl.measure(rounded_case(kind, seed), effort="quick", time_limit=0.1)
    assert result.verdict != "entangled"


@pytest.mark.parametrize(
    "ket",
    [
        [0.8, 0.462, 0.331, 0.191],
        [0.48, -0.03, 0.87, -0.06],
        [-0.67, -0.49, 0.45, 0.33],
        [0.5, 0.5, 0.49, 0.5],
        [1.0, 0.05, 0.05, 0.0],
        [0.71, 0.71, 0.01, 0.0],
        [0.86, 0.51, 0.0043, 0.0026],
        [0.52357936, 0.46136203, 0.53738457, 0.47352672],
        unit(np.kron([3 + 4j, 7 - 2j], [1 + 5j, -4 + 2j])).round(3),
    ],
)
def test_a_rounded_ket_that_the_user_normalised(ket):
    ket = np.array(ket)
    single = ket.astype(np.complex64)
    for form in (unit(ket), unit(single), unit(single.astype(complex)), projector(unit(ket))):
        assert kl.measure(form, effort="quick").verdict != "entangled"
    assert kl.measure(kl.State(unit(ket), exact=True)).verdict == "entangled"


def test_small_multiples_are_exact_unless_they_are_hundredths():
    assert kl.State(kl.states.shifts().matrix).precision.entries < 1e-5  # 1, 3 and 7 over 32
    noisy = kl.states.noisy(kl.states.random((2,) * 4, rank=1), 0.1).matrix
    assert kl.State(unit(noisy.round(2)), repair=True).precision.entries > 0.0045


def test_a_factor_that_saves_no_digit_leaves_the_written_precision():
    assert kl.load_state(kl.example_file()).precision.entries == pytest.approx(5e-5, rel=1e-3)


def test_single_precision_that_was_cast_back():
    ket = np.float32([-0.52357936, -0.46136203, 0.53738457, 0.47352672]).astype(float)
    assert "exact=True" in repr(kl.measure(ket))
    assert kl.measure(ket).verdict == "undecided"


def test_dust_in_a_printout_does_not_set_the_precision():
    assert kl.measure(kl.load_state(CASES / "numpy_printout.txt")).verdict != "entangled"
    dusty = b"0.55+3.61107298e-18j 0.12-4.06362341e-18j\n0.12+4.06362341e-18j 0.45-7.44281754e-18j"
    assert kl.load_state(dusty).precision.entries == pytest.approx(0.005)


@pytest.mark.parametrize("size", [1e-3, 1e-4])
@given(seed=TWO_QUBITS)
def test_weak_entanglement_in_full_precision_is_kept(size, seed):
    assert kl.measure(weak_case(size, seed), effort="quick").verdict == "entangled"


@pytest.mark.parametrize("size", [1e-3, 1e-4])
def test_weak_entanglement_with_a_round_parameter_is_kept(size):
    kets = [unit(np.array([1, 0, 0, size])), np.array([np.cos(size), 0, 0, np.sin(size)])]
    werner = kl.states.noisy(kl.states.bell(), (1 + 4 * size) / 3).matrix
    for array in (*kets, *map(projector, kets), werner):
        assert kl.measure(array).lower == pytest.approx(size, rel=0.01)


def test_nothing_is_trusted_beyond_six_digits_unless_it_is_exact():
    ket = unit(np.array([1, 0, 0, np.pi * 1e-7]))
    assert kl.measure(ket).verdict == "undecided"
    assert kl.measure(kl.State(ket, exact=True)).verdict == "entangled"
    assert kl.State(unit(np.array([1, 2, 3, 5]))).rounding < 1e-5
    assert kl.State(kl.states.random((2, 2)).matrix).rounding < 1e-4
    assert kl.states.random((2, 2)).rounding == 0


@given(seed=st.integers(0, 1000))
def test_the_verdict_survives_the_worst_error_of_the_stated_size_and_no_more(seed):
    state = kl.states.random((2, 2), rank=2, seed=seed)
    result = kl.measure(state, effort="quick")
    operator = result.witness.operator
    worst = -np.sign(operator.real) - 1j * np.sign(operator.imag)
    assert result.witness.excess(state.matrix + 0.999 * result.tolerance * worst) > 0
    assert result.witness.excess(state.matrix + 1.001 * result.tolerance * worst) < 0


def test_every_card_gives_the_tolerance():
    werner = kl.states.noisy(kl.states.bell(), 0.7).matrix  # a violation of 0.275, and Σ|L| = 2
    for ask in (kl.measure, kl.threshold, kl.depth):
        assert ask(werner).tolerance == pytest.approx(0.1375, abs=1e-4)
        assert "survives an error of 0.13 " in repr(ask(werner))
        assert ask(np.eye(4) / 4).tolerance == 0
        assert "survives" not in repr(ask(np.eye(4) / 4))
    assert 0.05 < kl.threshold(werner, noise="damping").tolerance < 0.14
    wider = np.kron(werner, np.eye(2) / 2)
    assert kl.measure(wider, parties="1|2").tolerance == pytest.approx(0.1375 / 2, abs=1e-4)


def test_precision_travels(tmp_path):
    state = kl.load_state(TYPED)
    assert kl.negativity(state) > 1e-4
    padded = kl.State(
        np.kron(np.loadtxt(io.BytesIO(TYPED), delimiter=","), np.diag([1, 0])), repair=True
    )
    kl.measure(state).save(tmp_path / "r.nc")
    for derived in [
        kl.states.noisy(state, 0.9999),
        kl.states.in_random_local_basis(state),
        padded.reduced([1, 2]),
        kl.load_result(tmp_path / "r.nc").state,
    ]:
        assert kl.measure(derived).verdict == "undecided"
    assert kl.measure(padded, parties="1|2").verdict == "undecided"
    assert kl.threshold(state).verdict == "undecided"
    assert kl.verify(kl.threshold(state))
    assert kl.database.estimate(state).verdict == "undecided"
    assert kl.sweep(state, [1]).verdict == "undecided"
    assert kl.measure_many([state]).verdict == "undecided"


def test_clearly_entangled_typed_states_keep_their_numbers():
    w = kl.State(kl.states.w(3).matrix.round(2), repair=True)
    assert kl.measure(w).lower == pytest.approx(1 / 3, abs=1e-4)
    werner = kl.states.noisy(kl.states.bell(), 0.36).matrix.round(3)
    assert kl.measure(werner).lower == pytest.approx(0.02, abs=1e-4)
    assert kl.threshold(kl.states.bell().matrix.round(1)).entangled_above == pytest.approx(1 / 3)
    assert kl.measure(kl.State([1, 0, 0, 1], repair=True)).lower == pytest.approx(0.5)
    assert kl.measure(kl.states.noisy(kl.states.bell(), 0.3334)).verdict == "entangled"


def test_verify_rejects_a_claim_within_the_precision():
    for ask in (kl.measure, kl.threshold):
        result = ask(kl.states.noisy(kl.states.bell(), 0.34))
        vars(result.state).update(precision=Precision(entries=0.003))
        with pytest.raises(kl.VerificationError, match="precision"):
            kl.verify(replace(result))


def test_a_mixture_that_only_comes_close_says_so():
    assert "within 1e-9 of" in repr(kl.measure([1, 0, 0, 5e-10], time_limit=0))
    assert "within" not in repr(kl.measure(np.eye(4) / 4))


def test_every_answer_that_rests_on_a_near_mixture_says_so():
    faint = kl.states.noisy(kl.states.ghz(3), 1e-4, noise="dephasing")  # E = p³/2, and depth 3
    answers = [kl.measure(faint), kl.depth(faint), kl.threshold(faint)]
    answers.append(kl.threshold(faint, noise="dephasing"))
    for answer in answers:
        assert (answer.verdict, answer.caveat) == ("separable", "within 1e-9")
        assert "within 1e-9" in repr(answer).splitlines()[0]
        assert kl.verify(answer)
    assert 0.999 < answers[2].separable_up_to < 1 == answers[2].negligible_up_to
    assert (answers[3].separable_up_to, answers[3].negligible_up_to) == (0, 1)
    for table in (kl.profile(faint), kl.by_partition(faint), kl.measure_many([faint])):
        assert (table.caveat == "within 1e-9").all()
    for ask in (kl.measure, kl.depth, kl.threshold):
        assert "1e-9" not in repr(ask(np.eye(4) / 4))


@pytest.mark.slow
def test_a_faint_ghz_state_of_ten_qubits():
    faint = kl.states.noisy(kl.states.ghz(10), 0.08, noise="dephasing")
    assert "depth 1 of 10 parties, within 1e-9" in repr(kl.depth(faint))
    found = kl.threshold(faint, noise="dephasing")
    assert (found.separable_up_to, found.negligible_up_to) == (0, 1)


@pytest.mark.parametrize("visibility", [1, 0.7, 0.01])
def test_a_large_noisy_ket_shows_its_spectrum_and_a_nearby_matrix_does_not(visibility, monkeypatch):
    ket = np.linalg.qr(np.random.default_rng(0).normal(size=(256, 2)).view(complex))[0][:, 0]
    rho = visibility * np.outer(ket, ket.conj()) + (1 - visibility) * np.eye(256) / 256
    other = rho.copy()
    other[3, 5] += 1e-9
    other[5, 3] += 1e-9
    assert np.allclose(state_spectrum(other), np.linalg.eigvalsh(other), rtol=0, atol=1e-13)
    monkeypatch.delattr("kentlab.model.state.spectrum")
    assert np.allclose(state_spectrum(rho), np.linalg.eigvalsh(rho), rtol=0, atol=1e-13)
