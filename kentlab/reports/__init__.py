"""Reports on a file: their parameters, their parts, what they save, and a run over a folder."""

from ..plots.scan import is_scan
from .counts import CountsReport
from .files import save_report
from .flags import in_flags
from .job import Job, settled
from .states import StateReport
from .verdicts import verdict_line

__all__ = [
    "CountsReport",
    "Job",
    "StateReport",
    "in_flags",
    "is_scan",
    "save_report",
    "settled",
    "verdict_line",
]
