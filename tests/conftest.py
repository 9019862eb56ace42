import signal
import threading

import pytest
from hypothesis import settings

from sklearn_fs1 import runtime_info

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=runtime_info().available_simd)
def each_simd(request, monkeypatch):
    """Run a test on every instruction set that this CPU has."""
    monkeypatch.setenv("SKLEARN_FS1_SIMD", request.param)
    return request.param


@pytest.fixture
def ctrl_c():
    """Return a function that sends Ctrl-C half a second later.

    A second one follows much later, as Python drops an exception that happens to be
    raised inside a callback of the garbage collector, and Hypothesis installs one.
    """
    timers = [
        threading.Timer(delay, signal.raise_signal, [signal.SIGINT])
        for delay in (0.5, 15)
    ]
    # A shell starts its background jobs with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: [timer.start() for timer in timers]
    for timer in timers:
        timer.cancel()
    signal.signal(signal.SIGINT, handler)
