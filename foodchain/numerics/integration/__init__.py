"""Initial value problems, many at once. Read `runs` first.

runs         the equations, and the record of each run, which both engines share
scales       rewrites the equations so that they hold at any depth, and on the faces
pulses       finds what a step must resolve so as not to pass over a brief pulse
integrate    advances runs, and chooses the engine for each
stops        finds out why a run stopped
taylor       the compiled engine
fallback     the engine for stiff runs, on SciPy
variational  a system together with its linearisation
"""
