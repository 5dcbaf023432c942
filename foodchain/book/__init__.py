"""What only the chapters need. Read `claims` first.

| claims: a paper's claims, and the evidence that decides them
| ledger: the records that they leave
| figures: figures with captions and downloads, and the explorer
| site: the Sphinx extension
| markup: Markdown for a notebook's outputs
| refresh: renews the stored outputs
| records: an older path to the ledger's records
"""

from foodchain.book.claims.algebra import Undecided
from foodchain.book.claims.evidence import (
    counterexample,
    observe,
    prove,
    prove_vacuous,
    sample,
    witness,
)
from foodchain.book.claims.examples import Examples
from foodchain.book.claims.inputs import Recovered
from foodchain.book.claims.second_route import numeric, scipy_run
from foodchain.book.claims.verdicts import Claims, show_result
from foodchain.book.figures.explorer import explore
from foodchain.book.figures.show import shared_legend, show_figure
from foodchain.book.ledger.records import read_claims
from foodchain.book.markup import show_equations, show_parameters, show_table

__all__ = [
    "Claims",
    "Examples",
    "Recovered",
    "Undecided",
    "counterexample",
    "explore",
    "numeric",
    "observe",
    "prove",
    "prove_vacuous",
    "read_claims",
    "sample",
    "scipy_run",
    "shared_legend",
    "show_equations",
    "show_figure",
    "show_parameters",
    "show_result",
    "show_table",
    "witness",
]
