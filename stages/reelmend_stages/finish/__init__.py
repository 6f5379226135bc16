"""Matching repairs to the film around them, and changing whole frames or whole clips."""
