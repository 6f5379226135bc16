"""The record of a job's repairs. docs/ledger.md describes the format."""

from reelmend_stages.review.ledger.find import find_repairs
from reelmend_stages.review.ledger.header import FilmFile, Header, Layout
from reelmend_stages.review.ledger.reader import Ledger
from reelmend_stages.review.ledger.repairs import ROW, FrameRepairs, Repair, box_of, repair_id
from reelmend_stages.review.ledger.writer import LedgerWriter

__all__ = [
    "ROW",
    "FilmFile",
    "FrameRepairs",
    "Header",
    "Layout",
    "Ledger",
    "LedgerWriter",
    "Repair",
    "box_of",
    "find_repairs",
    "repair_id",
]
