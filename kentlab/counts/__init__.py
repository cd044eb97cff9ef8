"""From an experiment's raw counts to a certified bound. `docs/counts.md` is the manual."""
