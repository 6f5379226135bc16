"""Commands that build a job of their own."""
