"""Counts from a table: long, wide, one row a shot, or one projector a row.

The header says which column holds what. A column that could change their meaning is never ignored.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..counts.measurements import Setting
from ..counts.outcomes import Listed
from ..errors import Advice, FileError, Term, listing
from ..linalg import Array
from ..model.remarks import Named
from .cells import COMMENT, HEAD, Cells, parse_number
from .layouts import UnknownLayoutError

_SPAN = "(integration|exposure|dwell|live|counting)( times?)?|durations?"
NAMES = {
    "setting": "settings?|bas[ie]s|projectors?",
    "outcome": "outcomes?|bit ?strings?",
    "count": "counts?|coincidences",
    "time": rf"({_SPAN}|times?)( ?[(\[/].*| (in )?([mμun]?s|sec|seconds|min))?",
    "batch": "(batch|run|job)( ?(id|number|index))?",
}
ANGLE = r"(phase|angle|phi|φ)\b.*"  # heads the settings, if nothing else does
ROW_NUMBERS = r"|index|unnamed: 0|n[or]\.?|row|shot( ?(id|number|index))?"
OUTCOME = r"(?:[ncp]|counts?)? ?[|(]?([0-9]+|[-+]+|0x[0-9a-f]+)[>⟩)]?"  # as in "01", "N_01", "|01>"
PAULIS = "[XYZIxyzi]+"
SETTING = "[XYZI]{2,}"  # as a name, where x, y or I could be anything
Given = dict[str, list[str]]  # the names that the caller gave to some roles
Places = dict[str, list[int]]  # the columns of every role


@dataclass
class Found:
    """One record for each label. A file that does not name its settings has no `labels`.

    Only single projectors have `times`. `settings` is the list in the file that the caller named.
    The `heading` of the settings may give a unit, and `remarks` are all text that was not used.
    """

    labels: list[Any] | None
    records: Any
    notes: list[str]
    times: Array | None = None
    heading: str = ""
    settings: Sequence[Setting | None] | None = None
    remarks: list[str] = field(default_factory=list)


def from_cells(cells: Cells, given: Given, are_bits: bool) -> Found:
    """Tell the layout from the header. `are_bits` says that no effects= name the outcomes."""
    start = header_of(cells, given)
    first = cells.codes.get(0, pd.Series([], dtype=int))
    marks = [code for code in first.unique() if re.match(COMMENT, f"{cells.texts[code]},")]
    place = np.arange(len(cells.codes))
    is_text = (first.isin(marks).to_numpy() | (place < (start or 0))) & (place != start)
    found = _layout(cells, start, is_text, given, are_bits)
    texts = cells.texts[cells.codes[is_text].drop_duplicates().to_numpy(int)]
    found.remarks += [" ".join(row).strip() for row in texts]
    return found


def _layout(cells: Cells, start: int | None, is_text: Array, given: Given, are_bits: bool) -> Found:
    place = np.arange(len(cells.codes))
    top = [*cells.head(1).flat]
    names = [name for name in top if re.fullmatch(SETTING, name)]
    if names[1:] and names in (top, top[1:]) and not given:
        return _by_column(top, cells.where(place > 0))
    body = cells.where((place != start) & ~is_text)
    if body.codes.empty:
        raise UnknownLayoutError("It has no rows of counts.", "Check that this is the right file.")
    if start is None:
        return _bare(body)
    *titles, header = cells.head(start + 1)
    table = _Table(list(header), body, given, are_bits)
    table.notes += [f"The title {' '.join(title).strip()!r} was not read." for title in titles]
    if table.places["outcome"]:
        found = table.long()
    elif table.places["count"][1:]:
        found = table.wide()
    elif re.search("[XYZ]", table.labels[0]):  # no projectors, so the outcomes have another name
        raise unknown_header(cells.head()[start:])
    else:
        found = table.projectors()
    found.remarks += table.remarks
    return found


def header_of(cells: Cells, given: Given) -> int | None:
    """Return the place of the row that names the columns."""
    return next((place for place, row in enumerate(cells.head()) if places_in(row, given)), None)


def places_in(header: Iterable[str], given: Given) -> Places | None:
    """Return the columns of each role, if this row can be the header."""
    cells = list(header)
    names = list(map(plain, cells))
    try:  # by the exact name first: A and a may be a party's setting and outcome
        chosen = {
            role: [cells.index(n) if n in cells else names.index(plain(n)) for n in each]
            for role, each in given.items()
        }
    except ValueError:
        return None
    taken = {place for each in chosen.values() for place in each}

    def matching(pattern: str) -> list[int]:
        return [i for i, name in enumerate(names) if re.fullmatch(pattern, name) and i not in taken]

    places = {role: matching(pattern) for role, pattern in NAMES.items() if role not in given}
    if places.get("setting") == []:
        places["setting"] = matching(ANGLE)[:1]
    if not (places.get("outcome") or places.get("count") or {"outcome", "count"} & set(given)):
        # A wide table. Only a name or a leading zero tells its header from a row of counts.
        heads = matching(OUTCOME)
        is_even = len({len(names[i]) for i in heads}) == 1 and matching(r"\D+0+\W?|00+|[-+]+")
        is_bare = is_even and not any(re.fullmatch(SETTING, cell) for cell in cells)
        has_index = re.fullmatch(ROW_NUMBERS, "".join(names[:1]))
        is_from_pandas = has_index and are_numbered(names[1:])
        is_named = places.get("setting") or "setting" in given
        is_header = heads[1:] and (is_named or is_bare or is_from_pandas)
        places["count"] = heads if is_header else []
        if places.get("setting") == [] and has_index:
            places["setting"] = [0] if places["count"] else []
    elif any(places.get(role, [])[1:] for role in ("setting", "outcome", "count")):
        raise FileError(
            f"Its header {listing(names)} must name each column once.", Advice("Pass {columns}.")
        )
    places |= chosen
    is_long = places["setting"] and (places["count"] or places["outcome"])
    return places if is_long or (places["count"][1:] and not places["outcome"]) else None


def checked_columns(columns: object) -> Given:
    if not isinstance(columns, Mapping) or not set(columns) <= set(NAMES):
        cause = (
            "{columns} maps any of {} to a column's name, to a list of names, or to None; got {}."
        )
        raise FileError(Advice(cause, listing(NAMES), repr(columns)))
    return {
        role: [] if names is None else list(map(str, np.atleast_1d(names)))
        for role, names in columns.items()
    }


def exposures(name: str, times: Array, others: list[str]) -> Array:
    """Return the `times` that projectors were counted for, unless that would be a guess.

    A projector that was counted for longer looks brighter, and that can look like entanglement.
    `others` names the unused columns whose numbers vary.
    """
    steps = np.diff(times)
    is_clock = (steps > 0).all()
    if steps.any() and not re.match(_SPAN, plain(name)):
        is_clock = (
            (steps >= 0).all() or (steps <= 0).all() or np.bool(2 * len(set(times)) > len(times))
        )
    if (is_clock or others) and len(times) > 3:  # fewer projectors can show nothing
        doubt = name if is_clock else others[0]
        raise FileError(
            f"The column {doubt!r} could be how long each projector was counted, or something "
            "else, such as a clock.",
            Advice(
                "If it is the exposure, pass {}; if another column is, name that one; if all were "
                'counted equally long, {columns={"time": None}}.',
                _naming("time", doubt),
            ),
        )
    return times


def _by_column(header: list[str], body: Cells) -> Found:
    """Read one column a setting. The first names the outcomes, unless each row is a shot."""
    columns = [body.texts[codes] for codes in body.codes.to_numpy().T]
    notes = []
    remarks: list[str] = []
    if not re.fullmatch(SETTING, header[0]):
        first = columns.pop(0)
        if min(map(len, first), default=0) >= len(header[1]):
            counts = body.numbers(list(body.codes)[1:])
            return Found(header[1:], [Listed(first, each) for each in counts.T], [])
        notes = [f"The column {header[0] or 1!r} was not used."]
        remarks.append(Named.of(header[0], " ".join(first[:200])))
        header = header[1:]
    if len(body.codes) == 2 ** len(header[0]):
        raise FileError(
            "Its rows could be outcomes or shots.", "Name each outcome in a first column."
        )
    return Found(header, [each[each != ""].tolist() for each in columns], notes, remarks=remarks)


def _bare(body: Cells) -> Found:
    """Read numbers with no header."""
    if any(cell and parse_number(cell) is None for cell in body.head(1)[0]):
        raise unknown_header(body.head())
    try:
        return Found(None, body.numbers(body.filled_columns()), [])
    except FileError as error:
        cause = f"It has no header, and holds more than numbers. {error.cause}"
        raise UnknownLayoutError(cause, error.cure) from None


def unknown_header(rows: Array) -> FileError:
    """Show the first rows, and guess from the cells which `columns=` would read them."""
    kinds = {"setting": f"{PAULIS}|[HVDARL]+", "outcome": "[-+01 ]+|0x.*", "count": r"\d+"}
    guess: dict[str, str | list[str]] = {}
    for name, *below in rows.T:
        fitting = (r for r, kind in kinds.items() if all(re.fullmatch(kind, c) for c in below))
        if re.search(r"[^\W\d]", name) and (role := next(fitting, None)):
            guess[role] = name if role == "count" else [*guess.get(role, []), name]
    shown = " / ".join(map(listing, rows[:2])) or "nothing"
    cause = f"It has no header that kentlab knows, and starts with {shown}."
    if sum(bool(re.search("(?i)deg|°|angle|[hq]wp|polari", name)) for name in rows[:1].flat) > 1:
        cure: str = (
            "Turn each row into kets, for Counts.from_projectors; docs/counts.md has a recipe."
        )
        return FileError("It seems to list the angles of polarisers, which are not read.", cure)
    if "setting" in guess and len(guess) > 1:
        return FileError(cause, Advice("Say which is which, perhaps {columns=}.", columns=guess))
    cure = Advice("Add one, such as setting,outcome,count, or name the columns with {columns}.")
    return UnknownLayoutError(cause, cure)


class _Table:
    """The rows under a header. Each row's `setting` is its place among the `labels`."""

    def __init__(self, header: list[str], body: Cells, given: Given, are_bits: bool) -> None:
        self.header = header
        self.body = body
        self.given = given
        self.are_bits = are_bits
        self.places = places_in(header, given) or {}
        self.notes: list[str] = []
        self.remarks = [header[column] for column in self.places["count"] + self.places["outcome"]]
        named = max(column for column, name in enumerate(header) if name)
        self._refuse(body.codes.loc[:, named + 1 :] != 0, "has more cells than the header")
        keys = body.codes[self.places["setting"] + self.places["outcome"]]
        self._refuse(keys == 0, "lacks its setting or outcome")
        codes, labels = body.joined(self.places["setting"], "")
        cased = [label.upper() for label in labels] if are_bits else labels
        same, self.labels = pd.factorize(np.array(cased, object))
        self.setting = same[codes]
        batch, _ = body.joined(self.places["batch"], " ")
        self.group = batch * len(self.labels) + self.setting  # one for each batch of each setting

    def projectors(self) -> Found:
        time = self.places["time"][:1]
        if time and "time" not in self.given and ":" in self.body.head(1)[0, time[0]]:
            time = []  # such as 12:30:00, which is in doubt like any unused column
        others = self._unused(time)
        self._check_once(self.group)
        times = self.body.numbers(time)[:, 0] if time else np.ones(len(self.group))
        if "time" not in self.given:
            texts = {self.header[c]: self.body.joined([c], "")[1] for c in others}
            doubts = [
                n for n, each in texts.items() if each[1:] and re.search(r"\d", "".join(each))
            ]
            times = exposures(self.header[time[0]] if time else "", times, doubts)
        counts = self.body.numbers(self.places["count"])[:, 0]
        return Found(list(self.labels[self.setting]), counts, self.notes, times)

    def wide(self) -> Found:
        """Each row is a batch, unless a column that is not understood may tell them apart."""
        others = [self.header[column] for column in self._unused([])]
        if others and self.places["setting"]:
            self._check_once(self.group)
        table = self.body.numbers(self.places["count"])
        records: list[Array | Listed] = list(table)
        heads = [re.fullmatch(OUTCOME, plain(self.header[c])) for c in self.places["count"]]
        outcomes = [head[1] for head in heads if head]
        if len(outcomes) == len(heads) and are_numbered(outcomes):
            self._check_not_shots(table)  # the records then hold every outcome, in order
        elif len(outcomes) == len(heads):
            keys = self._restored(outcomes)
            records = [Listed(keys, counts) for counts in table]
            possible = max(2, len(set("".join(outcomes)))) ** max(map(len, outcomes))
            if others and len(outcomes) < possible and "count" not in self.given:
                raise FileError(
                    f"Some outcomes have no column, and {listing(others)} could be one of them.",
                    Advice('Correct the header, or list them all as the "count" of {columns}.'),
                )
        return self._found(self.setting, records)

    def long(self) -> Found:
        others = self._unused([])
        outcome, outcomes = self.body.joined(self.places["outcome"], ",")
        group = self.group
        if not self.places["count"]:
            if "count" not in self.given:
                self._check_shots(others)
            batches = _rows_of_each(group)
            tallies = [np.unique(outcome[rows], return_counts=True) for rows in batches]
        else:
            counts = self.body.numbers(self.places["count"])[:, 0]
            if pd.Index(group * len(outcomes) + outcome).has_duplicates:
                if not others:  # tables that were put one below the other
                    group = np.diff(group, prepend=-1).astype(bool).cumsum()
                self._check_once(group * len(outcomes) + outcome)
            batches = _rows_of_each(group)
            self._check_times(batches, counts, others)
            tallies = [(outcome[rows], counts[rows]) for rows in batches]
        keys = self._restored(outcomes)
        records = [Listed(keys[seen], counts) for seen, counts in tallies]
        return self._found(self.setting[[rows[0] for rows in batches]], records)

    def _found(self, settings: Array, records: Sequence[Array | Listed]) -> Found:
        if not self.places["setting"]:
            return Found(None, records, self.notes)
        heading = self.header[self.places["setting"][0]]
        if (
            self.are_bits
            and re.fullmatch(ROW_NUMBERS, plain(heading))
            and are_numbered(self.labels)
        ):
            return Found(None, records, self.notes)
        return Found(list(self.labels[settings]), records, self.notes, heading=heading)

    def _restored(self, outcomes: list[str]) -> Array:
        """A spreadsheet turns 001 into 1. If one is as long as a setting, they are not decimal."""
        outcomes = outcomes if all(map(str.isdigit, outcomes[:HEAD])) else _compact(outcomes)
        length = max(len(label) if label.isalpha() else 0 for label in self.labels)
        lengths = set(map(len, outcomes))
        is_short = self.are_bits and min(lengths) < length == max(lengths)
        if is_short and all(re.fullmatch("0|1[01]*", outcome) for outcome in outcomes):
            self.notes.append("The outcomes had lost their leading zeros, which were put back.")
            outcomes = [outcome.zfill(length) for outcome in outcomes]
        is_plain = len(lengths) == 1 and all(map(str.isascii, outcomes))
        return np.array(outcomes, bytes if is_plain else object)  # bytes are read far quicker

    def _unused(self, times: list[int]) -> list[int]:
        """Note the unused columns, and return those that do more than number the rows."""
        used = {c for role, each in self.places.items() if role != "time" for c in each}
        unused = [c for c in self.body.filled_columns() if c not in used and c not in times]
        self.notes += [f"The column {self.header[c] or c + 1!r} was not used." for c in unused]
        for column in unused:
            values = " ".join(self.body.texts[self.body.codes[column].unique()[:200]])
            self.remarks.append(Named.of(self.header[column], values))
        names = {c: plain(self.header[c] or ("?" if c else "")) for c in unused}
        return [column for column, name in names.items() if not re.fullmatch(ROW_NUMBERS, name)]

    def _refuse(self, wrong: pd.DataFrame, fault: str) -> None:
        if wrong.to_numpy().any():
            row = wrong.any(axis=1).idxmax()
            raise FileError(f"Row {row} {fault}.", "Check its cells and separators.")

    def _check_once(self, keys: Array) -> None:
        repeats = keys[pd.Index(keys).duplicated()]
        if len(repeats):
            first, second = self.body.codes.index[keys == repeats[0]][:2]
            raise FileError(
                f"Rows {first} and {second} both hold the same outcome, under the header "
                f"{listing(self.header)}.",
                Advice(
                    "If they are runs of one state, add them up, or name the column that tells "
                    'them apart, as in {columns={"batch": "day"}}.'
                ),
            )

    def _check_shots(self, others: list[int]) -> None:
        """A row is one shot only if no column could hold a count, or tell two states apart."""
        names = [self.header[c] for c in others if not re.match("time|date", plain(self.header[c]))]
        if names:
            raise FileError(
                f"It has no column of counts, and {listing(names)} was not understood.",
                Advice(
                    'Name the counts, as in {}, or pass {columns={"count": None}} if each '
                    "row is one shot of the same state.",
                    _naming("count", names[-1]),
                ),
            )

    def _check_not_shots(self, table: Array) -> None:
        """Numbered columns of single digits may be subsystems, with one shot a row."""
        if "count" not in self.given and np.abs(table).max() < (2 if self.are_bits else 10):
            names = [self.header[column] for column in self.places["count"]]
            cure = 'If each row is one shot, pass {}; if they are counts, use "count".'
            raise FileError(
                f"The columns {listing(names)} could be subsystems or outcomes.",
                Advice(cure, _naming("outcome", names)),
            )

    def _check_times(self, batches: list[Array], counts: Array, others: list[int]) -> None:
        """Positive numbers under any name may be exposures, unless they follow from the counts."""
        for column in self.places["time"] + ([] if "time" in self.given else others):
            codes, texts = self.body.joined([column], "")
            varying = [rows for rows in batches if np.ptp(codes[rows])]
            if varying and column not in self.places["time"]:
                bare = [re.sub(r" ?[mμun]?s(ec)?$", "", text) for text in texts]
                values = np.array([parse_number(text) or 0 for text in bare]).real[codes]
                if values.min() <= 0 or all(_follows(values[r], counts[r]) for r in varying):
                    continue
            if varying:
                raise FileError(
                    f"The column {self.header[column]!r} varies within a setting.",
                    Advice(
                        "If it is the exposure, the outcomes were not counted together: write "
                        "them as single projectors with their times. If not, pass "
                        '{columns={"time": None}}.'
                    ),
                )


