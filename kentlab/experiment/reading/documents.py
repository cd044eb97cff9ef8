"""Counts in JSON, and arrays in binary files."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...errors import FileError
from ...inputs.messages import listing, not_used, text_of
from ...io import kwiat
from ...io.count_tables import from_cells
from ...io.entry import Entries, Entry
from ...linalg import Array
from ...model.notation import read_basis
from .cells import cells_of_frame
from .columns import PAULIS, SETTING, Given, angle_unit, places_in
from .found import Found

WRAPPERS = ("counts", "results", "data", "memory")  # names that may hold the counts
ORDER = "bit_order"  # `load_counts` looks for it in the whole file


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
    records: Any
    if settings and len(members) == len(settings):
        records = [_record(entries[name]) for name in members]
    elif settings and len(arrays) == 1:
        records = entries[arrays[0]].read()
    else:
        shapes = listing(f"{name} {entry.shape}" for name, entry in entries.items())
        lists = (name for name, text in texts.items() if _are_settings(text.flat))
        choice = f"key={arrays[0]!r}, " if arrays else ""
        raise FileError(
            f"It is a binary file with no header, and holds {shapes}. Say which are the counts and "
            f"what was measured: load_counts(…, {choice}settings={next(lists, ['XX', '…'])!r})."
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


def _check_outcomes(beside: dict[str, Any]) -> None:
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
                f"{name!r} lists the outcomes as {listing(heads)}, which is not ascending. Give "
                "each count its outcome: "
                "kl.Counts.from_array([dict(zip(outcomes, row)) for row in counts], settings)."
            )


def from_json(document: Any, key: str | None, settings: Any, given: Given, are_bits: bool) -> Found:
    """Read a mapping of settings, a list of such batches, a list of records, or bare results."""
    key = key or ""
    part = _at(document, key)
    if isinstance(part, dict) and "measurement_states" in part:
        return kwiat.from_json(part, given)
    skipped: dict[str, Any] = {}
    part = _unwrapped(part, skipped)
    if isinstance(part, dict):
        part = {name: member for name, member in part.items() if name != ORDER}

    labels = None
    heading = ""  # of the settings, which may give the unit of their angles
    if isinstance(part, dict) and all(map(_is_nested, part.values())) and not any(_holders(part)):
        labels = list(part)
        part = list(part.values())
    elif not isinstance(part, list) or not part:
        raise FileError(
            f"There are no counts {f'under {key!r}' if key else 'at its top'}. It holds "
            f"{listing(document)}. Choose a part, as in load_counts(…, "
            f"key={next(_holders(document), '…')!r}), or pass its parts to kl.Counts."
        )
    elif all(isinstance(item, dict) and item and _are_settings(item) for item in part):
        labels = [label for batch in part for label in batch]
        part = [record for batch in part for record in batch.values()]
    elif isinstance(part[0], dict) and (places := places_in(part[0], given)) and places["setting"]:
        frame = pd.DataFrame(part, dtype=object)
        if not any(map(_is_nested, part[0].values())):
            return from_cells(cells_of_frame(frame), given, are_bits)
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
            f"Its results have no labels. If {lists[0]!r} lists what was measured, in their "
            f"order, pass settings={lists[0]!r}."
        )
    listed = None
    if isinstance(settings, str):
        listed = beside.get(settings) or _at(document, settings)
        skipped.pop(settings, None)
    skipped.pop(ORDER, None)
    return Found(
        labels, records, not_used([*skipped]), radians=angle_unit(heading), settings=listed
    )


def _is_nested(node: Any) -> bool:
    return isinstance(node, dict | list)


def _at(node: Any, path: str) -> Any:
    """Follow a path such as "runs/0/counts"."""
    for name in filter(None, path.split("/")):
        members = {str(i): each for i, each in enumerate(node)} if isinstance(node, list) else node
        node = members.get(name) if isinstance(members, dict) else None
    return node


def _unwrapped(node: Any, skipped: dict[str, Any]) -> Any:
    """Go down through {"data": {"counts": …}} and the like, and note what stood beside."""
    for name in WRAPPERS if isinstance(node, dict) else ():
        if _is_nested(node.get(name)):
            skipped |= {other: member for other, member in node.items() if other != name}
            return _unwrapped(node[name], skipped)
    return node


def _are_settings(names: Any) -> bool:
    return all(re.fullmatch(PAULIS, text_of(name)) for name in names)


def _holders(node: Any, path: str = "") -> Iterator[str]:
    """Find the parts that map Pauli strings to their outcomes."""
    for name, member in node.items() if isinstance(node, dict) else ():
        if _are_settings(node) and _is_nested(member):
            yield path[1:]
            return
        yield from _holders(member, f"{path}/{name}")
