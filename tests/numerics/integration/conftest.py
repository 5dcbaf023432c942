import llvmlite.binding
import pytest

from foodchain.numerics.integration.taylor import compiled


@pytest.fixture
def no_jit(monkeypatch):
    def refuse():
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr(llvmlite.binding, "check_jit_execution", refuse)
    compiled._started_llvm.cache_clear()
    compiled._compiled.cache_clear()
    yield
    compiled._compiled.cache_clear()


@pytest.fixture(params=["taylor", "scipy"])
def engine(request):
    if request.param == "scipy":
        request.getfixturevalue("no_jit")
    return request.param
