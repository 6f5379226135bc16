"""Finding, importing and combining masks of damage."""
