"""A second network, which judges each strong mark as a whole."""
