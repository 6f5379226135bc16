"""Sound and subtitle tracks."""
