"""The path by which release 0.1 gave the records. They are in `ledger.records`."""

from foodchain.book.ledger.records import VERDICTS, WEIGHTS, Record, read_claims

__all__ = ["VERDICTS", "WEIGHTS", "Record", "read_claims"]
