"""`load_counts`, for tables, JSON and arrays; and `readings`, which tells counts from a state."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from inspect import signature
from typing import Any, cast

import numpy as np
import pandas as pd

from ..counts.data import UNSTATED, BitOrder, Counts, SettingList, Shots, Tomography, stated_order
from ..counts.measurements import Circular, NamedEffects, Setting
from ..counts.outcomes import is_qiskit, unknown_order
from ..errors import Advice, FileError, KentlabError, abridged, listing, not_used, text_of, warn
from ..linalg import Array
from ..model.notation import read_basis
from ..model.state import State
from . import count_tables, kwiat
from .cells import HEAD, Cells, cells_of_frame, cells_of_text, parse_number
from .count_tables import PAULIS, SETTING, Found, Given
from .formats import Source, Workbook, content_of, opened, parse_json
from .layouts import Entries, Entry, UnknownLayoutError
from .state_files import load_state, naming

WRAPPERS = ("counts", "results", "data", "memory")  # names that may hold the counts
ORDER = "bit_order"  # `load_counts` looks for it in the whole file
MARGINS = 50_000  # characters at each end of a table, where its titles and comments are
# Words that show that a file comes from Qiskit, or that speak of the order of its bits.
_MARK = re.compile(
    r"qiskit|(?<![a-z])(ibmq?|aer|[lm]sb)(?![a-z])\w*|endian|bits?.?order|order.of.(the.)?(qu)?bits"
    r"|reversed?.(qu)?bits?|bits?.revers|right.?most"
)
_STATED = re.compile(r"(?m)bit.?order\W{1,6}(qiskit|kentlab)(?:[\"',;]| *$)")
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
    options: dict[str, Any] = {"effects": effects, "shots": shots, "scale": scale, "qubits": qubits}
    if is_qiskit(source):
        if settings is None:
            return Counts(cast(Tomography, source), **options)
        return Counts.from_array(source, settings, **options)
    with naming(source):
        order = stated_order(bit_order)
        given = count_tables.checked_columns(columns or {})
        found, remarks = _read(source, key, encoding, settings, given, effects is None)
        if found.labels is None and settings is None:
            found = _unlabelled(found, given)
        elif found.labels is not None and settings is not None:
            raise FileError(
                f"It names its settings: {listing(found.labels)}.", Advice("Leave {settings} out.")
            )
        if found.times is None:
            options |= {"bit_order": _order(remarks, order, found.notes), "notes": found.notes}
            if found.labels is None:
                counts = Counts.from_array(
                    found.records, found.settings or cast(SettingList, settings), **options
                )
            else:
                labels = _with_angles(found.labels, found.radians)
                counts = Counts(zip(labels, found.records), **options)
        elif order == "qiskit" or any(each is not None for each in (shots, effects, qubits)):
            raise FileError(
                Advice("One projector a row takes no {shots}, {effects}, {bit_order} or {qubits}.")
            )
        else:
            pairs = zip(found.labels or (), found.records)
            counts = Counts.from_projectors(
                pairs, found.times, circular=circular, scale=scale, notes=found.notes
            )
    warn(found.notes)
    return counts


LOADERS: dict[str, Callable[..., Counts | State]] = {"counts": load_counts, "state": load_state}


def readings(
    source: Source, kinds: Collection[str] = LOADERS, **options: object
) -> Iterator[tuple[str, Counts | State]]:
    """Yield each of `kinds` that the file loads as, whatever its name, with its data.

    Each reader takes those `options` that it knows. If all of them fail, the one cause is that of
    the counts where something shows that it holds counts, and otherwise that of the state.
    """
    errors = {}
    for kind in kinds:
        load = LOADERS[kind]
        own = {name: options[name] for name in signature(load).parameters if name in options}
        try:
            yield kind, load(source, **own)
        except KentlabError as error:
            errors[kind] = error
    if len(errors) == len(kinds):
        best = errors.get("counts")
        if best is None or isinstance(best, UnknownLayoutError):
            best = errors.get("state") or errors["counts"]
        raise best


def _read(
    source: object,
    key: str | None,
    encoding: str | None,
    settings: SettingList | None,
    given: Given,
    are_bits: bool,
) -> tuple[Found, str]:
    """Return the counts, and the text around them."""
    if isinstance(source, pd.DataFrame):
        remarks = f"{source.attrs} {source.head(1).to_dict('list')}"
        return count_tables.from_cells(cells_of_frame(source), given, are_bits), remarks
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
    cells = cells_of_text(content, lambda row: count_tables.places_in(row, given))
    return count_tables.from_cells(
        cells, given, are_bits
    ), f"{content[:MARGINS]}\n{content[-MARGINS:]}"


def _sheet(book: Workbook, key: str | None, given: Given, are_bits: bool) -> Found:
    # An `Entry` stands for a sheet that cannot be read, and says why when it is asked.
    sheets = {
        name: Cells.of(pd.DataFrame(rows.read() if isinstance(rows, Entry) else rows, dtype=object))
        for name, rows in book.items()
        if key in (None, name)
    }
    headed = [
        n for n, cells in sheets.items() if count_tables.header_of(cells, given) is not None
    ] or [*sheets]
    if len(headed) != 1:
        raise FileError(Advice("Choose a sheet with {key}: {}.", listing(headed or book)))
    (key,) = headed
    found = count_tables.from_cells(sheets[key], given, are_bits)
    found.notes += [f"The sheet {name!r} was not read." for name in book if name != key]
    return found


def from_entries(entries: Entries, key: str | None, settings: Any) -> Found:
    """Read the array that `key` names, or the only one, or else one array for each setting."""
    wanted = _path(str(key or ""))
    inside = [name for name in entries if _path(name)[: len(wanted)] == wanted]
    if settings is None and (members := _members(inside, SETTING)):
        labels = [_path(name)[-1] for name in members]
        notes = not_used([name for name in inside if name not in (*members, ORDER)])
        return Found(labels, [_record(entries[name]) for name in members], notes)
    if isinstance(settings, str):  # a path, or the end of only one
        ending = _path(settings)
        named = [name for name in entries if _path(name)[-len(ending) :] == ending]
        named = [settings] if settings in entries else named
        settings = list(entries[named[0]].read()) if len(named) == 1 else settings.split()
    settings = list(settings) if np.iterable(settings) else None
    numeric = [name for name in inside if not entries[name].aside]
    members = sorted(_members(numeric, "[0-9]+"), key=lambda name: int(_path(name)[-1]))
    arrays = [name for name in inside if _path(name) == wanted]
    for candidates in (numeric, inside):  # shots may be strings
        arrays = arrays or [name for name in candidates if len(entries[name].shape) > 1]
    texts = {name: entry.read() for name, entry in entries.items() if entry.aside}
    records: Array | list[Array]
    if settings and len(members) == len(settings):
        records = [_record(entries[name]) for name in members]
    elif settings and len(arrays) == 1:
        records = entries[arrays[0]].read()
    else:
        shapes = listing(f"{name} {entry.shape}" for name, entry in entries.items())
        lists = (name for name, text in texts.items() if _are_settings(text.flat))
        choice = Advice("{key=}, ", key=arrays[0]) if arrays else ""
        example = Advice("{}{settings=}", choice, settings=next(lists, ["XX", "…"]))
        raise UnknownLayoutError(
            f"It is a binary file with no header, and holds {shapes}.",
            Advice("Say which are the counts and what was measured: {}.", example),
        )
    _check_outcomes({name: text.tolist() for name, text in texts.items()})
    return Found(None, records, [], settings=settings)


def _path(name: str) -> list[str]:
    """Split "run/counts", MATLAB's "run.counts(2)", or the "arr_2" of NumPy's list."""
    return re.findall(r"[^/.()]+", re.sub(r"^arr_(?=\d+$)", "", name))


def _members(names: list[str], pattern: str) -> list[str]:
    """Return the names that end in `pattern`, if there are several, side by side."""
    found = [name for name in names if re.fullmatch(pattern, "".join(_path(name)[-1:]))]
    return found if found[1:] and len({tuple(_path(name)[:-1]) for name in found}) == 1 else []


def _record(entry: Entry) -> Array:
    """MATLAB has no vectors, but matrices of one row or one column."""
    return entry.read().squeeze() if entry.column_major else entry.read()


def _are_settings(names: Iterable[object]) -> bool:
    return all(re.fullmatch(PAULIS, text_of(name)) for name in names)


def _check_outcomes(beside: dict[str, object]) -> None:
    """An array of counts is read in ascending order, so no list beside it may give another."""
    for name, listed in beside.items():
        heads = list(map(text_of, listed)) if isinstance(listed, list) else []
        basis = read_basis(heads)
        # A list such as [2, 1] is no list of outcomes, but one of qubits.
        if (
            basis
            and (basis.dims or set(heads) <= set("01+-HV"))
            and (np.diff(basis.order) < 0).any()
        ):
            raise FileError(
                f"{name!r} lists the outcomes as {listing(heads)}, which is not ascending.",
                "Give each count its outcome: kl.Counts.from_array([dict(zip(outcomes, row)) for "
                "row in counts], settings).",
            )


def from_json(
    document: Any, key: str | None, settings: SettingList | None, given: Given, are_bits: bool
) -> Found:
    """Read a mapping of settings, a list of such batches, a list of records, or bare results."""
    key = key or ""
    part = _at(document, key)
    if isinstance(part, dict) and "measurement_states" in part:
        return kwiat.from_json(part, given)
    skipped: dict[str, object] = {}
    part = _unwrapped(part, skipped)
    if isinstance(part, dict):
        part = {name: member for name, member in part.items() if name != ORDER}

    labels = None
    heading = ""  # of the settings, which may give the unit of their angles
    if isinstance(part, dict) and all(map(_is_nested, part.values())) and not any(_holders(part)):
        labels = list(part)
        part = list(part.values())
    elif not isinstance(part, list) or not part:
        place = f"under {key!r}" if key else "at its top"
        holder = next(_holders(document), "")
        cure = "Choose a part, as in {key=}, or pass its parts to {kl.Counts}."
        raise (FileError if holder else UnknownLayoutError)(
            f"There are no counts {place}. It holds {listing(document)}.",
            Advice(cure, key=holder or "…"),
        )
    elif all(isinstance(item, dict) and item and _are_settings(item) for item in part):
        labels = [label for batch in part for label in batch]
        part = [record for batch in part for record in batch.values()]
    elif (
        isinstance(part[0], dict)
        and (places := count_tables.places_in(part[0], given))
        and places["setting"]
    ):
        frame = pd.DataFrame(part, dtype=object)
        if not any(map(_is_nested, part[0].values())):
            return count_tables.from_cells(cells_of_frame(frame), given, are_bits)
        heading = frame.columns[places["setting"][0]]
        holder = frame.columns[(places["count"] or places["outcome"])[0]]
        skipped |= dict.fromkeys(frame.columns.drop([heading, holder]))
        labels = [item[heading] for item in part]
        part = [item[holder] for item in part]
    records = [_unwrapped(each, skipped) for each in part]

    # What stands beside the counts may list their outcomes or their settings.
    parent = _at(document, key.rpartition("/")[0])
    beside = (parent if isinstance(parent, dict) else {}) | skipped
    if records and isinstance(records[0], list) and not any(map(np.iterable, records[0])):
        _check_outcomes(beside)
    lists = [n for n, v in beside.items() if v and isinstance(v, list) and _are_settings(v)]
    if labels is None and settings is None and lists:
        raise FileError(
            "Its results have no labels.",
            Advice(
                "If {} lists what was measured, in their order, pass {settings=}.",
                repr(lists[0]),
                settings=lists[0],
            ),
        )
    listed: Any = None
    if isinstance(settings, str):
        listed = beside.get(settings) or _at(document, settings)
        skipped.pop(settings, None)
    skipped.pop(ORDER, None)
    return Found(
        labels,
        records,
        not_used([*skipped]),
        radians=count_tables.angle_unit(heading),
        settings=listed,
    )


def _at(node: Any, path: str) -> Any:
    """Follow a path such as "runs/0/counts"."""
    for name in filter(None, path.split("/")):
        members = {str(i): each for i, each in enumerate(node)} if isinstance(node, list) else node
        node = members.get(name) if isinstance(members, dict) else None
    return node


def _unwrapped(node: Any, skipped: dict[str, object]) -> Any:
    """Go down through {"data": {"counts": …}} and the like, and note what stood beside."""
    for name in WRAPPERS if isinstance(node, dict) else ():
        if _is_nested(node.get(name)):
            skipped |= {other: member for other, member in node.items() if other != name}
            return _unwrapped(node[name], skipped)
    return node


def _is_nested(node: object) -> bool:
    return isinstance(node, dict | list)


def _holders(node: Any, path: str = "") -> Iterator[str]:
    """Find the parts that map Pauli strings to their outcomes."""
    for name, member in node.items() if isinstance(node, dict) else ():
        if _are_settings(node) and _is_nested(member):
            yield path[1:]
            return
        yield from _holders(member, f"{path}/{name}")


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


def _order(remarks: str, chosen: str | None, notes: list[str]) -> str | None:
    """Return the bit order that the caller or the file states. A mere hint is never followed."""
    text = remarks.lower()
    stated = set(_STATED.findall(text)) or ({"qiskit"} if _RESULT.search(text) else set())
    if chosen is None and len(stated) != 1 and (mark := _MARK.search(text)):
        raise unknown_order(f"It mentions {mark[0]!r}")
    if chosen and stated - {chosen}:
        notes.append(f"It states the bit order {listing(stated)}, but was read as {chosen!r}.")
    return chosen or min(stated, default=None)


def _with_angles(labels: list[Setting], radians: float) -> list[Setting]:
    """In a file, the angles of a parity scan may be written as text."""
    if all(isinstance(label, str) and label.isalpha() for label in labels):
        return labels
    values = [parse_number(label) if np.isscalar(label) else None for label in labels]
    if radians == 1 and all(value is None or value.real.is_integer() for value in values):
        return labels  # which may be names from effects=
    return [label if v is None or v.imag else v.real * radians for label, v in zip(labels, values)]
