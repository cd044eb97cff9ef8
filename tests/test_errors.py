"""An error keeps its cause and its cure apart, and each front end words them."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl
from kentlab.errors import Advice, word
from kentlab.reports import in_flags


def caught(call, *arguments, **keywords):
    with pytest.raises(kl.KentlabError) as error:
        call(*arguments, **keywords)
    return error.value


def test_one_error_in_the_words_of_python_the_command_and_the_explorer(tmp_path):
    np.save(path := tmp_path / "rho.npy", np.eye(6) / 6)
    error = caught(kl.load_state, path)
    assert error.cause == "The size 6 is not a power of 2, so the subsystems cannot be qubits."
    assert (error.keywords, error.source) == ({"dims": (2, 3)}, str(path))
    assert str(error).endswith("Pass dims=, for example dims=(2, 3).")
    assert in_flags(error.message).endswith("Pass --dims, for example --dims 2,3.")
    app = kl.explore(path)
    assert app.wait(60)
    assert "Pass “dims”, for example 2,3 under “dims”." in app.error.value


def test_the_value_that_an_error_suggests_cures_it():
    counts = b'{"run": {"XX": {"00": 5, "11": 5}}, "by": "me"}'
    assert kl.load_counts(counts, **caught(kl.load_counts, counts).keywords).shots == [10]
    assert kl.State(np.eye(6) / 6, **caught(kl.State, np.eye(6) / 6).keywords).dims == (2, 3)


@given(st.text("{}=, dimsk.l()'"))
def test_a_users_text_is_never_taken_for_a_keyword(text):
    advice = Advice("{} and {dims}", text)
    for each in (advice, Advice("{}", advice), pickle.loads(pickle.dumps(advice))):
        assert each == f"{text} and dims="
        assert word(each, lambda term: "X") == f"{text} and X"


def test_an_error_comes_back_whole_from_a_worker():
    error = caught(kl.load_state, b"1 0 0 0 0 0")
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.keywords) == (type(error), str(error), error.keywords)
