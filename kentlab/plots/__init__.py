"""Plotly figures. Each function returns a figure that can be changed further."""

from .curves import bands
from .style import figure

__all__ = ["bands", "figure"]
