"""Cant and Langensiepen's multiscale patch search."""
