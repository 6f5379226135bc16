"""Frames between two known ones, made by moving both along the motion between them."""
