"""Finding dirt."""
