"""Find line scratches: search each frame, test each line against the scene, track it, and measure it."""
