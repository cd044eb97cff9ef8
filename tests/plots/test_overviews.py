import numpy as np
import pytest

import kentlab as kl


def test_bands_draw_both_bounds_in_order():
    table = kl.sweep(kl.states.ghz(3), [0.9, 0.1, 0.5])
    upper, lower, points, *_ = kl.plots.bands(table).data
    assert list(points.x) == [0.1, 0.5, 0.9]
    assert np.allclose(points.y, [0, 0.0625, 0.4125], atol=1e-4)
    assert points.marker.symbol[0].endswith("open")
    exact = np.maximum(0, (7 * lower.x - 3) / 8)
    assert (lower.y <= exact + 1e-9).all() and (exact <= upper.y + 1e-9).all()


def test_the_map_files_each_partition_under_its_verdict():
    state = np.kron(kl.states.bell().matrix, np.eye(2) / 2)
    tiles = {bar.name: bar.text for bar in kl.plots.partition_map(kl.by_partition(state)).data}
    assert tiles["separable"] == ("<b>12|3</b><br>≤ 1e-9",)
    assert len(tiles["entangled"]) == 3


def test_evidence_figures():
    result = kl.measure(kl.states.noisy(kl.states.bell(), 0.9))
    bars = kl.plots.witness(result).data[0]
    assert dict(zip(bars.x, bars.y)) == pytest.approx({"XX": 0.25, "YY": -0.25, "ZZ": 0.25})
    assert sum(kl.plots.mixture(result).data[0].y) == pytest.approx(1, abs=1e-3)
    assert kl.plots.witness(kl.measure(kl.states.ghz(2, 3))).data[0].z.shape == (9, 9)
    assert "No witness" in kl.plots.witness(kl.measure(np.eye(4) / 4)).layout.annotations[0].text


def test_titles_stay_text():
    title = kl.plots.matrix(kl.states.bell(), "<a href=x>$5").layout.title.text
    assert title == "&lt;a href=x&gt;&#36;5"


@pytest.mark.parametrize("plot", [kl.plots.bands, kl.plots.partition_map])
def test_the_wrong_table_is_explained(plot):
    with pytest.raises(kl.KentlabError, match=r"result of kl\."):
        plot(kl.profile(kl.states.bell()))


def test_a_bare_witness_is_drawn_with_its_bound_rounded_up():
    title = kl.plots.witness(kl.measure(kl.states.ghz(2, 3)).witness).layout.title.text
    assert title.endswith("g ≤ 0.333334")
    with pytest.raises(kl.KentlabError, match="or its witness"):
        kl.plots.witness(kl.states.bell())


def test_a_symmetric_mixture_keeps_its_whole_weight():
    bars = kl.plots.mixture(kl.measure(kl.states.noisy(kl.states.w(4), 0.3))).data[0]
    assert {"1|234", "134|2", "124|3", "123|4", "basis states"} <= set(bars.x)
    assert sum(bars.y) == pytest.approx(1, abs=1e-4)


def test_the_map_takes_from_a_result_only_what_follows():
    state = kl.states.shifts()  # separable across each cut, and yet entangled
    table, result = kl.by_partition(state, effort="quick"), kl.measure(state, 3)

    def entangled(**known):
        return [
            text.split("<br>")[0] for text in kl.plots.partition_map(table, **known).data[0].text
        ]

    assert entangled() == []
    assert entangled(result=result) == ["<b>1|2|3</b>"]


def test_the_drawn_terms_of_a_witness_meet_the_limit_in_its_title():
    """XX − YY + ZZ is at most 1 on products, although g is 1/2."""
    title = kl.plots.witness(kl.measure(kl.states.noisy(kl.states.bell(), 0.9))).layout.title.text
    assert 1 / 4 <= float(title.split()[-1]) < 1 / 4 + 1e-3


def test_a_witness_with_terms_left_out_names_no_limit():
    result = kl.measure(kl.states.noisy(kl.states.bell(), 0.9))
    assert kl.plots.witness(result, terms=2).layout.title.text == "Witness: only 2 of its 3 terms"


def test_the_map_shades_a_tile_by_its_value():
    tiles = kl.plots.partition_map(kl.by_partition(kl.states.cluster(), 2, effort="quick")).data[0]
    assert sorted(tiles.marker.color) == pytest.approx([0.5] * 5 + [0.75] * 2, abs=1e-3)


@pytest.mark.parametrize("p", [0, 0.3, 0.337, 0.71, 1])
def test_the_point_on_a_band_is_a_lower_bound(p):
    table = kl.sweep(kl.states.bell(), [0, 0.5, 1])
    (point,) = (trace for trace in kl.plots.bands(table, at=p).data if len(trace.x) == 1)
    exact = max(0, (3 * p - 1) / 4)
    assert point.x == (p,) and exact - 3e-3 <= point.y[0] <= exact


@pytest.mark.parametrize(("noise", "exact"), [("white", 1 / 3), ("depolarising", 3**-0.5)])
def test_a_witness_crosses_zero_where_the_shading_changes(noise, exact):
    drawn = kl.plots.crossing(kl.threshold(kl.states.bell(), noise=noise), at=exact)
    (curve, point), (separable, entangled) = drawn.data, drawn.layout.shapes
    assert exact - 1e-3 < separable.x1 <= exact <= entangled.x0 < exact + 1e-3
    assert np.array_equal(np.array(curve.y) > 0, curve.x > exact)
    assert point.y[0] == pytest.approx(0, abs=1e-3)


def test_the_proofs_are_those_of_the_parties_asked_about():
    result = kl.measure(kl.states.w(3), parties="1|3")
    rho, sigma, witness = (panel.z for panel in kl.plots.proofs(result).data)
    assert np.allclose(rho, kl.states.w(3).reduced([1, 3]).matrix, atol=1e-5)
    assert np.abs(np.linalg.eigvalsh(rho - sigma)).sum() / 2 == pytest.approx(
        result.upper, abs=1e-3
    )
    assert np.trace(witness @ (rho - sigma)) > 0
    assert not kl.plots.proofs(kl.measure(np.eye(4) / 4)).data[2].z.any()


def test_intervals_reach_from_bound_to_bound():
    result = kl.measure(kl.states.bell())
    bars = kl.plots.intervals({"<b>": result}).data[0]
    assert bars.x == ("&lt;b&gt;<br>entangled",)
    assert (bars.y[0], bars.error_y.array[0]) == (result.lower, result.width)
