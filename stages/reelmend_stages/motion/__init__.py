"""Motion, cuts and repeated frames."""
