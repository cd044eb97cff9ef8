"""Read counts from files, with no guess that could fake entanglement.

`kentlab.io` opens the file. A reader for its form returns what it `Found`, and `loading` makes
`Counts` of that.
"""

from ...io.count_files import load_counts

__all__ = ["load_counts"]
