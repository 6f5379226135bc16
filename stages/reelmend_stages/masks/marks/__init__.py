"""One network that finds dirt and scratches, and says what each adds to the picture."""
