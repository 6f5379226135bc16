"""Masks read from files."""
