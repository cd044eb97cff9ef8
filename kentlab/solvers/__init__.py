"""The solvers, which offer evidence. No result rests on this code.

A `strategy` hands methods to the `loop`, and they narrow a `bracket`: `mixture_fit`, `newton_fit`
and `separable_ball` from above; `closed_forms`, `ppt` and `prover` from below.
"""
