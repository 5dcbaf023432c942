"""A paper's claims, and the evidence that decides them. Read `verdicts` first.

verdicts      `Claims`, which turns evidence into a verdict
evidence      proofs, witnesses, samples and observations
inputs        the paper's standing assumptions, and inputs that a chapter recovers
examples      the paper's examples, settled by the package's proofs
cards         how a verdict shows
algebra       signs and identities, decided exactly
printed       numbers as a paper prints them
second_route  numbers that owe nothing to the package's solvers
"""
