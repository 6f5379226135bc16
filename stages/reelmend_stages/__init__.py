"""The built-in stages: everything that touches pixels."""
