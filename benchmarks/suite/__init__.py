"""The comparison behind `make bench`. It knows reelmend only as a command, and shares no code with it."""
