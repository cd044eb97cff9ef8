"""The parts of a report that need no kernel."""

import csv
import json
import subprocess
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest

import kentlab as kl
from kentlab.__main__ import main, parser
from kentlab.errors import Advice, keyword
from kentlab.reports import folder, in_flags, save_report, settled, verdict_line
from kentlab.reports.folder import kind_of
from kentlab.reports.job import OPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")

BOTH = ["state", "counts"]
RESULT = kl.load_result(Path(__file__).parents[1] / "data" / "result_v1.nc")


def summary(output):
    with (output / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def jobs(monkeypatch, tmp_path):
    """Stand in for each file's process, and list what it was asked. "crash" crashes."""
    asked = []

    def run(command, input, **_):
        asked.append(job := json.loads(input))
        if "crash" in job[0]:
            return subprocess.CompletedProcess(command, -11, "", "Segmentation fault")
        Path(job[1]).mkdir()
        Path(job[1], "t.csv").write_text("k,verdict,lower,upper\n2,entangled,0.1234569,0.2000001")
        return subprocess.CompletedProcess(command, 0, '{"kind": "state"}', "")

    monkeypatch.setattr(folder.subprocess, "run", run)
    monkeypatch.chdir(tmp_path)
    return asked


def touch(*names):
    for path in map(Path, names):
        path.parent.mkdir(exist_ok=True, parents=True)
        path.touch()


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("dims", ["2,3", "2 x 3", "(2, 3)", [2, 3], np.array([2, 3])], (2, 3)),
        ("k", [2, "2", (2,)], (2,)),
        ("readout", ["0.1,0.2; 0,0", [(0.1, 0.2), (0, 0)]], [[0.1, 0.2], [0, 0]]),
        ("shots", ["{'XX': 5}", {"XX": 5}], {"XX": 5}),
        ("imprecision", [0.01, "0.01", "1e-2"], 0.01),
        ("seed", [7, "7"], 7),
        ("key", [7, "7"], "7"),
    ],
)
def test_a_parameter_means_the_same_as_text_or_as_a_value(name, values, expected):
    assert [settled(**{name: value})[name] for value in values] == [expected] * len(values)


@pytest.mark.parametrize(
    "bad", [{"dims": "2.5"}, {"k": ""}, {"seed": 1.5}, {"readout": "1,2,3"}, {"shots": "exit()"}]
)
def test_a_parameter_that_cannot_be_read_is_named(bad):
    with pytest.raises(kl.KentlabError, match=f"as {next(iter(bad))}"):
        settled(**bad)


@pytest.mark.parametrize(
    ("row", "line"),
    [
        (("entangled",), "entangled"),
        (("entangled", 0.0289, 0.02), "entangled (tolerance 2.8%)"),
        (("entangled", 0.0128, 0.02), "entangled (tolerance 1.2%, but the misfit is larger: 2%)"),
        (("not reached", 0.0289, 0), "not reached"),
    ],
)
def test_only_a_verdict_that_stands_is_given_its_tolerance(row, line):
    assert verdict_line(*row) == line


def test_no_saved_file_is_replaced_even_by_the_same_report(tmp_path):
    def save(inputs):
        return save_report(tmp_path, "T=1.5", inputs, [RESULT], pd.DataFrame({"k": [2]}))

    first, other = save([b"data", 1]), save([b"data", 2])
    assert first[0].stem not in other[0].stem
    first[0].write_text("my comments")
    second = save([b"data", 1])
    second[0].unlink()
    third = save([b"data", 1])
    assert len({*first, *other, *second, *third}) == 8
    assert first[0].read_text() == "my comments"
    assert kl.load_result(third[1]).lower == RESULT.lower


def test_content_tells_counts_from_states_whatever_the_name(tmp_path):
    for name, example, kind in [("counts", "tomography", "state"), ("rho.npy", "counts", "counts")]:
        (tmp_path / name).write_bytes(kl.example_file(example).read_bytes())
        assert kind_of(tmp_path / name, BOTH, {}) == kind
    with pytest.raises(kl.FileError, match=r"For counts, use kl\.load_counts"):
        kind_of(tmp_path / "rho.npy", ["state"], {})
    with pytest.raises(kl.FileError, match="It is no file"):
        kind_of(tmp_path, BOTH, {})


