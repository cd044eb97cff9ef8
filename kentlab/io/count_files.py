"""`load_counts`: find the counts in a file, and account for all that stands beside them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any, cast

import numpy as np
import pandas as pd

from ..counts.data import UNSTATED, BitOrder, Counts, SettingList, Shots, Tomography, stated_order
from ..counts.measurements import Circular, NamedEffects
from ..counts.outcomes import Listed, is_qiskit, unknown_order
from ..errors import (
    Advice,
    FileError,
    abridged,
    listing,
    refuse_unused,
    warn,
)
from ..model.notation import basis_in
from ..model.remarks import (
    ANGLE_UNITS,
    RATES,
    Ignore,
    Named,
    account_for,
    angle_unit,
    heeded,
    is_about_angles,
)
from . import kwiat
from .cells import HEAD, Cells, cells_of_frame, cells_of_text, parse_number
from .count_tables import (
    SETTING,
    Found,
    Given,
    checked_columns,
    from_cells,
    header_of,
    places_in,
)
from .count_trees import from_entries, from_json
from .formats import Source, Workbook, content_of, opened, parse_json
from .layouts import Entry, UnknownLayoutError
from .state_files import naming

MARGINS = 50_000  # characters at each end of a table, where its titles and comments are
# Words that show that a file comes from Qiskit, or that speak of the order of its bits.
_MARK = re.compile(
    r"qiskit|(?<![a-z])(ibmq?|aer|[lm]sb)(?![a-z])\w*|endian|bits?.?order|order.of.(the.)?(qu)?bits"
    r"|reversed?.(qu)?bits?|bits?.revers|right.?most"
)
_STATED = re.compile(r"(?m)bit.?order\W{1,6}(qiskit|kentlab)(?:[\"',;]| *$)")
_OF_BITS = re.compile(rf"(?i){_MARK.pattern}|bits?\W*order|left.?most")
_RESULT = re.compile(r'"(qobj_id|memory_slots|meas_level)"')  # only Qiskit's Result has these


def load_counts(
    source: Source | pd.DataFrame | Tomography,
    key: str | None = None,
    *,
    bit_order: BitOrder | None = UNSTATED,
    effects: NamedEffects | None = None,
    shots: Shots | None = None,
    scale: float = 1,
    circular: Circular = "H+iV",
    encoding: str | None = None,
    settings: SettingList | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    qubits: Iterable[int] | None = None,
    ignore: Ignore = (),
) -> Counts:
    """Read counts from a table, JSON, an array, or a file of Kwiat's Quantum-Tomography.

    Parameters
    ----------
    source
        A path, bytes, an open file or a DataFrame. Nothing in it is ever run.
    key
        The sheet, the array, or the part of a JSON file, as in "run/counts".
    settings
        For a file that does not name them: one setting for each row or result, or the name of
        their list in the file. None in the list leaves a result out.
    columns
        Your names for the columns "setting", "outcome", "count", "time" and "batch". A list names
        one column for each subsystem, and None says that there is no such column.
    ignore
        Words of a remark or a column that names a unit or an order of something else.

    The other keywords are those of `Counts` and `Counts.from_projectors`.

    >>> load_counts(b"setting,outcome,count\\nZZ,00,48\\nZZ,11,52").shots
    array([100])
    >>> load_counts(b"48,1,2,49\\n25,0,0,25", settings=["XX", "ZZ"]).shots
    array([100,  50])
    """
    options: dict[str, Any] = {"effects": effects, "shots": shots, "scale": scale, "qubits": qubits}
    order = stated_order(bit_order)
    handed = None if circular == "H+iV" else circular
    if is_qiskit(source):
        refuse_unused(
            "this is no file", key=key, encoding=encoding, columns=columns, circular=handed
        )
        if settings is None:
            return Counts(cast(Tomography, source), bit_order=order, **options)
        return Counts.from_array(source, settings, bit_order=order, **options)
    with naming(source):
        given = checked_columns(columns or {})
        found, text = _read(source, key, encoding, settings, given, effects is None)
        if found.labels is None and settings is None:
            found = replace(_unlabelled(found, given), remarks=found.remarks)
        elif found.labels is not None and settings is not None:
            cause = f"It names its settings: {listing(found.labels)}."
            raise FileError(cause, Advice("Leave {settings} out."))
        found.remarks = heeded(found.remarks, ignore)
        if found.times is None:
            refuse_unused("it lists no projectors R and L", circular=handed)
            order = _order(text, order, found.notes)
            counts = _by_setting(found, settings, options | {"bit_order": order})
        else:
            reversed_ = order if order == "qiskit" else None
            why = "it has one projector a row"
            refuse_unused(why, shots=shots, effects=effects, qubits=qubits, bit_order=reversed_)
            pairs = zip(found.labels or (), found.records)
            counts = Counts.from_projectors(pairs, found.times, circular=circular, scale=scale)
        is_scaled = shots is not None or scale != 1
        _check_remarks(found, counts, has_order=order is not None, is_scaled=is_scaled)
    notes = found.notes + _cut_off(counts) if text and found.times is None else found.notes
    warn(notes)
    return Counts(counts, notes=notes)


def _read(
    source: object,
    key: str | None,
    encoding: str | None,
    settings: SettingList | None,
    given: Given,
    are_bits: bool,
) -> tuple[Found, str]:
    """Return the counts, and the text around them, which may hint at their bit order."""
    if isinstance(source, pd.DataFrame):
        refuse_unused("a DataFrame is one table", key=key, encoding=encoding)
        found = from_cells(cells_of_frame(source), given, are_bits)
        found.remarks += [Named.of(str(name), value) for name, value in source.attrs.items()]
        return found, f"{source.attrs} {source.head(1).to_dict('list')}"
    content = opened(content_of(source), encoding)
    if isinstance(content, Workbook):
        text = str([rows[:HEAD] for rows in content.values() if isinstance(rows, list)])
        return _sheet(content, key, given, are_bits), text
    if not isinstance(content, str):
        refuse_unused("arrays have no columns", columns=given or None)
        text = str({name: each.aside and each.read().tolist() for name, each in content.items()})
        return from_entries(content, key, settings), text
    if re.match(r"\s*(\{|\[\s*[\[{]|\[[\d, ]+\]\s*\[)", content):
        return from_json(_document(content), key, settings, given, are_bits), content
    refuse_unused("a text has one table", key=key)
    if "tomo_input" in content and re.search(r"(?m)^\s*tomo_input\s*=", content):
        return kwiat.from_script(content, given), ""
    cells = cells_of_text(content, lambda row: places_in(row, given))
    found = from_cells(cells, given, are_bits)
    return found, f"{content[:MARGINS]}\n{content[-MARGINS:]}"


def _sheet(book: Workbook, key: str | None, given: Given, are_bits: bool) -> Found:
    # An `Entry` stands for a sheet that cannot be read, and says why when it is asked.
    sheets = {
        name: Cells.of(pd.DataFrame(rows.read() if isinstance(rows, Entry) else rows, dtype=object))
        for name, rows in book.items()
        if key in (None, name)
    }
    headed = [name for name in sheets if header_of(sheets[name], given) is not None] or [*sheets]
    if len(headed) != 1:
        raise FileError(Advice("Choose a sheet with {key}: {}.", listing(headed or book)))
    (key,) = headed
    found = from_cells(sheets[key], given, are_bits)
    for name, rows in book.items():
        found.remarks.append(name)
        if name != key:
            found.notes.append(f"The sheet {name!r} was not read.")
            lines = rows[:HEAD] if isinstance(rows, list) else []
            found.remarks += [": ".join(str(cell) for cell in row if cell) for row in lines]
    return found


def _document(text: str) -> object:
    """Parse JSON. JSON Lines, which has one record a line, gives the list of its records."""
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    are_records = lines[1:] and all(line[0] + line[-1] in ("{}", "[]") for line in lines)
    return parse_json("[" + ",\n".join(lines) + "]" if are_records else text)


def _unlabelled(found: Found, given: Given) -> Found:
    """Bare numbers are read without `settings=` only if they can be nothing but Kwiat's rows."""
    if isinstance(found.records, np.ndarray) and kwiat.are_rows(found.records):
        return kwiat.from_rows(found.records, {}, given)
    first = abridged(str(getattr(found.records[0], "counts", found.records[0])))
    raise UnknownLayoutError(
        f"It has {len(found.records)} rows or results, such as {first}, and no header or labels "
        "that say what was measured.",
        Advice(
            'If they are counts, pass one setting for each, as in {settings=["XX", "ZZ", "…"]}; '
            "or name their column with {columns}."
        ),
    )


