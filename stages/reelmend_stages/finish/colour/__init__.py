"""Restoring faded colour and contrast."""
