"""The apps, driven from Python. `test_explorer_in_browser.py` drives them as a user does."""

import sys
import threading
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kentlab as kl
from kentlab.widgets import explorer as request
from kentlab.widgets import source


@pytest.fixture
def app():
    opened = kl.explore(kl.states.ghz(3))
    yield opened
    opened.close()
    opened.wait()


def answer(app):
    assert app.wait(120)
    assert app.error.value == ""
    return app.result


def drawn(app):
    return {name for name, panel in app.panels.items() if panel.outputs}


def problem(app):
    """Return the error on show, beside which nothing older may stand."""
    assert app.wait(120)
    assert (app.result, app.verdict.value, app.status.value, drawn(app)) == (None, "", "", set())
    assert app.save.disabled and app.verify.disabled and app.export.disabled
    return app.error.value


def upload(app, content):
    about = {"name": "run.csv", "type": "", "size": len(content), "last_modified": datetime.now()}
    app.source.upload.value = [about | {"content": memoryview(content)}]


def test_only_the_last_of_many_changes_is_shown(app):
    for visibility in (0.9, 0.1, 0.8, 0.3):
        app.visibility.value = visibility
    app.k.value = 3
    assert app.wait(120)
    assert app.result.lower <= (5 * 0.3 - 1) / 8 <= app.result.upper
    assert "is entangled (not fully separable)" in app.verdict.value
    assert drawn(app) == {"bands", "map", "witness", "mixture", "matrix"}


def test_k_follows_the_parties_and_errors_are_shown_then_cleared(app):
    app.k.value = 3
    app.parties.value = "<b>|1"
    assert "&lt;b&gt;" in problem(app)
    app.parties.value = "12|3"
    assert app.wait(120)
    assert (app.error.value, app.k.options, app.result.k) == ("", (2,), 2)


def test_a_path_with_several_states_asks_for_a_key(app, tmp_path):
    np.savez(tmp_path / "two.npz", noise=np.eye(6) / 6, bell=kl.states.bell().matrix)
    app.source.path.value = str(tmp_path / "two.npz")
    assert "several candidates" in problem(app)
    assert app.more.value
    assert "As counts" not in app.error.value
    app.source.dims.value = "2, 3"
    app.source.key.value = "noise"
    assert app.wait(120)
    assert (app.result.verdict, app.result.state.dims, app.error.value) == ("separable", (2, 3), "")


def test_saving_never_overwrites(app, tmp_path):
    assert app.wait(120)
    app.save_path.value = str(tmp_path / "r.nc")
    app.save.click()
    assert kl.load_result(tmp_path / "r.nc").lower == app.result.lower
    app.save.click()
    assert "exists already" in app.error.value


def test_counts_replace_all_that_belongs_to_a_state(app, tmp_path):
    assert app.wait(120)
    app.source.path.value = str(kl.example_file("counts"))
    app.k.value = 3
    assert app.wait(120)
    assert "Counts: 27,000 shots" in app.verdict.value
    assert "is entangled (not fully separable)" in app.verdict.value
    assert app.visibility.layout.display == "none"
    assert drawn(app) == {"witness"}
    app.parties.value = "12|3"
    assert app.wait(120)
    app.save_path.value = str(tmp_path / "c.nc")
    app.save.click()
    saved = kl.load_result(tmp_path / "c.nc")
    assert kl.verify(saved)
    assert (saved.k, str(saved.parties), saved.lower) == (2, "12|3", app.result.lower)
    app.source.menu.value = "Bell"
    assert app.wait(120)
    assert app.visibility.layout.display is None
    assert "Counts" not in app.verdict.value


