"""Initial value problems, many at once. Read `runs` first.

runs         the equations, and the record of each run, which both engines share
integrate    advances runs, chooses the engine for each, and finds out why one stopped
taylor       the compiled engine
fallback     the engine for stiff runs, on SciPy
variational  a system together with its linearisation
"""
