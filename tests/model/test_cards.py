import io
from contextlib import redirect_stdout

import pytest

import kentlab as kl


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-8"])
def test_everything_prints_in_any_encoding(encoding):
    state = kl.State(kl.states.bell(), notes=["ρ from 北京"])
    result, counts = kl.measure(state), kl.simulate_counts(state, shots=100)
    shown = [state, result, kl.threshold(state), kl.verify(result), counts, kl.certify(counts)]
    shown += [result.witness, result.witness.bootstrap([state, state])]
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as out:
        print(*shown, shown, flush=True)  # noqa: T201
    text = out.buffer.getvalue().decode(encoding)
    wanted = ["E ≥ 0.4", "ρ from 北京"] if encoding == "utf-8" else ["E >= 0.4", r"rho from \u5317"]
    assert all(part in text for part in wanted)
