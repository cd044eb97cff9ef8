"""Reports on a file: a `job`'s parameters, the parts of a `report`, and a run over a `folder`."""

from ..answers.wording import verdict_line
from ..io.options import settled
from ..plots.exhibits import is_scan
from .job import Job, errors_in_flags, in_flags, save_report
from .report import CountsReport, StateReport

__all__ = [
    "CountsReport",
    "Job",
    "StateReport",
    "errors_in_flags",
    "in_flags",
    "is_scan",
    "save_report",
    "settled",
    "verdict_line",
]
