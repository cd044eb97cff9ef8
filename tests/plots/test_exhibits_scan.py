import numpy as np
import pytest

import kentlab as kl
from kentlab.plots.exhibits import is_scan


def headings(figure):
    return [each.text for each in figure.layout.annotations]


def test_the_numbers_are_those_of_the_counts():
    populations = {"000": 50, "010": 6, "100": 4, "111": 40}
    counts = kl.Counts({"ZZZ": populations, 0.0: {"011": 90, "001": 10}, 0.5: {"111": 100}})
    figure = kl.plots.parity_scan(counts, "<b>$5")
    bars, corners, _, points = figure.data
    assert (list(bars.y), list(corners.y)) == ([0.5, 0.1, 0, 0.4], [0.5, 0.4])
    assert np.allclose([points.x, points.y, points.error_y.array], [[0, 0.5], [0.8, -1], [0.06, 0]])
    assert headings(figure)[0] == "all 0 or all 1: 0.900"
    assert figure.layout.title.text == "&lt;b&gt;&#36;5"


@pytest.mark.parametrize("qubits", [12, 120])
def test_a_sparse_scan_is_folded_into_one_cosine(qubits):
    counts = kl.simulate_ghz(qubits, 400, phase=1.0, dephasing=0.5 / qubits)
    figure, coherence = kl.plots.parity_scan(counts), (1 - 0.5 / qubits) ** qubits
    _, _, line, points = figure.data
    assert figure.layout.xaxis2.title.text.startswith(f"{qubits}φ, folded")
    assert np.diff(np.sort(points.x)).max() < 7 / qubits
    assert line.y == pytest.approx(coherence * np.cos(line.x - 1), abs=0.05)
    assert points.y == pytest.approx(coherence * np.cos(points.x - 1), abs=0.2)
    assert float(headings(figure)[1].split()[-1]) == pytest.approx(coherence, abs=0.05)


@pytest.mark.parametrize("qubits", [12, 120])
def test_angles_that_would_fold_onto_two_points_stay_apart(qubits):
    angles = np.pi * np.arange(qubits) / qubits
    figure = kl.plots.parity_scan(kl.simulate_ghz(qubits, 400, angles=angles, phase=1.0))
    _, _, line, points = figure.data
    assert points.x == pytest.approx(angles)
    assert line.y == pytest.approx(np.cos(1) * np.cos(qubits * line.x), abs=0.05)
    assert "one phase" in headings(figure)[1]


@pytest.mark.parametrize("ends", [(0, 6), (-0.4, 0.4)])
def test_a_dense_scan_keeps_its_own_angles(ends):
    angles = np.linspace(*ends, 30)
    points = kl.plots.parity_scan(kl.simulate_ghz(4, 10, angles=angles)).data[-1]
    assert points.x == pytest.approx(angles)


def test_answers_are_drawn_by_their_counts_and_other_counts_are_refused():
    counts = kl.simulate_ghz(12, 50)
    for found in (kl.certify(counts), kl.depth(counts)):
        assert kl.plots.parity_scan(found) == kl.plots.parity_scan(counts)
    with pytest.raises(kl.KentlabError, match="needs Z on every qubit"):
        kl.plots.parity_scan(kl.Counts({"XX": {"00": 1}}))


def test_a_tomography_is_not_taken_for_a_scan():
    assert not is_scan(kl.simulate_counts(kl.states.w(3)))
    assert is_scan(kl.simulate_ghz(3, 10))
    assert is_scan(kl.simulate_ghz(20, 10, angles=[0.0]))
