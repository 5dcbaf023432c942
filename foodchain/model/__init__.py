"""Models: equations, parameters and the files that hold them. Read `model` first.

model         `Model`, which users make: a system, with a value for each parameter
system        the equations alone, and all that is derived from them
totals        the level set that conserved totals confine it to; `conservation` finds them
forcing       the period of equations that depend on time
files         reads a .toml file, or one of those in `bundled/`
declarations  checks the names and numbers; `tokens` and `parser` read the equations
functions     those that an equation may use
limits        on a model's size
exports       a model for other programs
checks        on the solvers' arguments; `errors` words what they find
tables        how results show themselves; `printing` does so for expressions
"""