def test_it_opens_on_a_path_or_a_dictionary_of_counts(tmp_path):
    np.save(tmp_path / "rho.npy", np.eye(6) / 6)
    kl.measure(kl.states.bell()).save(tmp_path / "r.nc")
    assert answer(kl.explore(kl.example_file("counts"), k=3)).k == 3
    assert answer(kl.explore(str(tmp_path / "rho.npy"), dims=(3, 2))).state.dims == (3, 2)
    assert answer(kl.explore(tmp_path / "r.nc")).lower > 0.49
    assert answer(kl.explore({"XX": {"00": 90, "11": 90}, "ZZ": {"00": 90, "11": 90}})).lower > 0
    lost = kl.explore(tmp_path / "lost.csv")
    assert "lost.csv" in problem(lost)
    lost.source.menu.value = "GHZ"
    assert answer(lost) and lost.k.options == (2, 3, 4)
    with pytest.raises(kl.PartitionError):
        kl.explore(kl.example_file("counts"), k=4)


def test_counts_take_a_target_readout_errors_and_an_imprecision(tmp_path):
    target, readout = kl.states.noisy(kl.states.ghz(3), 0.8), [(0.01, 0.05)] * 3
    counts = kl.simulate_counts(target, ["XXX", "ZZZ"], readout=readout)
    np.save(tmp_path / "ghz.npy", kl.states.ghz(3).matrix)
    known = kl.certify(counts, target=target, readout=readout, imprecision=0.01, effort="quick")
    app = kl.explore(counts)
    app.target_visibility.value, app.readout.value, app.imprecision.value = 0.8, "0.01, 0.05", 0.01
    for typed in ("ghz", "|000> + |111>", str(tmp_path / "ghz.npy")):
        app.target.value = typed
        assert answer(app).lower == pytest.approx(known.lower, abs=1e-3)
        assert np.allclose(app.result.target.matrix, target.matrix)
    app.question.value, app.readout.value = "depth", "0 0.1; 0 0.2; 0 0"
    found = answer(app).results[1]
    assert (found.imprecision, found.readout[:, 1].tolist()) == (0.01, [0.1, 0.2, 0])
    for box, typed in [(app.readout, "0.1"), (app.readout, "2, 0"), (app.target, "Bell")]:
        box.value = typed
        assert box.description in problem(app)
        box.value = ""
    app.target.value = "<img>"
    assert "<img" not in problem(app) != ""
    app.source.menu.value = "Bell"
    assert answer(app) and (app.target.value, app.readout.layout.display) == ("", "none")
    app.close()


def test_uploaded_counts_and_the_errors_of_each_reader(app):
    upload(app, b"setting,outcome,count\nXX,00,50\nXX,11,50\nZZ,00,50\nZZ,11,50")
    assert app.wait(120)
    assert app.result.counts.settings == ("XX", "ZZ")
    upload(app, b"setting,outcome,count\nZZ,00,5\nZZ,00,6")
    assert "Rows 2 and 3 both hold" in problem(app)
    upload(app, b"0.5,0\n0,oops")
    assert "oops" in problem(app)
    assert "As counts" not in app.error.value


@pytest.mark.parametrize("dims", [(2, 3), (2, 2, 2)])
def test_a_bare_matrix_is_not_taken_for_counts(app, tmp_path, dims):
    np.savetxt(tmp_path / "rho.csv", kl.states.random(dims).matrix.real, delimiter=",")
    app.source.path.value = str(tmp_path / "rho.csv")
    app.source.dims.value = str(dims)
    assert answer(app).state.dims == dims


def test_vary_drops_stale_work_and_shows_errors():
    release = threading.Event()

    def slow(number):
        release.wait(60)
        return 1 / number

    view = kl.widgets.vary(slow, number=(0, 4))
    slider, message, panel = view.children[0], view.error, view.panel
    slider.value = 4
    release.set()
    assert view.wait(60)
    assert panel.outputs[0]["data"]["text/plain"] == "0.25"
    slider.value = 0
    assert view.wait(60)
    assert "ZeroDivisionError" in message.value
    assert not panel.outputs


def test_a_file_starts_without_noise_and_added_noise_is_recorded(app, tmp_path):
    np.save(tmp_path / "bell.npy", kl.states.bell().matrix)
    app.visibility.value = 0.7
    app.source.path.value = str(tmp_path / "bell.npy")
    assert answer(app).upper == pytest.approx(0.5, abs=1e-4)
    assert "Noise" not in app.verdict.value
    app.noise.value, app.visibility.value = "dephasing", 0.474
    assert answer(app).state.matrix[0, 3] == pytest.approx(0.474**2 / 2)
    app.save_path.value = str(tmp_path / "r")
    app.save.click()
    note = "Noise was added: dephasing, at visibility 0.474."
    assert note in app.verdict.value
    assert note in kl.load_result(tmp_path / "r.nc").notes


