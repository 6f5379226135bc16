"""Calming the grain along the motion."""
