"""Results as plain frozen data that show themselves in a terminal and in a notebook."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# Entities, not backslashes: every Markdown dialect and MathJax leave them as text.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*\[\]<>|$&{}~#]|(?<!\w)_|_(?!\w)|(?<=\w):(?=//)")
_BLOCK_START = re.compile(r"^([-+:%]|\d+[.)](?= |$)|\((?=.*\)=$))")  # a list, rule or MyST block


def frozen(values: ArrayLike) -> Array:
    """A read-only view of the values as an array."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Markup:
    """A cell that the program wrote, so its Markdown is trusted."""

    markdown: str
    plain: str


def plain(cell: object) -> str:
    """One line of text, with numbers rounded to six digits."""
    if isinstance(cell, Markup):
        return cell.plain
    if cell is None:
        return ""
    if isinstance(cell, complex | np.complexfloating):
        real = plain(cell.real)
        return f"{real}{cell.imag:+.6g}i" if cell.imag else real
    if isinstance(cell, float | np.floating):
        return f"{cell + 0.0:.6g}"
    if isinstance(cell, np.ndarray | tuple | list):
        return ", ".join(map(plain, cell))
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in str(cell))


def markdown(cell: object) -> str:
    """The same text, safe to place in a page."""
    if isinstance(cell, Markup):
        return cell.markdown
    return _MARKDOWN_SYNTAX.sub(lambda found: f"&#{ord(found[0])};", plain(cell))


@dataclass(frozen=True, repr=False)
class Table:
    header: Sequence[object]
    rows: Sequence[Sequence[object]]
    caption: object = ""

    def __repr__(self) -> str:
        lines = [[plain(cell) for cell in row] for row in [self.header, *self.rows]]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([plain(self.caption), *(body if self.rows else [])]).strip("\n")

    def _repr_markdown_(self) -> str:
        lines = [[markdown(cell) for cell in row] for row in [self.header, *self.rows]]
        lines.insert(1, [":--"] * len(self.header))
        body = ["| " + " | ".join(line) + " |" for line in lines]
        caption = markdown(self.caption)
        if not isinstance(self.caption, Markup):
            caption = _BLOCK_START.sub(lambda m: f"{m[0][:-1]}&#{ord(m[0][-1])};", caption.strip())
        return "\n".join([caption, "", *(body if self.rows else [])]).strip("\n")


class Tabular:
    """Gives a result its text and Markdown forms from one `_table` method."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_markdown_(self) -> str:
        return self._table()._repr_markdown_()
