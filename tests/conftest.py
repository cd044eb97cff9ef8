import signal
from math import inf

import pytest
from hypothesis import settings

settings.register_profile(
    "kentlab", derandomize=True, deadline=None, max_examples=20, database=None
)
settings.load_profile("kentlab")


@pytest.fixture
def ctrl_c_works(monkeypatch):
    """A background job starts with SIGINT ignored, and another test may just have sent one."""
    monkeypatch.setattr("kentlab.runtime._last", -inf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def pytest_make_parametrize_id(val):
    """A file's bytes hold time stamps, which would give each worker other test names."""
    return "bytes" if isinstance(val, bytes) else None