def _order(remarks: str, chosen: BitOrder | None, notes: list[str]) -> BitOrder | None:
    """Return the bit order that the caller or the file states. A mere hint is never followed."""
    text = remarks.lower()
    stated = set(_STATED.findall(text)) or ({"qiskit"} if _RESULT.search(text) else set())
    if chosen is None and len(stated) != 1 and (mark := _MARK.search(text)):
        raise unknown_order(f"It mentions {mark[0]!r}")
    if chosen and stated - {chosen}:
        notes.append(f"It states the bit order {listing(stated)}, but was read as {chosen!r}.")
    return chosen or min(stated, default=None)


def _by_setting(found: Found, passed: SettingList | None, options: dict[str, Any]) -> Counts:
    """Read the settings that the file has, whose angles may be text, or else those `passed`."""
    own = found.settings if found.labels is None else found.labels
    if own is None:
        return Counts.from_array(found.records, cast(SettingList, passed), **options)
    angles = [parse_number(each) if np.isscalar(each) else None for each in own]
    unit = angle_unit(found.heading, found.remarks) if any(angles) else "radians"
    # Whole numbers may be names from effects=.
    if unit != "radians" or any(each and each.real % 1 for each in angles):
        size = ANGLE_UNITS[unit][1]
        own = [text if a is None or a.imag else a.real * size for text, a in zip(own, angles)]
    if found.labels is None:
        counts = Counts.from_array(found.records, own, **options)
    else:
        counts = Counts(zip(cast(list, own), found.records), **options)
    return Counts(counts.parts._replace(angle_unit=unit if counts.angle_unit else ""))


