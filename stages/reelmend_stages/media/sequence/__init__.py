"""Numbered pictures, in and out."""
