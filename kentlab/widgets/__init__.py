"""Interactive apps for Jupyter. Long solves run in the background, so the page never freezes."""

from .controls import vary
from .explorer import Explorer, explore
from .moving import sliders

__all__ = ["Explorer", "explore", "sliders", "vary"]
