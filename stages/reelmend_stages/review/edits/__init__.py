"""Make a job follow a decisions file."""