def test_n_kets_the_threshold_and_the_depth(app, tmp_path):
    app.question.value, app.source.menu.value, app.source.n.value = "depth", "GHZ", 5
    assert (answer(app).at_least, app.result.at_most) == (5, 5)
    app.save_path.value = str(tmp_path / "depth.nc")
    app.save.click()
    assert repr(kl.load_result(tmp_path / "depth.nc")) == repr(app.result)
    app.source.menu.value, app.source.ket.value = "Type a ket", "|00> + <img>"
    assert "<img" not in problem(app) != ""
    app.visibility.value, app.question.value, app.noise.value = 0.1, "threshold", "depolarising"
    app.source.ket.value = "|00> + i|11>"
    assert answer(app).entangled_above == pytest.approx(3**-0.5, abs=1e-3)
    assert app.result.notes == ()


@pytest.mark.parametrize("ask", [kl.measure, kl.threshold, kl.certify])
def test_a_saved_answer_reopens(app, tmp_path, ask):
    data = kl.states.noisy(kl.states.bell(), 0.9)
    saved = ask(kl.simulate_counts(data) if ask is kl.certify else data, effort="quick")
    saved.save(tmp_path / "r.nc")
    app.visibility.value = 0.2
    upload(app, (tmp_path / "r.nc").read_bytes())
    assert type(answer(app)) is type(saved)
    assert saved._repr_html_() in app.verdict.value
    assert app.k.layout.display == app.visibility.layout.display == "none"


def test_a_large_scan_is_certified_drawn_saved_and_reopened(app, tmp_path):
    angles = np.pi * np.arange(41) / 41
    counts = kl.simulate_ghz(40, [2000] + [100] * 41, angles=angles, depolarising=0.028)
    named = dict(zip(counts.settings, ["Z" * 40, *angles]))
    table = counts.to_frame()
    upload(app, table.assign(setting=table["setting"].map(named)).to_csv(index=False).encode())
    assert (answer(app).verdict, drawn(app)) == ("undecided", {"scan"})
    app.k.value = 40
    cards = {}
    for question, headline in [("measure", "not fully separable"), ("depth", "at least 20 of 40")]:
        app.question.value = question
        assert (answer(app).verdict, drawn(app)) == ("entangled", {"scan"})
        assert headline in app.verdict.value and "Counts: 6,100 shots" in app.verdict.value
        assert "0" * 40 not in app.verdict.value
        app.save_path.value = str(tmp_path / f"{question}.nc")
        app.save.click()
        cards[app.save_path.value] = app.verdict.value
    for path, card in cards.items():
        app.source.path.value = path
        assert answer(app) and "verified" in app.notice.value
        assert (app.verdict.value, drawn(app)) == (card, {"scan"})
    app.source.menu.value = "Bell"
    assert answer(app) and "scan" not in drawn(app)


def test_large_counts_take_their_stabilisers():
    flips = np.random.default_rng(0).integers(2, size=(300, 20))
    even = flips ^ np.roll(flips, 1, axis=1)
    flipped = {"X" * 20: {"0" * 20: 150, "1" * 20: 150}, "Z" * 20: even}  # a GHZ state along X
    pairs = ["I" * i + "XX" + "I" * (18 - i) for i in range(19)]
    app = kl.explore(kl.Counts(flipped))
    assert answer(app).verdict == "undecided"
    app.stabilisers.value = ", ".join(["Z" * 20, *pairs])
    assert answer(app).lower > 0.4 and "witness" not in drawn(app)
    app.stabilisers.value = "<img>"
    assert "<img" not in problem(app) != ""
    app.source.menu.value = "Bell"
    assert answer(app) and (app.stabilisers.value, app.stabilisers.layout.display) == ("", "none")
    app.close()


