"""Damaged shots whose truth is known."""
