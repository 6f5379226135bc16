"""Fills from other frames."""
