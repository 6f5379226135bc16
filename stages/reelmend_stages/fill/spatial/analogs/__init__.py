"""Chen and Reiter's best analogs."""
