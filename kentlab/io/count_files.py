"""`load_counts`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..counts.data import Counts
from ..counts.outcomes import unknown_order
from ..errors import FileError
from ..experiment.from_qiskit import is_qiskit
from ..experiment.reading.cells import HEAD, Cells, cells_of_frame, cells_of_text
from ..experiment.reading.columns import Given, checked_columns, places_in
from ..experiment.reading.documents import from_entries, from_json
from ..experiment.reading.found import Found
from ..experiment.recording import UNSTATED, stated_order
from ..inputs.messages import abridged, listing, warn
from . import kwiat
from .cells import parse_number
from .count_tables import from_cells, header_of
from .documents import Workbook
from .entry import Entry
from .formats import content_of, opened, parse_json
from .state_files import naming

MARGINS = 50_000  # characters at each end of a table, where its titles and comments are
# Words that show that a file comes from Qiskit, or that speak of the order of its bits.
_MARK = re.compile(
    r"qiskit|(?<![a-z])(ibmq?|aer|[lm]sb)(?![a-z])\w*|endian|bits?.?order|order.of.(the.)?(qu)?bits"
    r"|reversed?.(qu)?bits?|bits?.revers|right.?most"
)
_STATED = re.compile(r"(?m)bit.?order\W{1,6}(qiskit|kentlab)(?:[\"',;]| *$)")
_RESULT = re.compile(r'"(qobj_id|memory_slots|meas_level)"')  # only Qiskit's Result has these


def load_counts(
    source: Any,
    key: str | None = None,
    *,
    bit_order: str | None = UNSTATED,
    effects: Any = None,
    shots: Any = None,
    scale: float = 1,
    circular: str = "H+iV",
    encoding: str | None = None,
    settings: Any = None,
    columns: Mapping[str, Any] | None = None,
    qubits: Iterable[int] | None = None,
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

    The other keywords are those of `Counts` and `Counts.from_projectors`.

    >>> load_counts(b"setting,outcome,count\\nZZ,00,48\\nZZ,11,52").shots
    array([100])
    >>> load_counts(b"48,1,2,49\\n25,0,0,25", settings=["XX", "ZZ"]).shots
    array([100,  50])
    """
    options = {"effects": effects, "shots": shots, "scale": scale, "qubits": qubits}
    if is_qiskit(source):
        if settings is None:
            return Counts(source, **options)
        return Counts.from_array(source, settings, **options)
    with naming(source):
        order = stated_order(bit_order)
        given = checked_columns(columns or {})
        found, remarks = _read(source, key, encoding, settings, given, effects is None)
        if found.labels is None and settings is None:
            found = _unlabelled(found, given)
        elif found.labels is not None and settings is not None:
            raise FileError(f"It names its settings: {listing(found.labels)}. Leave settings= out.")
        if found.times is None:
            options |= {"bit_order": _order(remarks, order, found.notes), "notes": found.notes}
            if found.labels is None:
                counts = Counts.from_array(found.records, found.settings or settings, **options)
            else:
                labels = _with_angles(found.labels, found.radians)
                counts = Counts(zip(labels, found.records), **options)
        elif order == "qiskit" or any(each is not None for each in (shots, effects, qubits)):
            raise FileError("One projector a row takes no shots=, effects=, bit_order= or qubits=.")
        else:
            pairs = zip(found.labels or (), found.records)
            counts = Counts.from_projectors(
                pairs, found.times, circular=circular, scale=scale, notes=found.notes
            )
    warn(found.notes)
    return counts


def _read(
    source: Any, key: str | None, encoding: str | None, settings: Any, given: Given, are_bits: bool
) -> tuple[Found, str]:
    """Return the counts, and the text around them."""
    if isinstance(source, pd.DataFrame):
        remarks = f"{source.attrs} {source.head(1).to_dict('list')}"
        return from_cells(cells_of_frame(source), given, are_bits), remarks
    content = opened(content_of(source), encoding)
    if isinstance(content, Workbook):
        remarks = str([rows[:HEAD] for rows in content.values() if isinstance(rows, list)])
        return _sheet(content, key, given, are_bits), remarks
    if not isinstance(content, str):
        remarks = str({name: each.aside and each.read().tolist() for name, each in content.items()})
        return from_entries(content, key, settings), remarks
    if re.match(r"\s*(\{|\[\s*[\[{]|\[[\d, ]+\]\s*\[)", content):
        return from_json(_document(content), key, settings, given, are_bits), content
    if "tomo_input" in content and re.search(r"(?m)^\s*tomo_input\s*=", content):
        return kwiat.from_script(content, given), ""
    cells = cells_of_text(content, lambda row: places_in(row, given))
    return from_cells(cells, given, are_bits), f"{content[:MARGINS]}\n{content[-MARGINS:]}"


def _document(text: str) -> Any:
    """Parse JSON. JSON Lines, which has one record a line, gives the list of its records."""
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    are_records = lines[1:] and all(line[0] + line[-1] in ("{}", "[]") for line in lines)
    return parse_json("[" + ",\n".join(lines) + "]" if are_records else text)


def _sheet(book: Workbook, key: str | None, given: Given, are_bits: bool) -> Found:
    # An `Entry` stands for a sheet that cannot be read, and says why when it is asked.
    sheets = {
        name: Cells.of(pd.DataFrame(rows.read() if isinstance(rows, Entry) else rows, dtype=object))
        for name, rows in book.items()
        if key in (None, name)
    }
    headed = [n for n, cells in sheets.items() if header_of(cells, given) is not None] or [*sheets]
    if len(headed) != 1:
        raise FileError(f"Choose a sheet with key=: {listing(headed or book)}.")
    (key,) = headed
    found = from_cells(sheets[key], given, are_bits)
    found.notes += [f"The sheet {name!r} was not read." for name in book if name != key]
    return found


def _unlabelled(found: Found, given: Given) -> Found:
    """Bare numbers are read without `settings=` only if they can be nothing but Kwiat's rows."""
    if isinstance(found.records, np.ndarray) and kwiat.are_rows(found.records):
        return kwiat.from_rows(found.records, {}, given)
    first = abridged(str(getattr(found.records[0], "counts", found.records[0])))
    raise FileError(
        f"It has {len(found.records)} rows or results, such as {first}, and no header or labels "
        "that say what was measured. If they are counts, pass one setting for each: "
        'load_counts(…, settings=["XX", "ZZ", …]); or name their column with columns=.'
    )


def _order(remarks: str, chosen: str | None, notes: list[str]) -> str | None:
    """Return the bit order that the caller or the file states. A mere hint is never followed."""
    text = remarks.lower()
    stated = set(_STATED.findall(text)) or ({"qiskit"} if _RESULT.search(text) else set())
    if chosen is None and len(stated) != 1 and (mark := _MARK.search(text)):
        raise unknown_order(f"It mentions {mark[0]!r}")
    if chosen and stated - {chosen}:
        notes.append(f"It states the bit order {listing(stated)}, but was read as {chosen!r}.")
    return chosen or min(stated, default=None)


def _with_angles(labels: list[Any], radians: float) -> list[Any]:
    """In a file, the angles of a parity scan may be written as text."""
    if all(isinstance(label, str) and label.isalpha() for label in labels):
        return labels
    values = [parse_number(label) if np.isscalar(label) else None for label in labels]
    if radians == 1 and all(value is None or value.real.is_integer() for value in values):
        return labels  # which may be names from effects=
    return [label if v is None or v.imag else v.real * radians for label, v in zip(labels, values)]
