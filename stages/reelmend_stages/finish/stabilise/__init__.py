"""Steadying the picture."""
