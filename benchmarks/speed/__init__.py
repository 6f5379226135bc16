"""What they cost in time and memory."""
