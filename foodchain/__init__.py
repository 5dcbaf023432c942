"""Equilibria, bifurcations and cycles of population models."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from foodchain._public import *  # noqa: F403


def __getattr__(name: str) -> object:
    """Load names when first used: few need matplotlib, and the command must catch Ctrl-C first."""
    if name == "plots":
        return import_module("foodchain.plots")
    public = import_module("foodchain._public")
    globals().update({key: getattr(public, key) for key in ["__all__", *public.__all__]})
    if name not in globals():
        raise AttributeError(f"module 'foodchain' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return ["plots", *import_module("foodchain._public").__all__]
