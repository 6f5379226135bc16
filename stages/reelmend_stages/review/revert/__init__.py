"""Undo repairs in a finished film, from its ledger."""
