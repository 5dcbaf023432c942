"""All that must be right for a proof to be right. It imports nothing of the search.

Read `verdict.py` first. It reads a certificate and goes through the steps in `bounds.py`,
`lyapunov.py` and `trap.py`. These take the model from `field.py` and their numbers from
`reading.py`, and leave the sign of every polynomial to `bernstein.py`.
"""
