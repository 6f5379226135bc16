"""Job files and the stage contract."""