def _check_remarks(found: Found, counts: Counts, has_order: bool, is_scaled: bool) -> None:
    """Refuse a remark that gives another order than was read, or names what was not understood."""
    size = prod(counts.dims)
    is_by_position = not all(isinstance(each, Mapping | Listed) for each in found.records)
    settings = list(counts.settings)
    left = []
    for remark in found.remarks:
        basis = basis_in(remark, size) if is_by_position else None
        if basis and (np.diff(basis.order) < 0).any():
            raise FileError(
                f"{abridged(remark)!r} lists the outcomes in an order that is not ascending.",
                "Pass a DataFrame with the outcomes as its columns to Counts.from_array.",
            )
        listed = re.findall(rf"\b{SETTING}\b", remark)
        if found.labels is None and listed != settings and sorted(listed) == sorted(settings):
            cause = f"{abridged(remark)!r} lists the settings in another order than they were read."
            raise FileError(cause, Advice("Pass {settings=}.", settings=listed))
        is_of_bits = _OF_BITS.search(remark) and not re.search(r"\d\W+\w?\d", remark)
        is_of_rates = re.search(RATES, remark.lower())
        is_used = basis or (has_order and is_of_bits) or (is_scaled and is_of_rates)
        left += [] if is_used or is_about_angles(remark) else [remark]
    account_for(left)


def _cut_off(counts: Counts) -> list[str]:
    """A file that lost its end has fewer shots in its last setting than in any other."""
    *others, last = counts.shots.tolist()
    if not others:
        return []
    least = min(others)
    is_even = len(others) > 1 and least == max(others)
    is_round = last % 50 == 0 or last.bit_count() == 1
    margin = 0 if is_even else 4 * least**0.5 + (max(others) - least) / len(others)
    if last >= least - margin or (is_round and not is_even):
        return []
    return [
        f"The last setting, {abridged(counts.settings[-1])}, has {last:,} shots, fewer than all "
        f"the others ({least:,} or more). If the file was cut off, that can fake entanglement."
    ]
