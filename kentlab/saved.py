"""Open any answer that was saved."""

from pathlib import Path
from typing import Any

from .answers.answer import with_proved_end
from .answers.netcdf import FilePath, damage_reported, kind_of
from .answers.result import Result, Threshold, read_answer
from .counts import certification
from .counts import certification as saving
from .depth import KIND, load_depth


def load_result(path: FilePath) -> Any:
    """Read the `Result`, `Threshold`, `Certification` or `Depth` that `save` wrote.

    Loading proves nothing: pass the result to `verify`.
    """
    kind = kind_of(Path(path).expanduser())
    if kind == KIND:
        return load_depth(path)
    if kind == saving.KIND:
        return certification.load_certification(path)
    quantity, fields = read_answer(path)
    if quantity != "threshold":
        return Result(quantity=quantity, **fields)
    found = Threshold(**fields)
    with damage_reported(path):  # earlier releases also wrote 1 for a mixture within 1e-9
        return with_proved_end(found) if found.separable_up_to == 1 else found
