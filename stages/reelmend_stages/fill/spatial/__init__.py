"""Fills from a single frame."""
