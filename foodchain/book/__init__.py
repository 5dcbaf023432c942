"""What a chapter needs: claims and their evidence, figures, equations and the explorer."""

from foodchain.book.algebra import Undecided
from foodchain.book.claims import Claims
from foodchain.book.evidence import counterexample, observe, prove, prove_vacuous, sample, witness
from foodchain.book.explorer import explore
from foodchain.book.figures import show_figure
from foodchain.book.markup import show_equations
from foodchain.book.records import read_claims

__all__ = [
    "Claims",
    "Undecided",
    "counterexample",
    "explore",
    "observe",
    "prove",
    "prove_vacuous",
    "read_claims",
    "sample",
    "show_equations",
    "show_figure",
    "witness",
]
