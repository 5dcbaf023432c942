"""Guesses at the parts of a certificate, made with floats. A fault here can only lose a proof.

Read `linear.py`, which finds the bounds, and then `function.py`, which finds V from the terms in
`basis.py` and the points in `domain.py`. `ellipsoid.py` finds the trap, and `obstacles.py` looks
for signs that all this would be in vain.
"""
