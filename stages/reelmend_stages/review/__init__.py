"""Seeing, rejecting and undoing repairs."""
