"""A state or counts? A file is whichever its readers accept, whatever its name."""

import re
from collections.abc import Collection, Iterator
from inspect import signature
from typing import Any

from ...errors import FileError, KentlabError
from ...io import load_state
from ...io.count_files import load_counts

LOADERS: dict[str, Any] = {"counts": load_counts, "state": load_state}
_NO_SIGN_OF_COUNTS = "no header|truncated or damaged"


def readings(
    source: Any, kinds: Collection[str] = LOADERS, brief: bool = False, **options: Any
) -> Iterator[tuple[str, Any]]:
    """Yield each of `kinds` that the file loads as, with its data. If none does, say why.

    Each reader takes those `options` that it knows. A `brief` error leaves out why the file holds
    no counts, if nothing suggests that it does.
    """
    causes = {}
    for kind in kinds:
        load = LOADERS[kind]
        own = {name: options[name] for name in signature(load).parameters if name in options}
        try:
            yield kind, load(source, **own)
        except KentlabError as error:
            causes[kind] = str(error)
    if len(causes) < len(kinds):
        return
    if brief and (len({*causes.values()}) == 1 or re.search(_NO_SIGN_OF_COUNTS, causes["counts"])):
        raise FileError(causes["state"])
    lines = (f"As {kind}: {cause.removeprefix(f'{source}: ')}" for kind, cause in causes.items())
    raise FileError("\n".join(lines))
