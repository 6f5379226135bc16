"""Compiling kernels, and vector code for them."""
