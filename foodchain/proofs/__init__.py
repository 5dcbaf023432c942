"""Proofs of boundedness, permanence and global stability, with certificates.

`search/` uses floats to guess a certificate, and is not trusted. `checker/` decides with exact
arithmetic whether the certificate proves anything. Read `prove.py` first, or `checker/verdict.py`
beside the manual's page on proofs if you want to know only why a proof can be believed.
"""

from foodchain.proofs.checker.verdict import Proof, check_proof, read_proof

__all__ = ["Proof", "check_proof", "read_proof"]