def test_a_false_or_damaged_answer_gets_no_card(app, tmp_path):
    replace(kl.measure(kl.states.bell()), lower=0.6, upper=0.7).save(tmp_path / "r.nc")
    app.source.path.value = str(tmp_path / "r.nc")
    assert "not E ≥ 0.6" in problem(app)
    upload(app, (tmp_path / "r.nc").read_bytes()[:-9])
    assert "run.csv is not a kentlab result" in problem(app)


def test_verify_reports_either_way_until_the_input_changes(app):
    found = answer(app)
    app.verify.click()
    assert app.wait(60) and app.notice.value.startswith("Verified")
    app.result = replace(found, lower=0.9)
    app.verify.click()
    assert app.wait(60) and app.notice.value == "Not verified."
    app.k.value = 3
    assert app.notice.value == app.error.value == ""


def test_resume_keeps_a_finished_answer_and_draws_the_rest(app, monkeypatch):
    answer(app)
    monkeypatch.setattr(request, "by_partition", cancelling(app, request.by_partition))
    app.k.value = 3
    found = answer(app)
    assert "Cancelled" in app.status.value
    assert drawn(app) == {"matrix", "witness", "mixture"}
    monkeypatch.undo()
    app.resume.click()
    assert answer(app) is found
    assert drawn(app) == set(app.panels) - {"scan"}


def cancelling(app, function):
    return lambda *args, **options: app.cancel.click() or function(*args, **options)


def test_the_bands_are_swept_again_only_when_they_would_differ(app, monkeypatch):
    answer(app)
    monkeypatch.setattr(request, "sweep", None)
    app.visibility.value = 0.5
    answer(app)
    app.noise.value = "damping"
    assert app.wait(120)
    assert "TypeError" in app.error.value
    assert "bands" not in drawn(app)


def test_export_writes_one_page_and_no_format_under_a_false_name(app, tmp_path):
    answer(app)
    app.save_path.value = app.export_path.value = str(tmp_path / "fig.png")
    for button in (app.save, app.export):
        button.click()
        assert "must end in" in app.error.value
    app.export_path.value = str(tmp_path / "fig.html")
    app.export.click()
    (page,) = (path.read_text(encoding="utf-8") for path in tmp_path.iterdir())
    assert app.result._repr_html_() in page
    assert page.count('class="plotly-graph-div"') == 5


def test_the_bit_order_of_counts(app):
    upload(app, b"setting,outcome,count\nZZ,01,50\nXX,00,50")
    app.source.bit_order.value = "qiskit"
    table = answer(app).counts.to_frame().query("count > 0")
    assert set(table["outcome"]) == {"10", "00"}


def test_vary_shows_what_is_printed_and_no_none():
    before = sys.stdout
    view = kl.widgets.vary(lambda p: print(f"p is {p:g}"), p=(0.0, 0.5, 0.125))  # noqa: T201
    assert view.wait(60)
    assert [out["data"]["text/plain"] for out in view.panel.outputs] == ["p is 0.25\n"]
    assert (view.children[0].readout_format, sys.stdout) == (".3f", before)


def test_vary_cancels_a_solve_that_was_given_no_event_and_resumes():
    started, finished = threading.Event(), []

    def solve(n):
        started.set()
        finished.append(kl.measure(kl.states.random((2,) * n, 1), n, effort="thorough"))
        return finished[-1]

    view = kl.widgets.vary(solve, n=[6, 2])
    assert started.wait(60)
    view.cancel.click()
    assert view.wait(60)
    assert (finished, view.panel.outputs, view.status.value) == ([], (), "Cancelled.")
    view.children[0].value = 2
    assert view.wait(60)
    view.resume.click()
    assert view.wait(60)
    assert len(finished) == 2


def test_the_card_clears_before_a_file_is_read(app, tmp_path, monkeypatch):
    def slowly(*arguments, **options):
        release.wait(60)
        return read(*arguments, **options)

    read, release = source.read, threading.Event()
    monkeypatch.setattr(source, "read", slowly)
    np.save(tmp_path / "mixed.npy", np.eye(4) / 4)
    app.source.path.value = str(tmp_path / "mixed.npy")
    assert app.result is None and "reading the file" in app.verdict.value
    app.source.menu.value = "Bell"  # which overtakes the file
    release.set()
    assert app.wait(120) and app.result.verdict == "entangled"


