"""Workers, the pools that hold them, and the scheduler that gives them chunks."""
