"""Whether a job survives kills, lost nodes and a feature's length."""
