"""A model for other programs, in plain ASCII wherever it can be. Read `spelling` first.

spelling             what the formats share
xppaut, sbml, latex  one format each
"""

from foodchain.model.exports.latex import to_latex
from foodchain.model.exports.sbml import to_sbml
from foodchain.model.exports.xppaut import to_ode

EXPORTERS = {"ode": to_ode, "sbml": to_sbml, "latex": to_latex}
