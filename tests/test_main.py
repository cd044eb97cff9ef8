"""The command as a user runs it, and its pages in a browser without a network."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from hashlib import sha256

import numpy as np
import pandas as pd
import papermill
import pytest
from playwright.sync_api import sync_playwright

import kentlab as kl
from kentlab.course import SOURCE
from kentlab.reports.folder import FOLDER, NOTEBOOKS

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
COMMAND = [sys.executable, "-m", "kentlab", "report", ".", "--effort", "quick"]
WERNER = kl.states.noisy(kl.states.bell(), 0.6)
MARKUP = "<!--<script>$x$ {y} <b>.npy"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name == "nt", reason="Windows has no such file names or signals"),
]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    inputs = tmp_path_factory.mktemp("inputs")
    np.save(inputs / MARKUP, WERNER.matrix)
    np.save(inputs / "one qubit.npy", np.eye(2) / 2)
    (inputs / "0 notes.txt").write_text("The laser was unlocked.")
    kl.simulate_counts(WERNER, ["XX", "YY", "ZZ"]).to_frame().to_csv(
        inputs / "=1+1.csv", index=False
    )
    options = ["-o", "{out}", "--confidence", "0.9", "--seed", "3", "--k", "2"]
    run = subprocess.run([*COMMAND, *options], cwd=inputs, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (1, "")
    assert f"{MARKUP}: k = 2 entangled\n" in run.stdout
    return inputs / "{out}"


def test_the_summary_has_each_verdict_and_each_failure_with_its_cause(output):
    table = pd.read_csv(output / "summary.csv", index_col="file")
    assert dict(table["verdict"]) == {
        "0 notes.txt": "failed",
        MARKUP: "entangled",
        "'=1+1.csv": "entangled",
        "one qubit.npy": "failed",
    }
    assert "There are no numbers in it" in table["notes"]["0 notes.txt"]
    assert set(table["kentlab_version"]) == {kl.__version__}
    assert "at least two parties" in table["notes"]["one qubit.npy"]
    assert list(table.loc[MARKUP, ["lower", "upper"]]) == pytest.approx([0.2, 0.2], abs=1e-3)
    assert list(table.loc["'=1+1.csv", ["kind", "dims", "confidence"]]) == ["counts", "2×2", 0.9]
    for row in table.dropna(subset="report").itertuples():
        (saved,) = map(kl.load_result, (output / row.report).parent.glob("*.nc"))
        assert kl.verify(saved)
        assert (saved.settings.seed, saved.lower) == (3, pytest.approx(row.lower))


@pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")
def test_the_pages_show_their_figures_and_equations_offline(output):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, troubles = browser.new_context(offline=True).new_page(), []
        page.on("pageerror", troubles.append)
        page.on("requestfailed", troubles.append)
        for name, figures in [(MARKUP, 3), ("=1+1.csv", 2)]:
            page.goto((output / "summary.html").as_uri())
            assert page.locator(".tally").inner_text() == "2 entangled, 2 failed"
            assert page.evaluate(
                "document.body.scrollWidth <= 1280 && document.body.scrollHeight < 400"
            )
            page.get_by_role("row").filter(has_text=name).get_by_role("link").click()
            page.wait_for_function(f"document.querySelectorAll('.gtitle').length == {figures}")
            assert page.locator("h1").inner_text() == name
            assert name in page.locator(".gtitle").nth(1).text_content()
            assert page.locator(".hm image").first.bounding_box()["height"] > 100
            assert page.locator("math[display=block]").first.bounding_box()["height"] > 10
            text = page.locator("body").inner_text().replace(name, "")
            answer = page.locator(".answer")
            box = answer.bounding_box()
            assert box["y"] + box["height"] < page.viewport_size["height"]
            assert answer.locator(".gtitle").count() == 1
            for words in ["k = 2\tentangled, with E", "confidence", "tolerance"]:
                assert words in answer.inner_text()
            checksum = sha256((output.parent / name).read_bytes()).hexdigest()
            parts = ["Methods", f"kentlab {kl.__version__}", checksum, "arXiv:2512.12588", "\nII\t"]
            assert sorted(parts, key=text.index) == parts
            assert not re.search(r"\w=|kl\.certify", text)
            assert not {"$", "\\"} & set(text)
        assert troubles == []


def test_counts_get_their_tolerance_and_impossible_ones_are_withdrawn(tmp_path):
    honest = kl.simulate_counts(WERNER, ["XX", "YY", "ZZ"])
    impossible = kl.Counts({setting: {"00": 500, "11": 500} for setting in ["XX", "YY", "ZZ"]})
    for name, counts in [("a.csv", honest), ("b.csv", impossible)]:
        counts.to_frame().to_csv(tmp_path / name, index=False)
    options = ["-o", "out", "--imprecision", "0.01"]
    run = subprocess.run([*COMMAND, *options], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    table = pd.read_csv(tmp_path / "out/summary.csv")
    assert list(table["verdict"]) == ["entangled", "withdrawn"]
    assert list(table["imprecision"]) == [0.01, 0.01]
    saved = [kl.load_result(path) for path in sorted(tmp_path.glob("out/*/*.nc"))]
    assert saved[0].tolerance > 0.01 and saved[1].misfit > 0.05
    for column in ("imprecision", "tolerance", "misfit"):
        assert list(table[column]) == pytest.approx([getattr(each, column) for each in saved])
    lines = [f"entangled (tolerance {int(1000 * saved[0].tolerance) / 10}%)", "withdrawn (no state"]
    for line, printed, page in zip(
        lines, run.stdout.splitlines()[1:], table["report"], strict=True
    ):
        assert f"k = 2 {line}" in printed
        assert line[line.index("(") :] in (tmp_path / "out" / page).read_text(encoding="utf-8")


def test_a_large_scan_gets_its_figure_no_fit_and_two_files(tmp_path):
    angles = np.pi * np.arange(41) / 41
    counts = kl.simulate_ghz(40, [2000] + [100] * 41, angles=angles, depolarising=0.028)
    table, named = counts.to_frame(), dict(zip(counts.settings, ["Z" * 40, *angles]))
    table.assign(setting=table["setting"].map(named)).to_csv(tmp_path / "ghz.csv", index=False)
    run = subprocess.run([*COMMAND, "-o", "out"], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    summary = pd.read_csv(tmp_path / "out/summary.csv", index_col="k")
    verdicts = dict.fromkeys([40, 10, 6, 4, 3], "entangled") | {2: "undecided"}
    assert dict(summary["verdict"]) == verdicts
    saved = [kl.load_result(path) for path in tmp_path.glob("out/*/*.nc")]
    assert {each.k: each.lower for each in saved} == pytest.approx(dict(summary["lower"][[3, 40]]))
    page = (tmp_path / "out" / summary["report"][2]).read_text(encoding="utf-8")
    assert "Populations and parity in ghz.csv" in page and "Fit to ghz.csv" not in page


def test_a_k_beyond_a_small_system_and_a_module_in_the_folder_do_no_harm(tmp_path):
    np.save(tmp_path / "pair.npy", WERNER.matrix)
    (tmp_path / "signal.py").write_text("open('was run', 'w')")
    command = [sys.executable, "-P", *COMMAND[1:4], "pair.npy", "-o", "out", "--k", "3"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "") and not (tmp_path / "was run").exists()
    (row,) = pd.read_csv(tmp_path / "out/summary.csv").itertuples()
    assert (row.k, row.verdict) == (2, "entangled") and "have no k = 3" in row.notes


def test_stabilisers_keep_their_signs(tmp_path):
    kl.simulate_counts(kl.states.singlet(2), ["XX", "ZZ"]).to_frame().to_csv(
        tmp_path / "singlet.csv", index=False
    )
    options = ["-o", "out", "--stabilisers=-XX,-ZZ"]
    run = subprocess.run([*COMMAND, *options], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    (saved,) = map(kl.load_result, tmp_path.glob("out/*/*.nc"))
    assert (saved.bets.generators.strings, saved.verdict) == (("-XX", "-ZZ"), "entangled")


def test_the_counts_notebook_states_no_bit_order_of_its_own(tmp_path):
    (tmp_path / "run.csv").write_text("# from qiskit\nsetting,outcome,count\nXZ,01,50\nZZ,01,50")
    with pytest.raises(papermill.PapermillExecutionError, match="That suggests Qiskit"):
        papermill.execute_notebook(
            FOLDER / NOTEBOOKS["counts"],
            None,
            {"path": "run.csv"},
            cwd=tmp_path,
            progress_bar=False,
        )


def test_ctrl_c_keeps_what_is_finished_and_lists_the_rest(tmp_path):
    for name in "abc":
        np.save(tmp_path / name, WERNER.matrix)
    with subprocess.Popen(
        [*COMMAND, "-o", "out"],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while run.poll() is None and not (tmp_path / "out/002_b_npy/report.ipynb").exists():
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60)[1].startswith(b"Interrupted.")
    assert run.returncode == 130
    table = pd.read_csv(tmp_path / "out/summary.csv")
    assert list(table["verdict"]) == ["entangled", "not run", "not run"]
    assert (tmp_path / "out" / table["report"][0]).is_file()


def test_the_state_notebook_alone_keeps_inputs_apart_and_text_as_text(tmp_path):
    for name in ("=T1.5.csv", "=T1,5.csv"):
        np.savetxt(tmp_path / name, WERNER.matrix.real)
        parameters = {"path": name, "output_folder": 20261220, "effort": "quick"}
        papermill.execute_notebook(
            SOURCE / "notebooks/10_your_own_state.ipynb",
            None,
            parameters,
            cwd=tmp_path,
            progress_bar=False,
        )
    tables = map(pd.read_csv, tmp_path.glob("20261220/*.csv"))
    assert {table["file"][0] for table in tables} == {"'=T1.5.csv", "'=T1,5.csv"}
    assert len(list(tmp_path.glob("20261220/*.nc"))) == 2
