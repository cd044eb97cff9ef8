"""Read states from files. `docs/loading.md` lists the formats.

A reader turns bytes into named `Entry` arrays and drops nothing. `choosing` picks one, `layouts`
finds the states in it, and `accounting` answers for all the rest.
"""

from .count_files import load_counts
from .state_files import example_file, load_state, load_states

__all__ = ["example_file", "load_counts", "load_state", "load_states"]
