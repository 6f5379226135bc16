"""Cropping to the picture area."""
