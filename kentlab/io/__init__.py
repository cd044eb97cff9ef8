"""Read states from files. `docs/loading.md` lists the formats.

A reader turns bytes into named `Entry` arrays, `layouts` finds the states in an array, and
`loading` chooses among them.
"""

from .loading import example_file, load_state, load_states

__all__ = ["example_file", "load_state", "load_states"]
