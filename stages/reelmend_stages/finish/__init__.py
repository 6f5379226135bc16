"""What follows the fill."""
