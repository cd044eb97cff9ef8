"""The evidence, and the checks that make it proof. NumPy only; imports no solver.

`docs/proofs.md` gives the argument behind each file.
"""