def plain(name: object) -> str:
    return " ".join(str(name).lstrip("#% ").lower().replace("_", " ").split())


def are_numbered(names: Iterable[str]) -> bool:
    """Tell whether these just count up, from 0 or from 1."""
    listed = list(names)
    return any(listed == [str(i + first) for i in range(len(listed))] for first in (0, 1))


def _rows_of_each(group: Array) -> list[Array]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _compact(outcomes: list[str]) -> list[str]:
    """Write "1.0,-1.0" as "+-", and "0,1" as "01", all at once, which is far quicker."""
    text = "\t".join(outcomes)
    if "." in text or "+0" in text:  # saved as floats
        text = re.sub(r"(?i)(\.0*(e\+0+)?|e\+0+)(?=[,\t]|$)", "", text)
    if "-1" in text and set(text) <= set("+-1,\t"):
        text = text.replace("+1", "+").replace("-1", "-").replace("1", "+")
    if "," in text and set(text[1::2]) <= set(",\t"):
        text = text.replace(",", "")
    compact = text.split("\t")
    return compact if len(compact) == len(outcomes) else outcomes


def _follows(values: Array, counts: Array) -> bool:
    """Tell whether these are the frequencies of the counts, or the errors of either."""
    shares = counts / max(counts.sum(), 1)
    shapes = (shares, np.sqrt(shares), np.sqrt(shares * (1 - shares)))
    scaled = values / values.max()
    return any(np.allclose(scaled * each.max(), each, atol=each.max() / 20) for each in shapes)


def _naming(role: str, names: object) -> Term:
    return Term("columns", {role: names}, f'columns={{"{role}": {names!r}}}')
