"""The `report` command: a page for reviewing a ledger's repairs. docs/review.md describes it."""
