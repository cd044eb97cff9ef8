"""Reports on a file: their parameters, their parts, what they save, and a run over a folder."""

from ..plots.exhibits import is_scan
from .job import Job, in_flags, save_report, settled
from .report import CountsReport, StateReport, verdict_line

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