def test_a_real_part_alone_is_in_doubt_until_its_other_half_is_uploaded(app):
    rho = kl.states.ket("|00> + i|11>").matrix
    parts = {}
    for name, part in [("rho_re.csv", rho.real), ("rho_im.csv", rho.imag)]:
        content = pd.DataFrame(part).to_csv(header=False, index=False, float_format="%.6f").encode()
        about = {"name": name, "type": "", "size": 1, "last_modified": datetime.now(UTC)}
        parts[name] = [about | {"content": memoryview(content)}]
    app.source.upload.value = parts["rho_re.csv"]
    assert app.wait(120) and "looks like a real part" in app.verdict.value
    app.source.upload_imag.value = parts["rho_im.csv"]
    assert app.wait(120) and app.result.lower > 0.49 and "real part" not in app.verdict.value


def test_counts_with_their_own_headings_have_controls_and_no_threshold(app, tmp_path):
    frame = kl.simulate_counts(kl.states.bell(), ["XX", "ZZ"]).to_frame()
    frame.set_axis(["Basis", "Ergebnis", "N"], axis=1).to_csv(tmp_path / "a.csv", index=False)
    app.question.value = "threshold"
    app.source.path.value = str(tmp_path / "a.csv")
    assert app.wait(120) and "under “columns”" in app.error.value
    app.source.boxes["columns"].value = "{'outcome': 'Ergebnis', 'count': 'N'}"
    assert app.wait(120) and app.result.lower == kl.certify(kl.load_counts(frame)).lower
    assert "threshold" not in app.question.options.values()
    app.source.index.value = "0"
    assert app.wait(120) and "“index” has no use here" in app.error.value


def test_the_default_answer_is_the_librarys_and_an_answer_opens():
    app = kl.explore(kl.states.shifts(), k=3)
    assert app.effort.value == kl.measure(kl.states.bell()).settings.effort
    app.close()
    app = kl.explore(found := kl.depth(kl.states.bell()))
    assert app.wait(120) and app.result is found


def test_an_export_names_its_subject_and_any_name_is_saved(tmp_path):
    np.save(tmp_path / "<w>.npy", kl.states.bell().matrix)
    app = kl.explore(tmp_path / "<w>.npy", visibility=0.7)
    assert app.wait(120)
    app.export_path.value = app.save_path.value = str(tmp_path / "w4_p0.7")
    app.export.click()
    app.save.click()
    page = (tmp_path / "w4_p0.7.html").read_text(encoding="utf-8")
    assert "on File: &lt;w&gt;.npy" in page and ">0.7<" in page
    assert kl.verify(kl.load_result(tmp_path / "w4_p0.7.nc"))


def test_a_large_scan_needs_no_target_and_a_wrong_path_names_the_folder():
    app = kl.explore(kl.simulate_ghz(20, 50))
    app.target.value = "GHZ"
    assert app.wait(120) and "a GHZ scan needs none. Leave “target” empty" in app.error.value
    app.source.path.value = "nowhere.csv"
    assert app.wait(120) and str(Path.cwd()) in app.error.value and "encode" not in app.error.value


def test_a_depth_that_was_cut_short_says_so():
    cancel = threading.Event()
    cancel.set()
    assert "may be larger: the solve was interrupted" in repr(
        kl.depth(kl.states.w(4), cancel=cancel)
    )


def test_tiles_that_are_equal_by_symmetry_show_one_number():
    table = kl.by_partition(kl.states.noisy(kl.states.w(3), 0.9), 2)
    table["lower"][:], table["upper"][:] = [0.3749, 0.371, 0.36], [0.3749, 0.3751, 0.376]
    texts = kl.plots.partition_map(table).data[0].text
    assert {text.split("<br>")[1] for text in texts} == {"≥ 0.36"}
