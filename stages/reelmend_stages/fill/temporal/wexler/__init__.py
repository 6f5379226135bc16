"""Space-time patch completion (Wexler, Shechtman and Irani, 2007)."""
