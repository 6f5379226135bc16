"""The `compile` command."""
