"""Borrel-Jensen's particle filter."""
