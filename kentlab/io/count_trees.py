"""Counts in a tree: the parts of a JSON document, or the named arrays of a binary file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..counts.data import SettingList
from ..errors import Advice, FileError, listing, refuse_unused, text_of
from ..linalg import Array
from ..model.remarks import Named, not_used
from . import kwiat
from .cells import cells_of_frame
from .count_tables import PAULIS, SETTING, Found, Given, from_cells, places_in
from .layouts import Entries, Entry, UnknownLayoutError

WRAPPERS = ("counts", "results", "data", "memory")  # names that may hold the counts
ORDER = "bit_order"  # `load_counts` looks for it in the whole file


def from_json(
    document: Any, key: str | None, settings: SettingList | None, given: Given, are_bits: bool
) -> Found:
    """Read a mapping of settings, a list of such batches, a list of records, or bare results."""
    key = key or ""
    part = _at(document, key)
    if isinstance(part, dict) and "measurement_states" in part:
        return kwiat.from_json(part, given)
    skipped: list[tuple[str, object]] = []  # each record may repeat a name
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
    elif isinstance(part[0], dict) and (places := places_in(part[0], given)) and places["setting"]:
        frame = pd.DataFrame(part, dtype=object)
        if not any(map(_is_nested, part[0].values())):
            found = from_cells(cells_of_frame(frame), given, are_bits)
            found.remarks += _leaves([*_above(document, key), *skipped])
            return found
        heading = frame.columns[places["setting"][0]]
        holder = frame.columns[(places["count"] or places["outcome"])[0]]
        skipped += [
            pair for item in part for pair in item.items() if pair[0] not in (heading, holder)
        ]
        labels = [item[heading] for item in part]
        part = [item[holder] for item in part]
    if not heading:
        refuse_unused("it has no table", columns=given or None)
    records = [_unwrapped(each, skipped) for each in part]

    beside = dict([*_above(document, key), *skipped])  # which may list the settings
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
        heading = settings.rpartition("/")[2] if listed else ""
    unused = [name for name in dict(skipped) if name not in (ORDER, heading)]
    remarks = _leaves(pair for pair in [*_above(document, key), *skipped] if pair[0] != heading)
    return Found(labels, records, not_used(unused), None, heading, listed, remarks)


def from_entries(entries: Entries, key: str | None, settings: Any) -> Found:
    """Read the array that `key` names, or the only one, or else one array for each setting."""
    wanted = _path(str(key or ""))
    inside = [name for name in entries if _path(name)[: len(wanted)] == wanted]
    if settings is None and (members := _members(inside, SETTING)):
        labels = [_path(name)[-1] for name in members]
        others = [name for name in inside if name not in (*members, ORDER)]
        records = [_record(entries[name]) for name in members]
        return Found(labels, records, not_used(others), remarks=_remarks(entries, members))
    named = []
    if isinstance(settings, str):  # a path, or the end of only one
        ending = _path(settings)
        named = [name for name in entries if _path(name)[-len(ending) :] == ending]
        named = [settings] if settings in entries else named
        settings = (
            entries[named[0]].read().ravel("F").tolist() if len(named) == 1 else settings.split()
        )
    settings = list(settings) if np.iterable(settings) else None
    numeric = [name for name in inside if not entries[name].aside]
    members = sorted(_members(numeric, "[0-9]+"), key=lambda name: int(_path(name)[-1]))
    arrays = [name for name in inside if _path(name) == wanted]
    for candidates in (numeric, inside):  # shots may be strings
        arrays = arrays or [name for name in candidates if len(entries[name].shape) > 1]
    texts = {name: entry.read() for name, entry in entries.items() if entry.aside}
    if settings and len(members) == len(settings):
        found = Found(None, [_record(entries[name]) for name in members], [])
    elif settings and len(arrays) == 1:
        found = Found(None, entries[arrays[0]].read(), [])
        members = arrays
    else:
        shapes = listing(f"{name} {entry.shape}" for name, entry in entries.items())
        lists = (name for name, text in texts.items() if _are_settings(text.flat))
        choice = Advice("{key=}, ", key=arrays[0]) if arrays else ""
        example = Advice("{}{settings=}", choice, settings=next(lists, ["XX", "…"]))
        raise UnknownLayoutError(
            f"It is a binary file with no header, and holds {shapes}.",
            Advice("Say which are the counts and what was measured: {}.", example),
        )
    found.remarks = _remarks(entries, [*members, *named[:1]])
    if len(named) == 1:
        return replace(found, settings=settings, heading=_path(named[0])[-1])
    return found


def _at(node: Any, path: str) -> Any:
    """Follow a path such as "runs/0/counts"."""
    for name in filter(None, path.split("/")):
        members = {str(i): each for i, each in enumerate(node)} if isinstance(node, list) else node
        node = members.get(name) if isinstance(members, dict) else None
    return node


def _unwrapped(node: Any, skipped: list[tuple[str, object]], bits: int = 0) -> Any:
    """Go down through {"data": {"counts": …}} and the like, and note what stood beside.

    Qiskit's numbers have no leading zeros, but its header says how many `bits` were measured.
    """
    for name in WRAPPERS if isinstance(node, dict) else ():
        if _is_nested(node.get(name)):
            skipped += [pair for pair in node.items() if pair[0] != name]
            return _unwrapped(node[name], skipped, _at(node, "header/memory_slots") or bits)
    if bits and all(re.fullmatch("0x[0-9a-fA-F]+", str(each)) for each in node):
        strings = [f"{int(each, 16):0{min(bits, 10**5)}b}" for each in node]
        return dict(zip(strings, node.values())) if isinstance(node, dict) else strings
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


def _are_settings(names: Iterable[object]) -> bool:
    return all(re.fullmatch(PAULIS, text_of(name)) for name in names)


def _leaves(pairs: Iterable[tuple[str, object]]) -> list[str]:
    """Put each value into words, with the names that lead to it."""
    leaves: list[str] = []
    for name, value in pairs:
        if isinstance(value, dict):
            leaves += _leaves((f"{name}/{own}", each) for own, each in islice(value.items(), 200))
        else:
            leaves.append(Named.of(name, value))
    return list(dict.fromkeys(leaves))


def _above(document: object, key: str) -> Iterator[tuple[str, object]]:
    """Yield what stands beside the path to the counts, from the top down."""
    names = list(filter(None, key.split("/")))
    for depth, own in enumerate(names):
        if isinstance(node := _at(document, "/".join(names[:depth])), dict):
            yield from (pair for pair in node.items() if pair[0] != own)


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


def _remarks(entries: Entries, used: list[str]) -> list[str]:
    """Return each entry that was not used, with its value if that is small."""
    small = {name for name, entry in entries.items() if entry.aside or "outcome" in name}
    values = {name: entries[name].read().tolist() if name in small else "" for name in entries}
    return [Named.of(name, value) for name, value in values.items() if name not in used]
