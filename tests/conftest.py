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