def test_the_reading_options_help_to_tell(tmp_path):
    np.save(path := tmp_path / "qutrits.npy", np.eye(9) / 9)
    assert kind_of(path, BOTH, {"dims": "3,3", "confidence": "0.9"}) == "state"


@pytest.mark.parametrize(
    ("content", "cause", "keywords"),
    [
        ("\n".join(" ".join(map(str, row)) for row in np.eye(6) / 6), "size 6", {"dims": (2, 3)}),
        ("0.5 0 0 0.5\n0 0 0 0\n0 0 0\n0.5 0 0 0.5", "Row 3 has 3", {}),
        ("setting,outcome,count\nXX,00,0.5\nXX,11,0.5", "no whole", {"shots": ..., "scale": ...}),
        ("Basis,Ergebnis,N\nXX,00,5\nXX,11,5", "no header", {"columns": ANY}),
        ('{"run": {"XX": {"00": 5, "11": 5}}, "by": "me"}', "no counts at", {"key": "run"}),
        ("Dear all, see you at noon", "no numbers", {}),
    ],
)
def test_a_file_that_is_neither_gets_the_one_cause_that_fits(content, cause, keywords, tmp_path):
    (path := tmp_path / "file").write_text(content)
    with pytest.raises(kl.KentlabError) as caught:
        kind_of(path, BOTH, {})
    assert cause in caught.value.cause
    assert (caught.value.keywords, caught.value.source) == (keywords, str(path))
    assert "\n" not in str(caught.value)


def test_a_file_that_loads_both_ways_needs_a_choice(tmp_path):
    (path := tmp_path / "both.csv").write_text("projector,counts\nHH,1\nHV,0\nVH,0\nVV,0")
    with pytest.raises(kl.FileError, match="both as a state and as counts"):
        kind_of(path, BOTH, {})
    assert kind_of(path, ["counts"], {}) == "counts"


def test_no_two_inputs_share_an_output_and_a_crash_loses_no_other(jobs):
    names = ["in/a/RUN.csv", "in/b/run.csv", "in/c/run.csv", "in/crash"]
    names += ["in/t=1,5.csv", "in/t=1.5.csv"]
    touch(*names, "in/.hidden", "in/.ipynb_checkpoints/run.csv")
    assert main(["report", "in", "in/c", "-o", "out", "--k", "2", "--as", "state"]) == 1
    assert [Path(job[0]).as_posix() for job in jobs] == names
    assert len({job[1].lower() for job in jobs}) == len(names)
    assert all(job[2:] == [["state"], {"k": "2"}] for job in jobs)
    rows = summary(Path("out"))
    assert [row["verdict"] for row in rows] == ["entangled"] * 3 + ["failed"] + ["entangled"] * 2
    assert rows[3]["notes"] == "Its process ended with status -11. Segmentation fault"
    assert (rows[0]["k"], rows[0]["lower"]) == ("2", "0.1234569")
    assert "<td>[0.123456, 0.200001]" in Path("out/summary.html").read_text(encoding="utf-8")


def test_earlier_reports_are_neither_replaced_nor_read_as_input(jobs, capsys):
    touch("in/run.csv")
    assert main(["report", "in", "-o", "in/first"]) == 0
    assert main(["report", "in", "-o", "in/second"]) == 0
    assert main(["report", "in", "-o", "in/first"]) == 2
    assert main(["report", "in", "-o", "in"]) == 2
    assert len(jobs) == 2
    assert capsys.readouterr().err.count("is not empty") == 2


