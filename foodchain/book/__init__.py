"""What a chapter needs: claims and their evidence, figures, equations and the explorer."""

from foodchain.book.algebra import Undecided
from foodchain.book.claims import Claims, show_result
from foodchain.book.evidence import counterexample, observe, prove, prove_vacuous, sample, witness
from foodchain.book.explorer import explore
from foodchain.book.figures import shared_legend, show_figure
from foodchain.book.markup import show_equations, show_parameters, show_table
from foodchain.book.records import read_claims
from foodchain.book.second_route import numeric, scipy_run

__all__ = [
    "Claims",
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
