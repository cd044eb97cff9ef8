"""Interactive apps for Jupyter. Long solves run in the background, so the page never freezes."""

from .controls import sliders, vary
from .explorer import Explorer, explore

__all__ = ["Explorer", "explore", "sliders", "vary"]
