import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kentlab as kl
from kentlab.answers.netcdf import read_dataset, write_dataset
from kentlab.answers.result import RESULT_FORMAT

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def result():
    state = kl.State(kl.states.random((2, 3, 2), rank=2), notes=["<b>run 7</b> ρ"])
    return kl.measure(state, parties="2|3", seed=2**70, time_limit=100, tol=np.float32(1e-3))


def test_a_result_loads_whole(result, tmp_path):
    result.save(tmp_path / "r.nc")
    loaded = kl.load_result(tmp_path / "r.nc")
    assert (loaded.lower, loaded.upper) == (result.lower, result.upper)
    assert (loaded.settings, loaded.notes) == (result.settings, result.notes)
    assert (loaded.state.matrix == result.state.matrix).all()
    assert (loaded.mixture.vectors == result.mixture.vectors).all()
    assert repr(loaded) == repr(result)
    assert kl.verify(loaded)


@pytest.mark.parametrize("ask", [kl.measure, kl.threshold])
@pytest.mark.parametrize("state", [np.eye(4) / 4, kl.states.ghz(3), kl.states.w(3)])
def test_every_kind_of_answer_round_trips(ask, state, tmp_path):
    answer = ask(state)
    answer.save(tmp_path / "r.nc")
    assert repr(kl.load_result(tmp_path / "r.nc")) == repr(answer)
    assert kl.verify(kl.load_result(tmp_path / "r.nc"))


def test_format_version_1_stays_readable():
    result = kl.load_result(DATA / "result_v1.nc")
    assert result.lower <= 0.3125 <= result.upper
    assert (result.k, result.notes, result.settings.seed) == (3, ("a note",), 7)
    threshold = kl.load_result(DATA / "threshold_v1.nc")
    assert threshold.separable_up_to <= 1 / 3 <= threshold.entangled_above
    assert kl.verify(result)
    assert kl.verify(threshold)


def test_format_version_2_stays_readable():
    result = kl.load_result(DATA / "symmetric_v2.nc")
    assert (result.max_block, result.state.dims) == (2, (2,) * 7)
    assert result.separable_up_to <= 7 / 71 <= result.entangled_above
    noisy = kl.load_result(DATA / "noise_v2.nc")
    assert noisy.noise == "dephasing"
    assert 0.7 < noisy.separable_up_to <= 0.5**0.5 <= noisy.entangled_above
    typed = kl.load_result(DATA / "result_v2.nc")
    assert typed.state.precision.entries == pytest.approx(0.0005)
    assert typed.lower <= 0.2 <= typed.upper
    meridian = kl.load_result(DATA / "meridian_v2.nc")
    assert any(getattr(proof, "on_meridian", False) for proof in meridian.witness.proofs)
    sectors = kl.load_result(DATA / "sectors_v2.nc")
    assert sectors.entangled_above < 0.391  # PPT stops at 0.392
    assert all(map(kl.verify, [result, noisy, typed, meridian, sectors]))


def test_an_old_threshold_that_was_only_within_1e_9_opens_as_that():
    found = kl.load_result(DATA / "nearly_v2.nc")
    assert (found.separable_up_to, found.negligible_up_to) == (0, 1)
    assert (found.verdict, found.caveat) == ("separable", "within 1e-9")
    assert kl.verify(found)


def test_numpy_strings_save_as_plain_ones(tmp_path):
    bell = kl.states.bell()
    kl.threshold(bell, noise=np.str_("damping"), effort=np.str_("quick")).save(tmp_path / "r.nc")
    assert kl.load_result(tmp_path / "r.nc").noise == "damping"
    kl.measure(bell, quantity=np.str_("E_s")).save(tmp_path / "r.nc")
    assert kl.load_result(tmp_path / "r.nc").quantity == "E_s"


def test_verifying_a_file_imports_no_solver():
    code = (
        "import sys, kentlab as kl; kl.verify(kl.load_result(sys.argv[1]));"
        "assert not [m for m in sys.modules if m.startswith(('kentlab.solv', 'numba'))]"
    )
    subprocess.run([sys.executable, "-c", code, DATA / "result_v1.nc"], check=True)


def test_saving_replaces_a_result_but_no_other_file(result, tmp_path):
    result.save(tmp_path / "r.nc")
    result.save(tmp_path / "r.nc")
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(kl.FileError, match="not a kentlab result"):
        result.save(tmp_path / "thesis.tex")
    assert (tmp_path / "thesis.tex").read_text() == "years of work"
    assert len(list(tmp_path.iterdir())) == 2


def test_bad_files_are_explained(result, tmp_path):
    path = tmp_path / "r.nc"
    with pytest.raises(kl.FileError, match="no file"):
        kl.load_result(path)
    result.save(path)
    (tmp_path / "half.nc").write_bytes(path.read_bytes()[:5000])
    with pytest.raises(kl.FileError, match="truncated"):
        kl.load_result(tmp_path / "half.nc")
    data = read_dataset(path, *RESULT_FORMAT)
    del data.attrs["parties"]
    write_dataset(data, path, *RESULT_FORMAT)
    with pytest.raises(kl.FileError, match="damaged"):
        kl.load_result(path)
    write_dataset(data, path, RESULT_FORMAT.kind, 99)
    with pytest.raises(kl.FileError, match="Upgrade"):
        kl.load_result(path)


def test_display_says_what_is_proved_and_escapes_notes(result):
    assert "is entangled" in result._repr_html_()
    assert "&lt;b&gt;run 7" in result._repr_html_()
    printed = repr(result).splitlines()[0].split("[")[1].rstrip("]").split(",")
    assert float(printed[0]) <= result.lower <= result.upper <= float(printed[1])


def test_format_version_4_stays_readable():
    found = kl.load_result(DATA / "result_v4.nc")
    assert (str(found.parties), found.state.dims, found.noise) == ("3|11,", (2, 2), "bit flip")
    assert 0.41 < found.separable_up_to <= 2**0.5 - 1 <= found.entangled_above  # of |00> + i|11>
    assert kl.verify(found)
