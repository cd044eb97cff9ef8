"""The checker, which alone turns evidence into numbers. It needs NumPy and no solver.

A `mixture` proves an upper bound. A `witness` proves a lower one, once `transpose`, `cover` or
`group` bounds its g. For counts, `bets` and `rules` prove a bound at a confidence.
"""
