"""Kokaram's autoregressive fill."""