@pytest.mark.parametrize("name", ["=1+1.csv", "-1.csv", "@x", " +1", "<b>&.csv", 'a"\r=1', "é"])
def test_a_name_stays_text(tmp_path, name):
    folder.write_summary(tmp_path, [[{"file": name, "notes": name}]], {"key": name})
    (row,) = summary(tmp_path)
    assert row["file"] == row["notes"] == "'" * (name[0] in "=-@ ") + name
    assert "<b>" not in (tmp_path / "summary.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "There is no absent"),
        (["empty"], "no file to report on"),
        (["in", "--effort", "quik"], "--effort must be one of"),
        (["in", "empty/.hidden", "--imag", "im.csv"], "--imag belongs to one file"),
        (["in", "--dims", "two"], "Cannot read 'two' as dims"),
        (["in", "--imprecision", "2"], "such as 0.01 for 1%"),
        (["in", "--confidence", "99"], "such as 0.99"),
    ],
)
def test_a_mistake_stops_the_run_before_it_writes(jobs, capsys, arguments, message):
    touch("in/run.csv", "empty/.hidden")
    assert main(["report", *arguments, "-o", "out"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_the_summary_counts_verdicts_links_files_and_keeps_the_tables_columns(tmp_path):
    parties = "|".join(map(str, range(1, 41)))
    large = {"file": "<a>.csv", "kind": "counts", "dims": "×".join("2" * 40), "parties": parties}
    large |= {"report": "1/report.html", "confidence": 0.99, "lower": 0.25}
    both = [large | {"k": 2, "verdict": "undecided"}, large | {"k": 3, "verdict": "entangled"}]
    folder.write_summary(tmp_path, [[{"file": "b", "verdict": "failed"}], both, both], {})
    page = (tmp_path / "summary.html").read_text(encoding="utf-8")
    assert ">2 entangled, 1 failed<" in page
    assert '<a href="1/report.html">&lt;a&gt;.csv</a><td>counts, 40 qubits<' in page
    assert "entangled</b> at k = 3 <td>≥ 0.250000 at 99%" in page
    table = pd.read_csv(tmp_path / "summary.csv")
    assert (list(table)[:-1], table["parties"][1]) == (folder.COLUMNS, parties)


def test_a_summary_that_excel_has_locked_does_not_end_the_run(jobs, monkeypatch):
    def replace(draft, path):
        if path.name == "summary.csv" and path.exists():
            raise PermissionError
        return unlocked(draft, path)

    unlocked = Path.replace
    monkeypatch.setattr(Path, "replace", replace)
    touch("in/a", "in/b")
    assert main(["report", "in", "-o", "out"]) == 0
    assert list(pd.read_csv("out/summary_newer.csv")["verdict"]) == ["entangled"] * 2


@pytest.mark.parametrize(
    ("advice", "reworded"),
    [
        (Advice("Pass {dims}, as in {dims=}.", dims=(2, 3)), "Pass --dims, as in --dims 2,3."),
        (Advice('Pass {bit_order="qiskit"} if so.'), "Pass --bit-order qiskit if so."),
        (
            Advice("{key=} {settings=}", key="a b", settings=["XX", "ZZ"]),
            "--key 'a b' --settings XX,ZZ",
        ),
        (Advice("Pass {exact=True}."), "Pass --exact."),
        (Advice("For counts, use {kl.load_counts}."), "For counts, use --as counts."),
        (Advice("Check {shots}, or {effects}."), "Check --shots, or effects= (in Python)."),
        (Advice("{} must be positive.", keyword("time_limit")), "--time-limit must be positive."),
        (Advice("There is no {}.", "runs/seed=3.csv or {k=2}.csv"), None),
        ("Not used: 'run with seed=3 and more'.", None),
    ],
)
def test_advice_is_in_the_commands_flags_and_a_users_text_stays(advice, reworded):
    assert in_flags(advice) == (reworded or advice)


def test_every_flag_that_advice_can_name_exists():
    assert set(vars(parser().parse_args(["report", "in"]))) >= OPTIONS


def test_options_may_come_before_the_command(jobs):
    touch("in/run.csv")
    assert main(["--k", "2", "report", "in", "--exact"]) == 0
    assert jobs[0][3] == {"k": "2", "exact": "True"}
