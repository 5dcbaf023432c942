"""The one error that bad input raises, and the hints that go with it."""

import difflib
import inspect
import warnings
from collections.abc import Iterable

from foodchain.model.printing import as_ascii


class ModelError(ValueError):
    """Bad input. The message names the cause and, where there is one, the cure."""


def warn(message: str) -> None:
    """Warn at the line of the user's own code, however deep in the package this is called."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("foodchain."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, stacklevel=depth)


def brief(value: object, width: int = 60) -> str:
    """A user's value, quoted and cut to fit in a message."""
    too_long_to_print = isinstance(value, int) and value.bit_length() > 4000
    text = "a huge integer" if too_long_to_print else repr(value)
    return text if len(text) <= width else text[: width - 1] + "…"


def _spelled(name: str) -> str:
    """Lower case, with Greek letters spelled out, so that β is near beta."""
    return (name if "?" in as_ascii(name) else as_ascii(name)).lower()


def suggest(name: object, choices: Iterable[str]) -> str:
    """A sentence, led by a space, that offers the nearest valid name or else all of them."""
    text, choices = str(name)[:100], list(choices)
    for choice in choices:
        if choice.lower() == text.lower():
            return f" Did you mean {choice!r}? Names are case-sensitive."
    by_spelling = {_spelled(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(_spelled(text), by_spelling, n=1, cutoff=0.5)
    if nearest:
        return f" Did you mean {by_spelling[nearest[0]]!r}?"
    return f" Choose from {', '.join(choices[:30])}." if choices else ""
