"""Trains the dirt network from generated damage on openly licensed pictures."""
