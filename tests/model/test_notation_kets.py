import numpy as np
import pytest

import kentlab as kl


@pytest.mark.parametrize(
    ("text", "amplitudes"),
    [
        ("|00> + i|11>", [1, 0, 0, 1j]),
        ("(|01⟩ − |10⟩)/√2", [0, 1, -1, 0]),
        ("1/sqrt(2)(|0>|1> - 2|1>⊗|1>)", [0, 1, 0, -2]),
        ("-(1+2i)|H,V> + e^(iπ/2)|V H>", [0, -1 - 2j, 1j, 0]),
        ("|+-> + sqrt(-4)|00>", [1 + 4j, -1, 1, -1]),
        ("cos(pi/3)|0> + 5e-1|2>", [1, 0, 1]),
    ],
)
def test_a_typed_ket_is_the_one_meant(text, amplitudes):
    ket = np.array(amplitudes) / np.linalg.norm(amplitudes)
    assert np.allclose(kl.states.ket(text).matrix, np.outer(ket, ket.conj()))


@pytest.mark.parametrize(
    "text",
    [
        *["", "| >", "|0> + |11>", "|0> + 1", "|0> - |0>", "|0>/0", "1/2i|0>", "1 2|0>", "(|0>"],
        *["|0>*|1>", "sqrt(|0>)", "9**9**9**9|0>", "__import__('os')|0>", "|2H>", "1e999|0>"],
        "(" * 500 + "|0>" + ")" * 500,
        "|" + "0" * 40 + ">",
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text):
    with pytest.raises(kl.KentlabError):
        kl.states.ket(text)


def test_decimals_count_as_rounded_through_any_arithmetic():
    product = "(0.259|00> + 0.475|01> + 0.403|10> + 0.738|11>)/sqrt(2)"
    assert kl.measure(kl.states.ket(product)).verdict == "undecided"
    assert kl.measure(kl.states.ket(product, exact=True)).verdict == "entangled"
