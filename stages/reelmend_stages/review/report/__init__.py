"""The `report` command: a page for reviewing a ledger's repairs. docs/report.md describes it."""

USUAL_PICTURES = 500  # about an hour's review
