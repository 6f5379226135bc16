"""The bytes of picture files and containers."""
