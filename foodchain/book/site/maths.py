"""Maths is typeset as the book is built, as MathML, so that a page needs no script to show it."""

import re
from typing import Any

from docutils import nodes
from math_core import LatexError
from sphinx.util import logging

from foodchain.book.markup import mathml


def use_mathml(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
    app.config.html_math_renderer = "mathml"


def _visit(writer: Any, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    try:
        typeset = mathml(node.astext(), block=block)
    except LatexError as error:
        logging.getLogger(__name__).warning(f"Bad maths: {error}", location=node)
        typeset = writer.encode(node.astext())
    typeset = re.sub("<mo>(?=[′″‴])", '<mo class="prime">', typeset)
    tag = "div" if block else "span"
    writer.body.append(f"{writer.starttag(node, tag, '', CLASS='math')}{typeset}</{tag}>")
    raise nodes.SkipNode
