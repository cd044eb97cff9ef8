"""The vocabulary: a `state` and its `precision`, `partitions`, `noise`, and the `question`.

`notation` reads kets and basis labels, and `cards` is how all our objects show themselves.
"""
