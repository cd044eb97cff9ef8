"""Plotly figures. Each function returns a figure that can be changed further."""

from .exhibits import climbs, matrices, matrix, mixture, parity_scan, proofs, witness
from .overviews import bands, crossing, intervals, partition_map, phase_diagram, thresholds
from .style import figure

__all__ = [
    "bands",
    "climbs",
    "crossing",
    "figure",
    "intervals",
    "matrices",
    "matrix",
    "mixture",
    "parity_scan",
    "partition_map",
    "phase_diagram",
    "proofs",
    "thresholds",
    "witness",
]
