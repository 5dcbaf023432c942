from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture
def shown(monkeypatch):
    """The display bundles that a notebook would receive."""
    bundles = []
    for module in ("markup", "figures.show", "figures.explorer"):
        target = f"foodchain.book.{module}.display"
        monkeypatch.setattr(target, lambda bundle, **_: bundles.append(bundle))
    return bundles


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]
