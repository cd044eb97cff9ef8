"""Experiments. `data` holds the counts, `analysis` tests them, and a `certification` is the answer.

| step | modules |
|---|---|
| what was measured, and what came | `measurements`, `outcomes` |
| does any state explain it? | `likelihood`, `misfit` |
| choose a test | `betting` and `weights` for a matrix, `rule_choice` for a large register |
| keep it | `record` |
| before the experiment | `planning`, `simulation` |
"""
