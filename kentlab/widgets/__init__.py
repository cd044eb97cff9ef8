"""Interactive apps for Jupyter. They solve in the background, so the page never freezes."""

from .explorer import Explorer, explore
from .vary import vary

__all__ = ["Explorer", "explore", "vary"]
