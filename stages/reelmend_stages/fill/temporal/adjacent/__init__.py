"""Small, short-lived holes, filled from the nearest exposures."""
