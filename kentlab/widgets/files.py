"""The explorer's files: whatever it is given to open, and what it writes."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import plotly.graph_objects as go

from ..errors import FileError, KentlabError, KentlabWarning
from ..experiment.reading.either import readings
from ..io.formats import content_of
from ..io.state_files import naming
from ..saved import load_result
from .panels import TOOLBAR


def read(
    name: str, source: str | bytes, key: str | None, bit_order: str | None, **options: Any
) -> Any:
    """Return the saved answer, the counts or the state in a file. `options` are for a state."""
    try:
        with naming(source):
            content = content_of(source)
        if content.startswith(b"\x89HDF") and re.search(
            b"kentlab (result|certification|depth)", content
        ):
            return _saved(name, content)
        # The warnings are repeated in the notes, which the card shows.
        with warnings.catch_warnings(action="ignore", category=KentlabWarning):
            return next(readings(source, brief=True, key=key, bit_order=bit_order, **options))[1]
    except KentlabError as error:
        raise FileError(str(error).replace("The data", name)) from error


def _saved(name: str, content: bytes) -> Any:
    with TemporaryDirectory() as folder:
        copy = Path(folder, "upload.nc")
        copy.write_bytes(content)
        try:
            return load_result(copy)
        except KentlabError as error:
            raise FileError(str(error).replace(str(copy), name)) from error


def new_path(typed: str, suffix: str) -> Path:
    """Return a path that is free, and whose name tells the truth about its format."""
    path = Path(typed.strip()).expanduser()
    path = path.with_suffix(path.suffix or suffix) if path.name else path
    if path.suffix.lower() != suffix:
        raise FileError(
            f"This name must end in {suffix}. Results are saved as .nc and figures as .html; "
            "for a PNG, point at a figure and press its camera."
        )
    if path.exists():
        raise FileError(f"{path} exists already. Type another name.")
    return path


def write_page(path: Path, card: str, figures: Iterable[go.Figure]) -> None:
    """Write a card and its figures as one page, which needs no network."""
    parts = [
        figure.to_html(TOOLBAR, include_plotlyjs=number == 0, full_html=False)
        for number, figure in enumerate(figures)
    ]
    head = '<!DOCTYPE html><meta charset="utf-8"><title>kentlab</title>'
    body = '<body style="font-family:sans-serif;max-width:50em;margin:2em auto">'
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([head, body, card, *parts]), encoding="utf-8")
