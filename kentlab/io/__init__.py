"""Every reader: `state_files` and `count_files` are the two ways in.

`formats` tells a file's format by its content. Text is cut into `cells`
for `state_tables` or `count_tables`; an array that a program printed passes `printouts` first.
`layouts` finds the states in an array. `docs/loading.md` lists the formats.
"""

from .count_files import load_counts
from .state_files import example_file, load_state, load_states

__all__ = ["example_file", "load_counts", "load_state", "load_states"]
